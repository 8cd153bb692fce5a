const LF = 10;
const SPACE = 32;
const ZERO = 48;
const LETTER_H = 72;
const LETTER_M = 77;
/** Far above any frame that a load asks for. */
const MAX_FRAME_BYTES = 8 * 1024 * 1024;

const decoder = new TextDecoder();

/** A MSG or HMSG, in place. It is valid only during the call that it is passed to. */
export class Message {
  bytes: Uint8Array = new Uint8Array(0);
  start = 0;
  /** The space before the sizes, where the reply subject ends if there is one. */
  sizesAt = 0;
  headersAt = 0;
  payloadAt = 0;
  end = 0;

  /** Whether the headers start with a status such as `NATS/1.0 503`, which no stored message has. */
  get isStatus(): boolean {
    return this.payloadAt > this.headersAt && this.bytes[this.headersAt + "NATS/1.0".length] === SPACE;
  }

  /** Meaningful only for a message that has a reply subject. */
  get replyAt(): number {
    let at = this.sizesAt;
    while (this.bytes[at - 1] !== SPACE) at--;
    return at;
  }

  payloadText(): string {
    return decoder.decode(this.bytes.subarray(this.payloadAt, this.end));
  }

  /** The start of the frame, for an error message. */
  describe(): string {
    return JSON.stringify(decoder.decode(this.bytes.subarray(this.start, this.end)).slice(0, 300));
  }
}

export interface FrameHandler {
  onMessage(message: Message): void;
  /** Any other frame, without its line end. */
  onLine(line: string): void;
}

/** Splits what a server sends into frames. Only a frame that straddles two reads is copied. */
export class FrameParser {
  readonly #handler: FrameHandler;
  readonly #message = new Message();
  #partial = new Uint8Array(0);
  #partialBytes = 0;
  /** What the unfinished frame still lacks, or 0 while its first line is unfinished too. */
  #missingBytes = 0;

  constructor(handler: FrameHandler) {
    this.#handler = handler;
  }

  feed(bytes: Uint8Array): void {
    let at = 0;
    while (this.#partialBytes > 0 && at < bytes.length) {
      const wanted = this.#missingBytes > 0 ? at + this.#missingBytes : bytes.indexOf(LF, at) + 1;
      const piece = bytes.subarray(at, wanted === 0 ? bytes.length : wanted);
      at += piece.length;
      this.#keep(piece);
      if (this.#parse(this.#partial, 0, this.#partialBytes) > 0) this.#partialBytes = 0;
    }
    if (at === bytes.length) return;
    at = this.#parse(bytes, at, bytes.length);
    if (at < bytes.length) this.#keep(bytes.subarray(at));
  }

  #keep(piece: Uint8Array): void {
    const size = this.#partialBytes + piece.length;
    if (size > MAX_FRAME_BYTES) throw new Error(`the server sent a frame of over ${MAX_FRAME_BYTES} bytes`);
    if (size > this.#partial.length) {
      const larger = new Uint8Array(size * 2);
      larger.set(this.#partial);
      this.#partial = larger;
    }
    this.#partial.set(piece, this.#partialBytes);
    this.#partialBytes = size;
  }

  /** Returns where the first unfinished frame starts. */
  #parse(bytes: Uint8Array, start: number, end: number): number {
    const message = this.#message;
    message.bytes = bytes;
    this.#missingBytes = 0;
    while (start < end) {
      let lineFeed = start;
      while (lineFeed < end && bytes[lineFeed] !== LF) lineFeed++;
      if (lineFeed === end) break;
      const verb = bytes[start];
      if (verb !== LETTER_M && verb !== LETTER_H) {
        this.#handler.onLine(decoder.decode(bytes.subarray(start, lineFeed - 1)));
        start = lineFeed + 1;
        continue;
      }
      message.sizesAt = lineFeed - 1;
      const totalBytes = takeLastSize(message);
      const headerBytes = verb === LETTER_H ? takeLastSize(message) : 0;
      const next = lineFeed + totalBytes + 3;
      if (next > end) {
        this.#missingBytes = next - end;
        break;
      }
      message.start = start;
      message.headersAt = lineFeed + 1;
      message.payloadAt = lineFeed + 1 + headerBytes;
      message.end = next - 2;
      if (bytes[next - 1] !== LF) throw new Error(`a frame has the wrong size: ${message.describe()}`);
      this.#handler.onMessage(message);
      start = next;
    }
    return start;
  }
}

/** Reads the number that ends at `sizesAt`, and moves `sizesAt` to the space before it. */
function takeLastSize(message: Message): number {
  const { bytes } = message;
  let at = message.sizesAt - 1;
  let size = 0;
  for (let weight = 1; bytes[at] >= ZERO; weight *= 10) size += (bytes[at--] - ZERO) * weight;
  message.sizesAt = at;
  return size;
}
