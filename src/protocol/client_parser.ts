import { readDecimal } from "../base/ascii.ts";
import { FrameReader, INCOMPLETE } from "./frame_reader.ts";
import { Fields, findVerb, MAX_SIZE_DIGITS, unknownOperation, type Verb } from "./line.ts";
import { Message } from "./message.ts";
import { lineTooLong, payloadTooLarge } from "./protocol_error.ts";
import { readSid, type Sid } from "./sid.ts";

export interface ParserLimits {
  /** For the arguments of a line: the verb and the line's end do not count. */
  readonly maxControlLineBytes: number;
  readonly maxPayloadBytes: number;
}

/** What a client can say. */
export interface ClientOperations {
  /** Asked before anything but CONNECT while the parser is gated. Returning false stops the parser. */
  onOperationBeforeConnect(): boolean;
  onConnect(json: string): void;
  onPublish(message: Message, isHeaderForm: boolean): void;
  onSubscribe(pattern: string, queue: string | undefined, sid: Sid): void;
  /** `limit` is the total after which the subscription ends; 0 means now. */
  onUnsubscribe(sid: Sid, limit: number): void;
  onPing(): void;
  onPong(): void;
  onError(text: string): void;
}

const VERBS = [
  { name: "PUB", needsBlank: true },
  { name: "HPUB", needsBlank: true },
  { name: "SUB", needsBlank: true },
  { name: "UNSUB", needsBlank: true },
  { name: "PING", needsBlank: false },
  { name: "PONG", needsBlank: false },
  { name: "CONNECT", needsBlank: false },
  { name: "INFO", needsBlank: false },
  { name: "+OK", needsBlank: false },
  { name: "-ERR", needsBlank: true },
] as const satisfies Verb<string>[];
type VerbName = typeof VERBS[number]["name"];

/** "PUB " as a little-endian word. */
const PUB_WORD = 0x20425550;
/** Room for the longest verb, its blank and CRLF. */
const LINE_OVERHEAD_BYTES = 10;

// Parsing is synchronous and never nested, so every connection shares these and an idle one pins no buffer.
const fields = new Fields(5);
const message = new Message();

/** Turns a client's bytes into operations. Bad input throws a `ProtocolError`. */
export class ClientParser extends FrameReader {
  /** While set, the first byte of any operation but CONNECT is referred to the handler. */
  gated = false;
  limits: ParserLimits;
  readonly #handler: ClientOperations;

  constructor(handler: ClientOperations, limits: ParserLimits) {
    super();
    this.#handler = handler;
    this.limits = limits;
  }

  protected get maxLineBytes(): number {
    return this.limits.maxControlLineBytes + LINE_OVERHEAD_BYTES;
  }

  protected readFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number {
    if (start + 4 <= end && words.getInt32(start, true) === PUB_WORD && !this.gated) {
      const newline = this.#splitLine(bytes, start, start + 4, end);
      return newline < 0 ? INCOMPLETE : this.#readPublish(bytes, words, start, newline, end, false);
    }
    return this.#readAnyFrame(bytes, words, start, end);
  }

  #readAnyFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number {
    const mayBeConnect = (bytes[start] | 0x20) === 0x63;
    if (this.gated && !mayBeConnect && !this.#handler.onOperationBeforeConnect()) {
      this.stop();
      return start;
    }
    const verb = findVerb<VerbName>(VERBS, bytes, start, end);
    if (verb === undefined) throw unknownOperation(bytes, start, end);
    this.awaitedBytes = 0;
    if (verb === "partial") return INCOMPLETE;
    const newline = this.#splitLine(bytes, start, start + verb.name.length, end);
    if (newline < 0) return INCOMPLETE;
    if (verb.name === "PUB" || verb.name === "HPUB") {
      return this.#readPublish(bytes, words, start, newline, end, verb.name === "HPUB");
    }
    this.#handleLine(verb.name, bytes, newline);
    return newline + 1;
  }

  /** Fills `fields` and returns the position of the line feed, or -1 if the line is unfinished. */
  #splitLine(bytes: Uint8Array, start: number, argumentsStart: number, end: number): number {
    const limit = this.limits.maxControlLineBytes;
    const latestEnd = start + limit + LINE_OVERHEAD_BYTES;
    const newline = fields.split(bytes, argumentsStart, end < latestEnd ? end : latestEnd);
    if (newline < 0) {
      this.awaitedBytes = 0;
      if (end < latestEnd) return newline;
    } else if (newline - argumentsStart <= limit || fields.argumentBytes(bytes, newline) <= limit) {
      return newline;
    }
    throw lineTooLong(limit);
  }

  #readPublish(
    bytes: Uint8Array,
    words: DataView,
    start: number,
    newline: number,
    end: number,
    isHeaderForm: boolean,
  ): number {
    const { count, starts, ends } = fields;
    const names = count - (isHeaderForm ? 2 : 1);
    if (names !== 1 && names !== 2) throw fields.misfit(isHeaderForm ? "HPUB" : "PUB", bytes, newline);
    const size = readDecimal(bytes, starts[count - 1], ends[count - 1], MAX_SIZE_DIGITS);
    const headerSize = isHeaderForm ? readDecimal(bytes, starts[names], ends[names], MAX_SIZE_DIGITS) : 0;
    if (headerSize < 0 || headerSize > size) {
      throw fields.misfit(isHeaderForm ? "HPUB" : "PUB", bytes, newline);
    }
    if (size > this.limits.maxPayloadBytes) throw payloadTooLarge(size, this.limits.maxPayloadBytes);

    const bodyStart = newline + 1;
    const bodyEnd = bodyStart + size;
    if (!this.hasBody(bytes, words, start, bodyEnd, end, size)) return INCOMPLETE;

    message.subject.aim(bytes, words, starts[0], ends[0]);
    if (names === 2) message.reply.aim(bytes, words, starts[1], ends[1]);
    else message.reply.clear();
    message.header.aim(bytes, words, bodyStart, bodyStart + headerSize);
    message.payload.aim(bytes, words, bodyStart + headerSize, bodyEnd);
    this.#handler.onPublish(message, isHeaderForm);
    return bodyEnd + 2;
  }

  #handleLine(verb: Exclude<VerbName, "PUB" | "HPUB">, bytes: Uint8Array, newline: number): void {
    const { count, starts, ends } = fields;
    switch (verb) {
      case "SUB": {
        if (count !== 2 && count !== 3) throw fields.misfit(verb, bytes, newline);
        const queue = count === 3 ? fields.text(bytes, 1) : undefined;
        return this.#handler.onSubscribe(
          fields.text(bytes, 0),
          queue,
          readSid(bytes, starts[count - 1], ends[count - 1]),
        );
      }
      case "UNSUB": {
        if (count !== 1 && count !== 2) throw fields.misfit(verb, bytes, newline);
        const limit = count === 2 ? readDecimal(bytes, starts[1], ends[1], MAX_SIZE_DIGITS) : 0;
        return this.#handler.onUnsubscribe(readSid(bytes, starts[0], ends[0]), Math.max(0, limit));
      }
      case "PING":
        return this.#handler.onPing();
      case "PONG":
        return this.#handler.onPong();
      case "CONNECT":
        return this.#handler.onConnect(fields.argumentText(bytes, newline));
      case "-ERR":
        return this.#handler.onError(fields.argumentText(bytes, newline));
      case "INFO":
      case "+OK":
        // Legal from any peer, and without meaning from a client.
        return;
    }
  }
}
