import { decodeText } from "../../base/text.ts";
import { isJsonFault, tryDecode } from "./body.ts";
import { type Decoded, struct } from "./codec.ts";
import { duration, flag, int64, text } from "./scalars.ts";
import { Status } from "./status.ts";

const PULL_REQUEST = struct({
  expires: duration,
  batch: int64,
  max_bytes: int64,
  no_wait: flag,
  idle_heartbeat: duration,
  group: text,
  min_pending: int64,
  min_ack_pending: int64,
  id: text,
  priority: int64,
});

/**
 * `batch` is at least 1. `max_bytes`, `idle_heartbeat` and `expires` are 0 for none, and a negative `expires`
 * has passed already.
 */
export interface PullRequest extends Omit<Decoded<typeof PULL_REQUEST>, "group"> {
  /** Undefined if the request was not JSON, and so had no way to name a group. */
  readonly group: string | undefined;
}

const ONE_MESSAGE: PullRequest = { ...PULL_REQUEST.zero, batch: 1, group: undefined };
const BARE_COUNT = /^\+?\d{1,18}$/;

/** The body is JSON or a bare count. Anything else, or nothing, asks for one message. */
export function decodePullRequest(
  bytes: Uint8Array,
  start = 0,
  end: number = bytes.length,
): PullRequest | Status {
  const body = decodeText(bytes, start, end).trim();
  if (!body.startsWith("{")) {
    return BARE_COUNT.test(body) ? { ...ONE_MESSAGE, batch: Math.max(Number(body), 1) } : ONE_MESSAGE;
  }
  const request = tryDecode(PULL_REQUEST, body, "ignore");
  if (isJsonFault(request)) return badPull(request.message);
  const { batch, max_bytes, idle_heartbeat, expires } = request;
  if (idle_heartbeat > 0n && idle_heartbeat * 2n > expires) return badPull("heartbeat value too large");
  if (batch >= 1 && max_bytes >= 0 && idle_heartbeat >= 0n) return request;
  return {
    ...request,
    batch: Math.max(batch, 1),
    max_bytes: Math.max(max_bytes, 0),
    idle_heartbeat: idle_heartbeat > 0n ? idle_heartbeat : 0n,
  };
}

export function badPull(problem: string): Status {
  return new Status(400, `Bad Request - ${problem}`);
}
