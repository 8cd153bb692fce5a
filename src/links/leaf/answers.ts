import type { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import { isAck, withoutRouting } from "../flow/replies.ts";

const RESPONSE_PREFIX = encodeText("_R_.");

/** Whether it is a reply subject that a server made, which no permission could have named. */
export function isServersReplySubject(address: Span): boolean {
  return withoutRouting(address).startsWith(RESPONSE_PREFIX) || isAck(address);
}
