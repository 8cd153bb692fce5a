import type { ByteWriter } from "../../base/byte_writer.ts";
import { WriterPool } from "../../base/writer_pool.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { FramedStream } from "../framed_stream.ts";
import { addFrames, addIdentifier, S2Decoder, type S2Level } from "./frames.ts";

/** The frames of one read are handed on together, up to about this size, so that they are handled in one turn. */
const DELIVERY_BYTES = 256 * 1024;

const outputs = new WriterPool();

/** The switch of a stream that has S2 at a layer of its own choosing. */
export interface S2Switch {
  set level(level: S2Level);
  startCompressing(level: S2Level, queuedBytes: number): void;
  startDecompressing(): void;
}

export type CompressibleStream = ByteStream & { readonly s2Below?: S2Switch };

/** A link's stream. Each direction passes through unchanged until it is told to switch to S2 frames. */
export class S2Stream extends FramedStream {
  /** If the inner stream has a switch, that is thrown instead, and this stream goes on passing through. */
  readonly #below = (this.inner as CompressibleStream).s2Below;
  #level: S2Level = "uncompressed";
  #decoder: S2Decoder | undefined = undefined;
  /** How many more bytes go out as they are. */
  #plainBytes = Infinity;
  #isIdentified = false;

  /** It may change at any time, and holds from the next frame on. */
  get level(): S2Level {
    return this.#level;
  }

  set level(level: S2Level) {
    this.#level = level;
    if (this.#below !== undefined) this.#below.level = level;
  }

  /**
   * `queuedBytes` is all that the caller has queued and this stream has not reported as taken, the rest of a short
   * write included. So many bytes still go out as they are, and frames begin with the next.
   */
  startCompressing(level: S2Level, queuedBytes: number): void {
    this.level = level;
    if (this.#below === undefined) this.#plainBytes = queuedBytes;
    else this.#below.startCompressing(level, queuedBytes);
  }

  /**
   * `unread` is what the handler has been given that lies beyond the switch. It is copied, and comes back decoded
   * in a later turn, ahead of anything newer.
   */
  startDecompressing(...unread: Uint8Array[]): void {
    if (this.#below === undefined) this.#decoder = new S2Decoder();
    else this.#below.startDecompressing();
    this.readAgain(unread);
  }

  override write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#plainBytes === 0) return super.write(bytes, start, end);
    const plainEnd = Math.min(end, start + this.#plainBytes);
    const taken = this.inner.write(bytes, start, plainEnd);
    this.#plainBytes -= taken;
    return start + taken < plainEnd ? taken : taken + super.write(bytes, plainEnd, end);
  }

  protected override onInnerWritable(taken: number): void {
    if (this.isSending) return super.onInnerWritable(taken);
    this.#plainBytes -= taken;
    this.handler?.onWritable(taken);
  }

  protected encode(data: Uint8Array, frames: ByteWriter): void {
    if (!this.#isIdentified) addIdentifier(frames);
    this.#isIdentified = true;
    addFrames(frames, data, this.level);
  }

  protected decode(chunk: Uint8Array): number {
    if (this.#decoder === undefined) {
      this.deliver(chunk);
      return chunk.length;
    }
    const output = outputs.take();
    try {
      return this.#decoder.read(chunk, output, DELIVERY_BYTES);
    } finally {
      // What came before a fault is sound.
      this.deliver(output.view());
      outputs.give(output);
    }
  }

  protected shutDown(reason: string | Error | undefined): void {
    this.inner.close(typeof reason === "string" ? reason : undefined);
  }
}
