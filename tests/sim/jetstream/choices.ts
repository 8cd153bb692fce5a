// Random configurations. Time passes in leaps, and every duration ends well between two of them.

import type { SeededRandom } from "../random.ts";
import type { ConsumerSettings } from "./consumer_model.ts";
import { SECOND_NANOS } from "./session.ts";
import type { StreamSettings } from "./stream_model.ts";

export const LEAP_MILLIS = 600_000;
export const UNDER_ONE_LEAP_NANOS = 400 * SECOND_NANOS;
export const UNDER_TWO_LEAPS_NANOS = 1000 * SECOND_NANOS;

export const SUBJECTS = ["s.a.x", "s.a.y", "s.b.x", "s.b.y", "s.c.x"];
export const FILTERS = [...SUBJECTS, "s.a.*", "s.*.x", "s.b.>", "s.>", "s.none.x"];
const FILTER_SETS = [
  [],
  [],
  ...FILTERS.map((filter) => [filter]),
  ["s.a.x", "s.b.y"],
  ["s.a.*", "s.*.x"],
  ["s.*.y", "s.b.>", "s.c.x"],
];

export function streamSettings(random: SeededRandom, old?: StreamSettings): StreamSettings {
  const limit = (least: number, spread: number) => random.chance(0.3) ? least + random.below(spread) : -1;
  const discard = random.pick(["old", "old", "new"]);
  const max_msgs_per_subject = limit(1, 4);
  const retentions = old === undefined
    ? ["limits", "limits", "interest", "workqueue"]
    : ["limits", "interest"];
  const keepsRetention = old !== undefined && (old.retention === "workqueue" || random.chance(0.7));
  return {
    storage: old?.storage ?? random.pick(["memory", "file", "file"]),
    retention: keepsRetention ? old.retention : random.pick(retentions),
    discard,
    discard_new_per_subject: discard === "new" && max_msgs_per_subject > 0 && random.chance(0.5),
    max_msgs: limit(1, 20),
    max_bytes: limit(100, 1500),
    max_msg_size: limit(60, 60),
    max_msgs_per_subject,
    max_age: random.pick([0, 0, UNDER_ONE_LEAP_NANOS, UNDER_TWO_LEAPS_NANOS]),
    duplicate_window: UNDER_ONE_LEAP_NANOS,
    first_seq: old?.first_seq ?? random.pick([0, 0, 0, 1000]),
    allow_rollup_hdrs: true,
    allow_msg_ttl: old?.allow_msg_ttl || random.chance(0.4),
    subject_transform: random.chance(0.2) ? { src: "s.b.>", dest: "s.a.>" } : undefined,
    republish: random.chance(0.3) ? { src: "s.a.>", dest: "out.>" } : undefined,
  };
}

/** Those that an update may change. */
export function adjustableSettings(
  random: SeededRandom,
  { ack_policy, backoff, deliver_policy }: ConsumerSettings,
) {
  const filters = random.pick(FILTER_SETS);
  return {
    filter_subjects: filters.length === 0 && deliver_policy === "last_per_subject" ? ["s.>"] : filters,
    max_deliver: random.pick([-1, -1, backoff?.length ?? 1, 2, 3]),
    max_ack_pending: ack_policy === "none" ? -1 : random.pick([-1, 1000, 2, 5]),
  };
}

export function consumerSettings(random: SeededRandom, retention: string): ConsumerSettings {
  const isQueue = retention === "workqueue";
  const policies = ["all", "all", "new", "last", "last_per_subject", "by_start_sequence", "by_start_time"];
  const fixed = {
    ack_policy: isQueue ? "explicit" : random.pick(["explicit", "explicit", "all", "none"]),
    deliver_policy: isQueue ? "all" : random.pick(policies),
    ack_wait: random.pick([UNDER_ONE_LEAP_NANOS, UNDER_TWO_LEAPS_NANOS]),
    backoff: random.chance(0.2) ? [UNDER_ONE_LEAP_NANOS, UNDER_TWO_LEAPS_NANOS] : undefined,
  } as ConsumerSettings;
  return { ...fixed, ...adjustableSettings(random, fixed) };
}
