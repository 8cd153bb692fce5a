import { ByteWriter } from "./byte_writer.ts";

const INITIAL_BYTES = 1024;
const MAX_SPARE_WRITERS = 8;
const MAX_SPARE_BYTES = 2 * 1024 * 1024;

/** Lends buffers for the length of a batch, so that an idle stream or consumer holds none. */
export class WriterPool {
  readonly #spare: ByteWriter[] = [];

  take(): ByteWriter {
    return this.#spare.pop() ?? new ByteWriter(INITIAL_BYTES);
  }

  give(writer: ByteWriter): void {
    writer.length = 0;
    if (this.#spare.length < MAX_SPARE_WRITERS && writer.bytes.length <= MAX_SPARE_BYTES) {
      this.#spare.push(writer);
    }
  }
}
