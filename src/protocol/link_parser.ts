import { readDecimal, SPACE } from "../base/ascii.ts";
import { Span } from "../base/span.ts";
import { FrameReader, INCOMPLETE } from "./frame_reader.ts";
import {
  Fields,
  findVerb,
  HAS_NO_REPLY,
  HAS_REPLY,
  MAX_SIZE_DIGITS,
  unknownOperation,
  type Verb,
} from "./line.ts";
import { Message } from "./message.ts";
import { lineTooLong, payloadTooLarge } from "./protocol_error.ts";

/** INFO carries permissions and addresses, and a message names every queue that it is for. */
const MAX_LINE_BYTES = 1024 * 1024;
/** Room for a JWT. */
const MAX_GATED_LINE_BYTES = 64 * 1024;

/** A message as one server passes it to another. The spans that do not apply are empty. */
export class LinkMessage {
  readonly message: Message = new Message();
  readonly account: Span = new Span();
  /** The leaf cluster that it comes from. */
  readonly origin: Span = new Span();
  /** The names of the queues that it is for, with blanks between them. */
  readonly queues: Span = new Span();
}

export interface Interest {
  /** Undefined on a link that serves one account. */
  readonly account: string | undefined;
  /** The leaf cluster that has it, or "". */
  readonly origin: string;
  readonly pattern: string;
  readonly queue: string | undefined;
  /** The members of the queue, or 1. It is 0 when the interest has ended. */
  readonly weight: number;
}

/** What another server can say. */
export interface LinkOperations {
  onInfo(json: string): void;
  onConnect(json: string): void;
  onMessage(message: LinkMessage): void;
  onInterest(interest: Interest): void;
  onPing(): void;
  onPong(): void;
  onError(text: string): void;
  /** It sent interest, a message or a client's operation while the parser was gated. */
  onPrematureOperation(): void;
}

const VERBS = [
  { name: "RMSG", needsBlank: true },
  { name: "LMSG", needsBlank: true },
  { name: "HMSG", needsBlank: true },
  { name: "RS+", needsBlank: true },
  { name: "RS-", needsBlank: true },
  { name: "LS+", needsBlank: true },
  { name: "LS-", needsBlank: true },
  { name: "A+", needsBlank: true },
  { name: "A-", needsBlank: true },
  { name: "PING", needsBlank: false },
  { name: "PONG", needsBlank: false },
  { name: "CONNECT", needsBlank: false },
  { name: "INFO", needsBlank: false },
  { name: "+OK", needsBlank: false },
  { name: "-ERR", needsBlank: true },
] as const satisfies Verb<string>[];
type VerbName = typeof VERBS[number]["name"];
const GREETINGS: ReadonlySet<string | undefined> = new Set([
  "INFO",
  "CONNECT",
  "PING",
  "PONG",
  "+OK",
  "-ERR",
]);

/** "MSG" and the letter before it, as little-endian words. */
const RMSG_WORD = 0x47534d52;
const LMSG_WORD = 0x47534d4c;
const HMSG_WORD = 0x47534d48;

// Parsing is synchronous and never nested, so every link shares these.
const fields = new Fields(MAX_LINE_BYTES / 2);
const parsed = new LinkMessage();

/** Turns the bytes of a route, a gateway or a leaf link into operations. Bad input throws a `ProtocolError`. */
export class LinkParser extends FrameReader {
  /** While set, only greetings and pings are taken. */
  gated = true;
  namesAccounts: boolean;
  /** Servers before 2.10.22 leave the origin out when interest ends. */
  endsNameOrigins = true;
  maxPayloadBytes: number;
  readonly #handler: LinkOperations;
  /** On a leaf link, the operations that begin with L are the ordinary ones. Elsewhere they name an origin. */
  readonly #isLeaf: boolean;

  constructor(handler: LinkOperations, isLeaf: boolean, maxPayloadBytes: number) {
    super();
    this.#handler = handler;
    this.#isLeaf = isLeaf;
    this.namesAccounts = !isLeaf;
    this.maxPayloadBytes = maxPayloadBytes;
  }

  protected get maxLineBytes(): number {
    return this.gated ? MAX_GATED_LINE_BYTES : MAX_LINE_BYTES;
  }

  protected readFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number {
    if (start + 5 <= end && bytes[start + 4] === SPACE && !this.gated) {
      const word = words.getInt32(start, true);
      if (word === RMSG_WORD) return this.#readMessage("RMSG", bytes, words, start, end);
      if (word === LMSG_WORD) return this.#readMessage("LMSG", bytes, words, start, end);
      if (word === HMSG_WORD) return this.#readMessage("HMSG", bytes, words, start, end);
    }
    return this.#readAnyFrame(bytes, words, start, end);
  }

  #readAnyFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number {
    const verb = findVerb<VerbName>(VERBS, bytes, start, end);
    this.awaitedBytes = 0;
    if (verb === "partial") return INCOMPLETE;
    if (this.gated && !GREETINGS.has(verb?.name)) {
      this.#handler.onPrematureOperation();
      this.stop();
      return start;
    }
    if (verb === undefined) throw unknownOperation(bytes, start, end);
    const { name } = verb;
    if (name.endsWith("MSG")) return this.#readMessage(name, bytes, words, start, end);
    const newline = this.#splitLine(bytes, start, start + name.length, end);
    if (newline < 0) return INCOMPLETE;
    this.#handleLine(name, bytes, newline);
    return newline + 1;
  }

  /** Fills `fields` and returns the position of the line feed, or -1 if the line is unfinished. */
  #splitLine(bytes: Uint8Array, start: number, argumentsStart: number, end: number): number {
    const latestEnd = start + this.maxLineBytes;
    const newline = fields.split(bytes, argumentsStart, end < latestEnd ? end : latestEnd);
    if (newline >= 0) return newline;
    this.awaitedBytes = 0;
    if (end < latestEnd) return newline;
    throw lineTooLong(this.maxLineBytes);
  }

  /** `[origin] [account] subject [reply | + reply queue... | "|" queue...] [header size] size` */
  #readMessage(verb: VerbName, bytes: Uint8Array, words: DataView, start: number, end: number): number {
    const newline = this.#splitLine(bytes, start, start + 4, end);
    if (newline < 0) return INCOMPLETE;
    const { count, starts, ends } = fields;
    const hasOrigin = verb === "LMSG" && !this.#isLeaf;
    const hasHeaderSize = hasOrigin || verb === "HMSG";
    const subjectAt = (hasOrigin ? 1 : 0) + (this.namesAccounts ? 1 : 0);
    const sizesAt = count - (hasHeaderSize ? 2 : 1);
    if (sizesAt <= subjectAt) throw fields.misfit(verb, bytes, newline);
    const size = readDecimal(bytes, starts[count - 1], ends[count - 1], MAX_SIZE_DIGITS);
    const headerSize = hasHeaderSize
      ? readDecimal(bytes, starts[sizesAt], ends[sizesAt], MAX_SIZE_DIGITS)
      : 0;
    if (headerSize < 0 || headerSize > size) throw fields.misfit(verb, bytes, newline);
    if (size > this.maxPayloadBytes) throw payloadTooLarge(size, this.maxPayloadBytes);
    const bodyStart = newline + 1;
    const bodyEnd = bodyStart + size;
    if (!this.hasBody(bytes, words, start, bodyEnd, end, size)) return INCOMPLETE;

    const { message, origin, account } = parsed;
    if (hasOrigin) origin.aim(bytes, words, starts[0], ends[0]);
    else origin.clear();
    if (this.namesAccounts) account.aim(bytes, words, starts[subjectAt - 1], ends[subjectAt - 1]);
    else account.clear();
    message.subject.aim(bytes, words, starts[subjectAt], ends[subjectAt]);
    if (!aimReplyAndQueues(bytes, words, subjectAt + 1, sizesAt)) throw fields.misfit(verb, bytes, newline);
    message.header.aim(bytes, words, bodyStart, bodyStart + headerSize);
    message.payload.aim(bytes, words, bodyStart + headerSize, bodyEnd);
    this.#handler.onMessage(parsed);
    return bodyEnd + 2;
  }

  #handleLine(verb: VerbName, bytes: Uint8Array, newline: number): void {
    switch (verb) {
      case "RS+":
      case "RS-":
      case "LS+":
      case "LS-":
        return this.#handler.onInterest(this.#readInterest(verb, bytes, newline));
      case "PING":
        return this.#handler.onPing();
      case "PONG":
        return this.#handler.onPong();
      case "INFO":
        return this.#handler.onInfo(fields.argumentText(bytes, newline));
      case "CONNECT":
        return this.#handler.onConnect(fields.argumentText(bytes, newline));
      case "-ERR":
        return this.#handler.onError(fields.argumentText(bytes, newline));
      default:
        // A+ and A- are for gateways that send without knowing of interest, which natter's never do.
        return;
    }
  }

  /** `[origin] [account] pattern [queue]`, and after a queue that has come its weight. */
  #readInterest(verb: VerbName, bytes: Uint8Array, newline: number): Interest {
    const hasCome = verb[2] === "+";
    const hasOrigin = verb[0] === "L" && !this.#isLeaf && (hasCome || this.endsNameOrigins);
    const patternAt = Number(hasOrigin) + Number(this.namesAccounts);
    const extras = fields.count - patternAt - 1;
    const last = fields.count - 1;
    const weight = extras === 2
      ? readDecimal(bytes, fields.starts[last], fields.ends[last], MAX_SIZE_DIGITS)
      : 1;
    if (weight < 0 || (extras !== 0 && extras !== (hasCome ? 2 : 1))) {
      throw fields.misfit(verb, bytes, newline);
    }
    return {
      account: this.namesAccounts ? fields.text(bytes, patternAt - 1) : undefined,
      origin: hasOrigin ? fields.text(bytes, 0) : "",
      pattern: fields.text(bytes, patternAt),
      queue: extras > 0 ? fields.text(bytes, patternAt + 1) : undefined,
      weight: hasCome ? Math.max(1, weight) : 0,
    };
  }
}

/** Reads the fields between the subject and the sizes. Returns whether they make sense. */
function aimReplyAndQueues(bytes: Uint8Array, words: DataView, first: number, end: number): boolean {
  const { starts, ends } = fields;
  const { message: { reply }, queues } = parsed;
  reply.clear();
  queues.clear();
  if (end - first === 1) reply.aim(bytes, words, starts[first], ends[first]);
  if (end - first <= 1) return true;
  const mark = ends[first] - starts[first] === 1 ? bytes[starts[first]] : 0;
  let next = first + 1;
  if (mark === HAS_REPLY) reply.aim(bytes, words, starts[next], ends[next++]);
  if (next < end) queues.aim(bytes, words, starts[next], ends[end - 1]);
  return mark === HAS_REPLY || mark === HAS_NO_REPLY;
}
