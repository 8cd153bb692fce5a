import { decodeText } from "../../base/text.ts";
import { ArchiveInput } from "./archive_input.ts";
import type { Destination, Steps } from "./destination.ts";
import { readFileArchive } from "./file_archive.ts";
import { MAGIC, readMessageArchive } from "./message_archive.ts";

/** Reads a backup of either kind, in chunks of any size. It is of no use after it has thrown. */
export class ArchiveReader {
  readonly #input = new ArchiveInput();
  readonly #steps: Steps;

  constructor(destination: Destination, maxMessageBytes: number) {
    this.#steps = readArchive(this.#input, destination, maxMessageBytes);
  }

  /** Each step of the result takes a slice of time. */
  *write(chunk: Uint8Array): Generator<void> {
    while (chunk.length > 0) {
      chunk = this.#input.add(chunk);
      while (this.#steps.next().value === "turn") yield;
      if (chunk.length > 0) yield;
    }
  }

  /** Throws unless the archive was whole. */
  *end(): Generator<void> {
    this.#input.end();
    while (!this.#steps.next().done) yield;
  }
}

function* readArchive(input: ArchiveInput, destination: Destination, maxMessageBytes: number): Steps {
  yield* input.need(MAGIC.length);
  const isOfMessages = decodeText(input.bytes, 0, MAGIC.length) === MAGIC;
  yield* isOfMessages
    ? readMessageArchive(input, destination, maxMessageBytes)
    : readFileArchive(input, destination);
  yield* input.drain();
}
