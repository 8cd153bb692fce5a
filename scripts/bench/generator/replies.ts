import type { Connection } from "./connection.ts";
import type { Message } from "./frame_parser.ts";

const BUFFER_BYTES = 256 * 1024;

const encoder = new TextEncoder();
const PUB = encoder.encode("PUB ");

/** Collects answers to the messages of one read, for one write. */
export class Replies {
  readonly #connection: Connection;
  readonly #sizeAndPayload: Uint8Array;
  #bytes = new Uint8Array(BUFFER_BYTES);
  #length = 0;

  /** Every answer has the same ASCII payload. */
  constructor(connection: Connection, payload: string) {
    this.#connection = connection;
    this.#sizeAndPayload = encoder.encode(` ${payload.length}\r\n${payload}\r\n`);
  }

  answer({ bytes, replyAt, sizesAt }: Message): void {
    const tail = this.#sizeAndPayload;
    if (this.#length + PUB.length + sizesAt - replyAt + tail.length > BUFFER_BYTES) this.send();
    const out = this.#bytes;
    let to = this.#length;
    for (let from = 0; from < PUB.length; from++) out[to++] = PUB[from];
    for (let from = replyAt; from < sizesAt; from++) out[to++] = bytes[from];
    out.set(tail, to);
    this.#length = to + tail.length;
  }

  send(): void {
    if (this.#length === 0) return;
    this.#connection.send(this.#bytes, this.#length);
    if (this.#connection.isBlocked) this.#bytes = new Uint8Array(BUFFER_BYTES);
    this.#length = 0;
  }
}
