import { wordsOf } from "../../base/span.ts";
import { WebSocketFault } from "./closing.ts";
import * as frame from "./frames.ts";

const MAX_HEADER_BYTES = 14;
/** A byte inflates to a thousand at most, so this bounds what one step of inflating makes. */
const MAX_DEFLATED_PIECE_BYTES = 4096;
/** From this size on, the engine moves bytes faster than a loop. */
const MIN_BULK_MOVE_BYTES = 128;

/** What is handed over is good only until the call returns. */
export interface FrameSink {
  /** The payloads of any number of frames, with no regard to where messages begin and end. */
  onPlain(bytes: Uint8Array): void;
  onDeflated(piece: Uint8Array, endsMessage: boolean): void;
  onControl(opcode: number, payload: Uint8Array): void;
}

export interface FrameRules {
  /** A client must mask unless it was excused, and a server must not. */
  readonly masking: "required" | "optional" | "forbidden";
  readonly allowsCompression: boolean;
}

/**
 * Reads frames from chunks of any size. Payloads are unmasked where they lie and closed up over the headers between
 * them, so a read of many small frames is handed on as one, and no frame is ever buffered, whatever its length.
 */
export class FrameDecoder {
  readonly #rules: FrameRules;
  readonly #sink: FrameSink;
  /** Holds a header that is split between chunks. */
  readonly #header = new DataView(new ArrayBuffer(MAX_HEADER_BYTES));
  #headerBytes = 0;
  /** The first byte of the frame whose payload is being read, or -1 between frames. */
  #first = -1;
  #remainingBytes = 0;
  #key = 0;
  #isInMessage = false;
  #isDeflated = false;
  #control: Uint8Array | undefined = undefined;

  constructor(rules: FrameRules, sink: FrameSink) {
    this.#rules = rules;
    this.#sink = sink;
  }

  /**
   * Changes the chunk. Calls the sink at most once, and returns how many bytes it used. Throws a
   * {@link WebSocketFault}, but not before it has handed on all that came ahead of the fault.
   */
  read(chunk: Uint8Array): number {
    const words = wordsOf(chunk);
    const end = chunk.length;
    let at = this.#first < 0 ? this.#readHeader(words, 0, end) : 0;
    if (this.#first < 0) return at;
    if ((this.#first & frame.OPCODE) >= frame.CLOSE) return at + this.#readControl(chunk, words, at);
    if (this.#isDeflated) return at + this.#readDeflated(chunk, words, at);
    const start = at;
    let to = at;
    for (;;) {
      const count = this.#payloadWithin(end - at);
      this.#takePayload(chunk, words, at, to, count);
      at += count;
      to += count;
      if (!this.#isPlainFrameAt(words, at, end)) break;
      at = this.#readHeader(words, at, end);
    }
    if (to > start) this.#sink.onPlain(chunk.subarray(start, to));
    return at;
  }

  /** Whether a whole, sound header of a frame with uncompressed data lies there. */
  #isPlainFrameAt(words: DataView, at: number, end: number): boolean {
    if (at + 2 > end || at + headerLength(words.getUint8(at + 1)) > end) return false;
    const first = words.getUint8(at);
    return (first & ~frame.FINAL) <= frame.BINARY && this.#objection(words, at) === undefined;
  }

  /** Returns where the header ends, or the end of the chunk if it goes on beyond. */
  #readHeader(words: DataView, at: number, end: number): number {
    if (this.#headerBytes === 0 && at + 2 <= end) {
      const after = at + headerLength(words.getUint8(at + 1));
      if (after <= end) {
        this.#beginFrame(words, at);
        return after;
      }
    }
    const header = this.#header;
    while (at < end) {
      header.setUint8(this.#headerBytes++, words.getUint8(at++));
      if (this.#headerBytes < headerLength(header.getUint8(1))) continue;
      this.#headerBytes = 0;
      this.#beginFrame(header, 0);
      break;
    }
    return at;
  }

  #beginFrame(words: DataView, at: number): void {
    const objection = this.#objection(words, at);
    if (objection !== undefined) throw new WebSocketFault(objection);
    const first = this.#first = words.getUint8(at);
    const second = words.getUint8(at + 1);
    const opcode = first & frame.OPCODE;
    this.#remainingBytes = payloadLength(words, at);
    this.#key = second & frame.MASKED ? words.getInt32(at + headerLength(second) - frame.KEY_BYTES, true) : 0;
    if (opcode >= frame.CLOSE) return void (this.#control = new Uint8Array(this.#remainingBytes));
    if (opcode !== frame.CONTINUATION) this.#isDeflated = (first & frame.COMPRESSED) !== 0;
    this.#isInMessage = (first & frame.FINAL) === 0;
  }

  /** What is wrong with the header, if anything. */
  #objection(words: DataView, at: number): string | undefined {
    const { masking, allowsCompression } = this.#rules;
    const first = words.getUint8(at);
    const second = words.getUint8(at + 1);
    const opcode = first & frame.OPCODE;
    if (first & frame.RESERVED) return "a frame has a reserved bit set";
    if (second & frame.MASKED) {
      if (masking === "forbidden") return "a frame from the server is masked";
    } else if (masking === "required") return "a frame is not masked";
    if (first & frame.COMPRESSED) {
      if (!allowsCompression) return "a frame is compressed, which was not agreed";
      if (opcode !== frame.TEXT && opcode !== frame.BINARY) {
        return "only a message's first frame can be compressed";
      }
    }
    if ((second & frame.LENGTH) === frame.LENGTH_IN_8_BYTES && words.getInt32(at + 2) < 0) {
      return "a frame's length is negative";
    }
    if (opcode === frame.CONTINUATION) return this.#isInMessage ? undefined : "a continuation has no message";
    if (opcode <= frame.BINARY) return this.#isInMessage ? "a message begins inside another" : undefined;
    if (opcode < frame.CLOSE || opcode > frame.PONG) return `the opcode ${opcode} is unknown`;
    if ((first & frame.FINAL) === 0) return "a control frame is fragmented";
    return (second & frame.LENGTH) > frame.MAX_SHORT_LENGTH ? "a control frame is too long" : undefined;
  }

  /** A frame's length can be a float to the engine, and a loop that indexes by floats is twenty times slower. */
  #payloadWithin(availableBytes: number): number {
    return Math.min(this.#remainingBytes, availableBytes) | 0;
  }

  #takePayload(chunk: Uint8Array, words: DataView, from: number, to: number, count: number): void {
    if (this.#key !== 0 || (from !== to && count < MIN_BULK_MOVE_BYTES)) {
      this.#key = frame.moveMasked(words, from, to, count, this.#key);
    } else if (from !== to) chunk.copyWithin(to, from, from + count);
    if ((this.#remainingBytes -= count) === 0) this.#first = -1;
  }

  #readControl(chunk: Uint8Array, words: DataView, at: number): number {
    const opcode = this.#first & frame.OPCODE;
    const payload = this.#control!;
    const count = this.#payloadWithin(chunk.length - at);
    const filled = payload.length - this.#remainingBytes;
    this.#takePayload(chunk, words, at, at, count);
    payload.set(chunk.subarray(at, at + count), filled);
    if (this.#first < 0) this.#sink.onControl(opcode, payload);
    return count;
  }

  #readDeflated(chunk: Uint8Array, words: DataView, at: number): number {
    const count = this.#payloadWithin(Math.min(chunk.length - at, MAX_DEFLATED_PIECE_BYTES));
    this.#takePayload(chunk, words, at, at, count);
    this.#sink.onDeflated(chunk.subarray(at, at + count), this.#first < 0 && !this.#isInMessage);
    return count;
  }
}

function headerLength(second: number): number {
  const code = second & frame.LENGTH;
  const lengthBytes = code === frame.LENGTH_IN_2_BYTES ? 2 : code === frame.LENGTH_IN_8_BYTES ? 8 : 0;
  return 2 + lengthBytes + (second & frame.MASKED ? frame.KEY_BYTES : 0);
}

/** Beyond 2^53 it is not exact, but no connection lives to see the end of such a frame. */
function payloadLength(words: DataView, at: number): number {
  const code = words.getUint8(at + 1) & frame.LENGTH;
  if (code <= frame.MAX_SHORT_LENGTH) return code;
  if (code === frame.LENGTH_IN_2_BYTES) return words.getUint16(at + 2);
  return words.getUint32(at + 2) * 2 ** 32 + words.getUint32(at + 6);
}
