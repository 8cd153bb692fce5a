// What a close frame says (RFC 6455, section 7.4).

import { isUtf8 } from "node:buffer";
import { encodeText } from "../../base/text.ts";
import { StreamFault } from "../../runtime/network.ts";
import { MAX_SHORT_LENGTH } from "./frames.ts";

const NORMAL = 1000;
const GOING_AWAY = 1001;
export const PROTOCOL_ERROR = 1002;
export const INVALID_DATA = 1007;
const POLICY_VIOLATION = 1008;
export const TOO_BIG = 1009;
const INTERNAL_ERROR = 1011;
const STATUS_BYTES = 2;

/** By the words in which connections give their reasons. The first that fits holds. */
const STATUSES: readonly (readonly [RegExp, number])[] = [
  [/^Client Closed$/, NORMAL],
  [/Payload Exceeded/, TOO_BIG],
  [/^(Authentication|Credentials|Slow Consumer|Maximum|Missing Account)/, POLICY_VIOLATION],
  [/^(Parse Error|Protocol Violation|Bad Client Protocol)/, PROTOCOL_ERROR],
  [/^(Read Error|Write Error|Stale Connection|Server Shutdown)/, GOING_AWAY],
];

/** The peer broke the protocol, or passed a limit. */
export class WebSocketFault extends StreamFault {
  override readonly name = "WebSocketFault";
  readonly status: number;
  readonly reason: string;

  constructor(reason: string, status = PROTOCOL_ERROR) {
    super(`WebSocket error: ${reason}`);
    this.reason = reason;
    this.status = status;
  }
}

/** The payload of the close frame with which this side ends a connection. */
export function farewell(cause: string | Error | undefined): Uint8Array {
  if (cause instanceof WebSocketFault) return closePayload(cause.status, cause.reason);
  if (cause instanceof Error) return closePayload(INTERNAL_ERROR, "Internal Error");
  return closePayload(statusFor(cause), cause ?? "");
}

export function statusFor(reason: string | undefined): number {
  if (reason === undefined) return GOING_AWAY;
  return STATUSES.find(([words]) => words.test(reason))?.[1] ?? INTERNAL_ERROR;
}

function closePayload(status: number, text: string): Uint8Array {
  const ascii = text.replace(/[^ -~]/g, "?").slice(0, MAX_SHORT_LENGTH - STATUS_BYTES);
  return Uint8Array.of(status >> 8, status, ...encodeText(ascii));
}

/** Throws unless the payload is one that a peer may send. */
export function checkClosePayload(payload: Uint8Array): void {
  if (payload.length === 0) return;
  if (payload.length < STATUS_BYTES) throw new WebSocketFault("a close frame holds half a status");
  const status = payload[0] << 8 | payload[1];
  const isKnown = status >= NORMAL && status <= 1014 && (status < 1004 || status > 1006);
  if (!isKnown && (status < 3000 || status > 4999)) throw new WebSocketFault(`${status} is no close status`);
  if (!isUtf8(payload.subarray(STATUS_BYTES))) {
    throw new WebSocketFault("the reason in a close frame is not UTF-8", INVALID_DATA);
  }
}
