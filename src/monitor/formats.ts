import { Buffer } from "node:buffer";
import { formatDuration } from "../base/duration.ts";
import { type JsonValue, parseJson } from "../base/json.ts";
import { formatTime, millisToNanos } from "../base/time.ts";
import type { ClientFacts, SubscriptionFacts } from "../core/client_facts.ts";
import type { Traffic } from "../core/traffic.ts";
import type { Clock } from "../runtime/clock.ts";
import type { RemoteInterest } from "./link_view.ts";
import type { SubscriptionDepth } from "./query.ts";
import type { ServerView } from "./server_view.ts";

const UNITS = [["y", 365 * 86_400], ["d", 86_400], ["h", 3600], ["m", 60], ["s", 1]] as const;

/** Such as `2d0h5m9s`. */
export function formatUptime(millis: number): string {
  let seconds = Math.max(0, Math.floor(millis / 1000));
  let text = "";
  for (const [unit, size] of UNITS) {
    if (text !== "" || seconds >= size || size === 1) text += Math.floor(seconds / size) + unit;
    seconds %= size;
  }
  return text;
}

export function subscriptionDetail(
  subscription: SubscriptionFacts,
  clientId: number,
): object {
  const { pattern, queue, sid, delivered, limit } = subscription;
  return {
    subject: pattern,
    qgroup: queue,
    sid: String(sid),
    msgs: delivered,
    max: limit || undefined,
    cid: clientId,
  };
}

export function formatRtt(millis: number | undefined): string | undefined {
  return millis === undefined ? undefined : formatDuration(BigInt(Math.ceil(millis * 1000)) * 1000n);
}

/** One reading of both clocks, by which a report dates what happened at monotonic times. */
export class Moment {
  readonly millis: number;
  readonly #nanos: bigint;

  constructor(clock: Clock) {
    this.millis = clock.monotonicMillis();
    this.#nanos = clock.wallNanos();
  }

  format(monotonicMillis: number = this.millis): string {
    return formatTime(this.#nanos - millisToNanos(this.millis - monotonicMillis));
  }
}

/** The members that most reports start with. */
export function heading({ id, runtime }: ServerView): { server_id: string; now: string } {
  return { server_id: id, now: formatTime(runtime.clock.wallNanos()) };
}

export function trafficFields({ inMessages, outMessages, inBytes, outBytes }: Traffic): object {
  return { in_msgs: inMessages, out_msgs: outMessages, in_bytes: inBytes, out_bytes: outBytes };
}

export function timeFields(
  { startMillis, lastActivityMillis, rttMillis }: Pick<
    ClientFacts,
    "startMillis" | "lastActivityMillis" | "rttMillis"
  >,
  now: Moment,
  untilMillis: number = now.millis,
): object {
  return {
    start: now.format(startMillis),
    last_activity: now.format(lastActivityMillis),
    rtt: formatRtt(rttMillis),
    uptime: formatUptime(untilMillis - startMillis),
    idle: formatUptime(untilMillis - lastActivityMillis),
  };
}

/** The list that `subs` asks for, under its name. */
export function subscriptionLists<Item extends { readonly pattern: string }>(
  depth: SubscriptionDepth,
  items: () => Iterable<Item>,
  detail: (item: Item) => object,
): object {
  if (depth === "none") return {};
  const all = Iterator.from(items());
  return depth === "detail"
    ? { subscriptions_list_detail: all.map(detail) }
    : { subscriptions_list: all.map(({ pattern }) => pattern) };
}

export function interestDetail({ account, pattern, queue }: RemoteInterest, linkId: number): object {
  const sid = [account, pattern, queue].filter((part) => part !== undefined).join(" ");
  return { subject: pattern, qgroup: queue, sid, cid: linkId };
}

/** The payload of a JWT that has been verified. */
export function claimsOf(jwt: string): JsonValue {
  return parseJson(Buffer.from(jwt.split(".")[1], "base64url").toString());
}
