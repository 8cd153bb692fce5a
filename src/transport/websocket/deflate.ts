// `permessage-deflate` (RFC 7692), with no context kept between messages: an idle connection holds no window, and
// one message's secrets cannot show in the size of another. This module is loaded only where compression is on.

import { Buffer } from "node:buffer";
import { Deflate, Inflate } from "fflate/browser";
import { errorMessage } from "../../base/errors.ts";
import { INVALID_DATA, TOO_BIG, WebSocketFault } from "./closing.ts";

/** A sender leaves this off the end of each message. */
const FLUSH_MARK = [0x00, 0x00, 0xff, 0xff];
/** With an empty last block after it, a message that was cut short shows as such. */
const ENDING = Uint8Array.of(...FLUSH_MARK, 0x01, ...FLUSH_MARK);
/** A stored block of 64 KiB yields nothing until it is whole. More than this would only pile up in the inflater. */
const MAX_BARREN_BYTES = 80 * 1024;
/** The fastest level, with a table that suits a message of 64 KiB at most. */
const EFFORT = { level: 1, mem: 2 } as const;

export function deflateMessage(data: Uint8Array): Uint8Array {
  const parts: Uint8Array[] = [];
  const deflater = new Deflate(EFFORT, (part) => parts.push(part));
  deflater.push(data);
  deflater.flush(true);
  return Buffer.concat(parts).subarray(0, -FLUSH_MARK.length);
}

/** Inflates one message, piece by piece. */
export class Inflation {
  readonly #maxBytes: number;
  readonly #inflater = new Inflate((part) => this.#parts.push(part));
  readonly #parts: Uint8Array[] = [];
  #inflatedBytes = 0;
  /** How much has come in since anything came out. */
  #barrenBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Returns what can be inflated so far. */
  push(piece: Uint8Array, endsMessage: boolean): Uint8Array {
    try {
      this.#inflater.push(endsMessage ? Buffer.concat([piece, ENDING]) : piece, endsMessage);
    } catch (error) {
      throw new WebSocketFault(`a compressed message is corrupt: ${errorMessage(error)}`, INVALID_DATA);
    }
    const inflated = this.#parts.pop()!;
    this.#inflatedBytes += inflated.length;
    this.#barrenBytes = inflated.length > 0 ? 0 : this.#barrenBytes + piece.length;
    if (this.#barrenBytes > MAX_BARREN_BYTES) {
      throw new WebSocketFault("a compressed message is corrupt: it goes on without content", INVALID_DATA);
    }
    if (this.#inflatedBytes <= this.#maxBytes) return inflated;
    throw new WebSocketFault(`a compressed message inflates to more than ${this.#maxBytes} bytes`, TOO_BIG);
  }
}
