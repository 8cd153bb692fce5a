import { formatSize } from "../language/sizes.ts";
import type { Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import {
  count,
  duration,
  KIB,
  MAX_INT32,
  MIB,
  size,
  ZERO_IS_DEFAULT,
  ZERO_IS_UNLIMITED,
} from "../table/number_types.ts";
import { boolean, oneOf, refine } from "../table/value_types.ts";

const DISCOURAGED_PAYLOAD_BYTES = 8 * MIB;

/** What a client may do, and how its connection is kept. */
export const limitSettings = {
  max_connections: setting({
    aliases: ["max_conn"],
    type: refine(count({ zero: "value", negative: "value" }), (limit) => Math.max(0, limit)),
    default: 65_536,
    reloads: true,
    about: "How many clients may be connected. 0 or less admits none.",
  }),
  max_subscriptions: setting({
    aliases: ["max_subs"],
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "How many subscriptions one client may hold.",
  }),
  max_sub_tokens: setting({
    aliases: ["max_subscription_tokens"],
    type: count({ zero: "error", negative: "error", max: 255 }),
    default: Infinity,
    reloads: false,
    about: "How many tokens the subject of a subscription may have, from 1 to 255.",
  }),
  max_control_line: setting({
    type: size({ ...ZERO_IS_DEFAULT, max: MAX_INT32 }),
    default: 4 * KIB,
    reloads: true,
    about: "The longest protocol line.",
  }),
  max_payload: setting({
    type: size({ zero: "default", negative: "unlimited", max: MAX_INT32 }),
    default: MIB,
    reloads: true,
    about: "The largest message, headers included. It cannot exceed `max_pending`, and -1 makes it the same.",
  }),
  max_pending: setting({
    type: size(ZERO_IS_DEFAULT),
    default: 64 * MIB,
    reloads: false,
    about: "How much may wait to be sent to one client before it is dropped as a slow consumer.",
  }),
  write_deadline: setting({
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    default: 10_000,
    reloads: true,
    about: "How long a write to a client may stay blocked.",
  }),
  write_timeout: setting({
    type: oneOf("default", "close", "retry"),
    default: "default",
    reloads: false,
    about: "What follows a missed `write_deadline`. For clients, `default` is `close`.",
  }),
  no_fast_producer_stall: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Never pauses a publisher for the sake of a subscriber that is behind.",
  }),
  no_busy_poll: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Never holds a core to answer quick requests sooner. nats-server lacks this key.",
  }),
  ping_interval: setting({
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    default: 120_000,
    reloads: true,
    about: "How often the server pings a client.",
  }),
  ping_max: setting({
    type: count(ZERO_IS_DEFAULT),
    default: 2,
    reloads: true,
    about: "How many pings may go unanswered before a connection is stale.",
  }),
  no_header_support: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Tells clients that message headers are not available.",
  }),
};

type Limits = Values<typeof limitSettings>;

export function resolveLimits(values: Limits, review: Review<keyof Limits>): Pick<Limits, "max_payload"> {
  const { max_pending } = values;
  const max_payload = values.max_payload === Infinity ? Math.min(max_pending, MAX_INT32) : values.max_payload;
  if (max_payload > max_pending) {
    review.error(
      ["max_payload", "max_pending"],
      `max_payload (${max_payload}) cannot be higher than max_pending (${max_pending})`,
    );
  } else if (max_payload > DISCOURAGED_PAYLOAD_BYTES) {
    const limit = formatSize(DISCOURAGED_PAYLOAD_BYTES);
    review.warn(["max_payload"], `max_payload is over ${limit}: one such message delays all that follow it`);
  }
  if (values.max_connections === 0) {
    review.warn(["max_connections"], "max_connections is not positive, so every client will be refused");
  }
  return { max_payload };
}
