import { NANOS_PER_SECOND } from "../../base/time.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { isPull } from "./consumer_settings.ts";
import { type ConfigLimits, exceeds } from "./limits.ts";
import { atLeastUnlimited, type Default, unlimitedIfUnset, unsetIfNegative } from "./rules.ts";
import { SOURCING_HEARTBEAT_NANOS } from "./sourcing_consumer.ts";

const DEFAULT_MAX_WAITING = 512;
const DEFAULT_MAX_ACK_PENDING = 1000;
export const DEFAULT_ACK_WAIT_NANOS: bigint = 30n * NANOS_PER_SECOND;
const DEFAULT_PRIORITY_TIMEOUT_NANOS = 120n * NANOS_PER_SECOND;

/** What a consumer's configuration takes defaults from, and must fit within. */
export interface ConsumerBounds {
  readonly stream: StreamConfig;
  readonly limits: ConfigLimits;
}

export const CONSUMER_DEFAULTS: readonly Default<ConsumerConfig, ConsumerBounds>[] = [
  atLeastUnlimited("max_deliver"),
  unlimitedIfUnset("max_deliver"),
  unsetIfNegative("max_waiting"),
  atLeastUnlimited("max_ack_pending"),
  unsetIfNegative("max_batch"),
  unsetIfNegative("max_expires"),
  unsetIfNegative("max_bytes"),
  unsetIfNegative("idle_heartbeat"),
  unsetIfNegative("inactive_threshold"),
  unsetIfNegative("priority_timeout"),
  { when: (c) => isPull(c) && c.max_waiting === 0, set: () => ({ max_waiting: DEFAULT_MAX_WAITING }) },
  {
    when: (c) => c.ack_wait === 0n && (c.ack_policy === "explicit" || c.ack_policy === "all"),
    set: () => ({ ack_wait: DEFAULT_ACK_WAIT_NANOS }),
  },
  {
    when: (c) => c.backoff.length > 0 && c.ack_wait !== c.backoff[0],
    set: (c) => ({ ack_wait: c.backoff[0] }),
    pedantic: "first backoff value has to equal batch AckWait",
  },
  ...inheritedFromStream("max_ack_pending"),
  ...inheritedFromStream("inactive_threshold"),
  {
    when: (c) => c.max_ack_pending === 0 && c.ack_policy !== "none",
    set: (_, { limits: { maxAckPending: limit } }) => ({
      max_ack_pending: exceeds(DEFAULT_MAX_ACK_PENDING, limit) ? limit : DEFAULT_MAX_ACK_PENDING,
    }),
  },
  {
    when: (c, { limits }) => isPull(c) && c.max_batch === 0 && limits.maxRequestBatch > 0,
    set: (_, { limits }) => ({ max_batch: limits.maxRequestBatch }),
    pedantic: "max_request_batch must be set if it's JetStream limits are set",
  },
  {
    when: (c) => c.priority_policy === "pinned_client" && c.priority_timeout === 0n,
    set: () => ({ priority_timeout: DEFAULT_PRIORITY_TIMEOUT_NANOS }),
  },
  {
    when: (c) => c.ack_policy === "flow_control",
    set: () => ({ flow_control: true, idle_heartbeat: SOURCING_HEARTBEAT_NANOS }),
    isSkippedIfPedantic: true,
  },
];

function inheritedFromStream(
  field: keyof StreamConfig["consumer_limits"],
): Default<ConsumerConfig, ConsumerBounds>[] {
  const set = (_: ConsumerConfig, { stream }: ConsumerBounds) => ({ [field]: stream.consumer_limits[field] });
  return [
    {
      when: (c, { stream }) => !c[field] && stream.consumer_limits[field] > 0,
      set,
      pedantic: `${field} must be set if it's configured in stream limits`,
    },
    // A negative limit means none. It passes to the consumer too, and is no surprise to a pedantic client.
    { when: (c, { stream }) => !c[field] && stream.consumer_limits[field] < 0, set },
  ];
}
