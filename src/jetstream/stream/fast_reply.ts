// A fast batch is steered by its messages' reply subjects: prefix.id.flow.gaps.number.operation.$FI

import { DOT, SPACE, ZERO } from "../../base/ascii.ts";
import { JsonSyntaxError, parseJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { decodeText, encodeText } from "../../base/text.ts";
import { findHeader } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";

export const MAX_BATCH_ID_LENGTH = 64;

const ENDING = encodeText(".$FI");
const RESPONSE_PREFIX = encodeText("_R_.");
const OPERATIONS = ["start", "append", "commit", "end", "ping"] as const;
const MAX_NUMBER_DIGITS = 15;
const OPENING = /\.([^.]+)\.([^.]*)\.(ok|fail)\.$/;

export function asksForFastBatch({ bytes, start, end }: Span): boolean {
  const from = end - ENDING.length;
  if (from <= start) return false;
  for (let at = from; at < end; at++) if (bytes[at] !== ENDING[at - from]) return false;
  return true;
}

/**
 * A reusable reading of such a reply subject. Across accounts, where answers go to another subject than the
 * publisher's own, the text is that subject, a space, and the publisher's.
 */
export class FastReply {
  readonly answerTo: Span = new Span();
  id = "";
  flow = 0;
  allowsGaps = false;
  /** The message's place in its batch. */
  number = 0;
  operation: typeof OPERATIONS[number] = "start";
  /** All before the number, which seldom differs from one message to the next. */
  #opening: Uint8Array = new Uint8Array(0);
  #answerBytes = -1;
  #isOpeningValid = false;

  /** Returns whether it is well-formed. `answerTo` is set either way. */
  read(reply: Span): boolean {
    const { bytes, words, start, end } = reply;
    const operationAt = end - ENDING.length - 1;
    let numberAt = operationAt - 1;
    let number = 0;
    for (let scale = 1; numberAt > start && bytes[numberAt - 1] - ZERO >>> 0 < 10; scale *= 10) {
      number += (bytes[--numberAt] - ZERO) * scale;
    }
    if (numberAt - start !== this.#opening.length || !reply.startsWith(this.#opening)) {
      this.#readOpening(bytes.subarray(start, numberAt), reply);
    }
    this.answerTo.aim(bytes, words, start, this.#answerBytes < 0 ? end : start + this.#answerBytes);
    const code = bytes[operationAt] - ZERO;
    const isWhole = this.#isOpeningValid && bytes[operationAt - 1] === DOT && code >= 0 &&
      code < OPERATIONS.length;
    if (!isWhole || number === 0 || operationAt - 1 - numberAt > MAX_NUMBER_DIGITS) return false;
    this.number = number;
    const operation = this.operation = OPERATIONS[code];
    return operation === "start"
      ? number === 1
      : number > 1 || operation === "commit" || operation === "ping";
  }

  #readOpening(opening: Uint8Array, reply: Span): void {
    this.#opening = new Uint8Array(opening);
    this.#answerBytes = reply.view().indexOf(SPACE);
    const [, id, flow, gaps] = OPENING.exec(decodeText(opening, this.#answerBytes + 1)) ?? [];
    this.#isOpeningValid = id !== undefined;
    this.id = id ?? "";
    this.flow = Number(flow);
    this.allowsGaps = gaps === "ok";
  }
}

const probe = new FastReply();

/** A message's reply subject, and after it the publisher's own if that is another and steers a fast batch. */
export function steeringReplyOf({ reply, header }: Message): Span {
  const info = reply.startsWith(RESPONSE_PREFIX) ? findHeader(header, "Nats-Request-Info") : undefined;
  if (!info?.includes(".$FI")) return reply;
  try {
    const party = parseJson(info);
    const own = party instanceof Map ? party.get("reply") : undefined;
    const steers = typeof own === "string" && /^\S+\.\$FI$/.test(own) && probe.read(Span.of(own));
    return steers ? Span.of(`${reply} ${own}`) : reply;
  } catch (error) {
    if (error instanceof JsonSyntaxError) return reply;
    throw error;
  }
}
