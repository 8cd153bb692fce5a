import type { Connection } from "./connection.ts";
import type { Message } from "./frame_parser.ts";

/** In a template, stands for the message's number. */
export const NUMBER = "########";
/** In a template, stands for the message's number modulo the count of keys. */
export const KEY = "%%%%%%%%";

const BATCH_BYTES = 256 * 1024;

const encoder = new TextEncoder();
const FOUR_DIGITS = new Uint32Array(
  encoder.encode(Array.from({ length: 10_000 }, (_, value) => String(value).padStart(4, "0")).join(""))
    .buffer,
);

/** The text that `NUMBER` or `KEY` becomes. */
export function digits(value: number): string {
  return String(value).padStart(NUMBER.length, "0");
}

/** A PUB whose payload starts with the message's number. */
export function publication(subject: string, payloadBytes: number, reply?: string): string {
  const subjects = reply === undefined ? subject : `${subject} ${reply}`;
  return `PUB ${subjects} ${payloadBytes}\r\n${NUMBER.padEnd(payloadBytes, "x")}\r\n`;
}

/** The number at the start of a payload that `publication` made. */
export function payloadNumber({ bytes, payloadAt }: Message): number {
  let value = 0;
  for (let at = payloadAt; at < payloadAt + NUMBER.length; at++) value = value * 10 + (bytes[at] & 15) | 0;
  return value;
}

export function expectPayload(message: Message, number: number, payloadBytes: number): void {
  if (message.end - message.payloadAt !== payloadBytes || payloadNumber(message) !== number) {
    throw new Error(`expected message ${number} of ${payloadBytes} bytes, but got ${message.describe()}`);
  }
}

/** A batch of copies of one frame, built once. Sending only writes each frame's numbers into place. */
export class Frames {
  readonly frameBytes: number;
  readonly #capacity: number;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #numberOffsets: number[];
  readonly #keyOffsets: number[];
  readonly #keys: number;

  /** `template` is ASCII. */
  constructor(template: string, keys = 1) {
    const offsetsOf = (mark: string) =>
      [...template.matchAll(new RegExp(mark, "g"))].map(({ index }) => index);
    this.frameBytes = template.length;
    this.#capacity = Math.ceil(BATCH_BYTES / template.length);
    this.#bytes = encoder.encode(template.repeat(this.#capacity));
    this.#view = new DataView(this.#bytes.buffer, this.#bytes.byteOffset);
    this.#numberOffsets = offsetsOf(NUMBER);
    this.#keyOffsets = offsetsOf(KEY);
    this.#keys = keys;
  }

  /** Sends up to `wanted` frames numbered from `first`, and returns how many. */
  send(connection: Connection, first: number, wanted: number): number {
    if (connection.isBlocked) return 0;
    const count = Math.min(wanted, this.#capacity);
    for (const offset of this.#numberOffsets) this.#stamp(offset, count, first, 10 ** NUMBER.length);
    for (const offset of this.#keyOffsets) this.#stamp(offset, count, first % this.#keys, this.#keys);
    connection.send(this.#bytes, count * this.frameBytes);
    return count;
  }

  #stamp(offset: number, count: number, value: number, wrapAt: number): void {
    const [view, stride] = [this.#view, this.frameBytes];
    for (let at = offset; at < count * stride; at += stride) {
      const high = value / 10_000 | 0;
      view.setUint32(at, FOUR_DIGITS[high], true);
      view.setUint32(at + 4, FOUR_DIGITS[value - high * 10_000], true);
      if (++value === wrapAt) value = 0;
    }
  }
}
