import { ByteWriter } from "../../base/byte_writer.ts";
import type { Span } from "../../base/span.ts";
import { S2Decoder } from "../../transport/s2/frames.ts";
import type { Steps } from "./destination.ts";
import { Malformed } from "./malformed.ts";

const STEP_BYTES = 256 * 1024;

/** The content of an archive as it arrives. What a reader takes from it is good until the reader waits for input. */
export class ArchiveInput {
  /** What has been decompressed. A reader moves `at` over what it has used. */
  bytes: Uint8Array = new Uint8Array(0);
  at = 0;
  readonly #buffer = new ByteWriter(STEP_BYTES);
  readonly #decoder = new S2Decoder();
  #isEnded = false;

  get available(): number {
    return this.bytes.length - this.at;
  }

  /** Decompresses one step's worth of a chunk, and returns the rest. */
  add(chunk: Uint8Array): Uint8Array {
    const buffer = this.#buffer;
    if (this.at > 0) buffer.bytes.copyWithin(0, this.at, buffer.length);
    buffer.length -= this.at;
    this.at = 0;
    const used = this.#decoder.read(chunk, buffer, buffer.length + STEP_BYTES);
    this.bytes = buffer.view();
    return chunk.subarray(used);
  }

  end(): void {
    if (!this.#decoder.isBetweenFrames) throw cutOff();
    this.#isEnded = true;
  }

  *need(length: number): Steps {
    while (this.available < length) {
      if (this.#isEnded) throw cutOff();
      yield "input";
    }
  }

  *take(length: number): Steps<Uint8Array> {
    yield* this.need(length);
    return this.bytes.subarray(this.at, this.at += length);
  }

  /** Aims a span at the next bytes, which must be there, and passes them. */
  show(length: number, span: Span): void {
    span.aim(this.#buffer.bytes, this.#buffer.words, this.at, this.at += length);
  }

  /** Reads to the end, where only padding may be left. */
  *drain(): Steps {
    for (;; yield "input") {
      if ((yield* this.take(this.available)).some((byte) => byte !== 0)) {
        throw new Malformed("the archive goes on after its end");
      }
      if (this.#isEnded) return;
    }
  }
}

function cutOff(): Malformed {
  return new Malformed("the archive is cut off");
}
