// The settings that random streams and consumers are given: mostly sound ones, and some that must be refused.

const SECOND = 1e9;
const HOUR = 3600e9;

export const SUBJECTS = ["a.x", "a.y", "a.z", "b.x", "b.y"];
export const FILTERS = [...SUBJECTS, "a.*", "b.*", "*.x", "a.>", "*.*", ">", "c.x"];
export const FAR_AHEAD = "2099-01-01T00:00:00Z";

const STREAM_SETTINGS = {
  max_msgs: [-1, 1, 3, 6],
  max_bytes: [-1, 150, 400, 1000],
  max_msgs_per_subject: [-1, 1, 2, 3],
  max_msg_size: [-1, 60, 200],
  max_consumers: [-1, 2],
  max_age: [0, HOUR],
  discard: ["old", "new", "new"],
  duplicate_window: [0, HOUR],
  allow_rollup_hdrs: [true],
  allow_direct: [true, false],
  allow_msg_ttl: [true],
  allow_atomic: [true],
  allow_batched: [true],
  description: ["", "text"],
  metadata: [{ k: "v" }, {}],
  compression: ["none", "s2"],
  republish: [{ src: "a.*", dest: "again.{{wildcard(1)}}" }, {
    src: ">",
    dest: "again.>",
    headers_only: true,
  }],
};

const RARE_STREAM_SETTINGS = {
  retention: ["limits", "interest", "workqueue", "other"],
  storage: ["memory", "file", "tape"],
  subjects: [["a.*"], ["a.>", "b.*"], ["a.*", "a.x"], ["a..x"], ["$JS.API.>"], [">"], ["other.*"], "a"],
  discard_new_per_subject: [true, false],
  deny_delete: [true, false],
  deny_purge: [true, false],
  sealed: [true],
  first_seq: [1, 10],
  max_msgs: [-7, 0, "3"],
  max_bytes: [-7, 0, 1],
  max_age: [-1, 5, 60 * SECOND],
  duplicate_window: [-1, 5, 2 * HOUR],
  allow_rollup_hdrs: [false],
  allow_msg_ttl: [false],
  allow_atomic: [false],
  allow_batched: [false],
  allow_msg_counter: [true, false],
  allow_msg_schedules: [true, false],
  subject_delete_marker_ttl: [0, -1, 5, HOUR],
  persist_mode: ["async", "default"],
  mirror_direct: [true],
  consumer_limits: [{ max_ack_pending: 3 }, { inactive_threshold: HOUR }, {}],
  subject_transform: [{ src: "a.*", dest: "b.{{wildcard(1)}}" }, { src: "a.*", dest: "b.>" }, {
    src: "a..b",
  }],
  republish: [{ src: ">", dest: "a.>" }, { src: "a.*", dest: "again.>" }, null],
  name: ["B", "", "A.B"],
  pedantic: [true],
  unheard_of: [1],
};

const CONSUMER_SETTINGS = {
  filter_subject: FILTERS,
  filter_subjects: [["a.x", "b.*"], ["a.y", "a.z"], ["b.x"], ["a.*", "b.y"]],
  max_ack_pending: [-1, 1, 2, 4],
  max_deliver: [-1, 1, 2, 3],
  max_batch: [0, 3],
  max_waiting: [1, 2],
  headers_only: [true, false],
  description: ["text"],
  metadata: [{ k: "v" }],
  mem_storage: [true],
};

const RARE_CONSUMER_SETTINGS = {
  ack_policy: ["none", "all", "explicit", "flow_control", "some"],
  deliver_policy: ["all", "new", "by_start_sequence", "by_start_time", "last_per_subject", "first"],
  replay_policy: ["instant", "later"],
  opt_start_seq: [2],
  opt_start_time: [FAR_AHEAD],
  filter_subject: ["a..x", ""],
  filter_subjects: [["a.*", "a.x"], ["a.x", ""], ["a.*", "*.x"], ["a.x", "a.x"], []],
  ack_wait: [0, -1, 2 * HOUR],
  backoff: [[HOUR], [HOUR, HOUR, HOUR], [-1]],
  max_deliver: [-5],
  max_ack_pending: [-5, 0],
  max_waiting: [-1],
  max_batch: [-1],
  max_bytes: [-1, 200],
  max_expires: [-1, 5, HOUR],
  idle_heartbeat: [5, HOUR],
  flow_control: [true],
  inactive_threshold: [-1, HOUR, 2 * HOUR],
  sample_freq: ["0", "x"],
  deliver_subject: ["a.x", "push.*", "nobody", ""],
  deliver_group: ["group"],
  priority_policy: ["overflow", "none"],
  priority_groups: [["g"], [""], ["no good"]],
  priority_timeout: [HOUR],
  pause_until: [FAR_AHEAD],
  durable_name: ["other", ""],
  name: ["other"],
  unheard_of: [1],
};

/** Up to `most` settings, of which each is a rare one with that chance. */
function someOf(random, most, rareChance, usual, rare) {
  return Object.fromEntries(Array.from({ length: 1 + random.below(most) }, () => {
    const [name, values] = random.pick(Object.entries(random.chance(rareChance) ? rare : usual));
    return [name, random.pick(values)];
  }));
}

export function streamSettings(random, most, rareChance) {
  return someOf(random, most, rareChance, STREAM_SETTINGS, RARE_STREAM_SETTINGS);
}

export function consumerSettings(random, most, rareChance) {
  return someOf(random, most, rareChance, CONSUMER_SETTINGS, RARE_CONSUMER_SETTINGS);
}

/** What a stream is for, which brings settings that go together. */
export function streamPurpose(random, retention) {
  return random.pick([
    {},
    { allow_direct: true },
    { allow_direct: true, allow_rollup_hdrs: true, allow_atomic: true, allow_batched: true },
    { allow_direct: true, allow_rollup_hdrs: true, max_msgs_per_subject: 2, allow_msg_ttl: true },
    { discard: "new", discard_new_per_subject: true, max_msgs_per_subject: 2, allow_atomic: true },
    { allow_msg_schedules: true, allow_msg_ttl: true, allow_atomic: true },
    retention === "limits" ? { allow_msg_counter: true, allow_atomic: true, allow_direct: true } : {},
  ]);
}

/** The same for a consumer. No wait is so short that it could end during a run. */
export function consumerPurpose(random, name, sequence) {
  const start = random.pick([
    ...Array(6).fill({}),
    { deliver_policy: "new" },
    { deliver_policy: "last" },
    { deliver_policy: "last_per_subject", filter_subject: random.pick(FILTERS) },
    { deliver_policy: "by_start_sequence", opt_start_seq: sequence },
    { deliver_policy: "by_start_time", opt_start_time: `{time of ${sequence}}` },
  ]);
  const outlet = random.pick([
    ...Array(6).fill({}),
    { deliver_subject: `push.${name}` },
    { deliver_subject: `push.${name}` },
    { priority_groups: ["g"], priority_policy: random.pick(["overflow", "pinned_client", "prioritized"]) },
  ]);
  const ack_policy = random.pick(["explicit", "explicit", "explicit", "explicit", "all", "none"]);
  return { durable_name: name, ack_policy, ack_wait: HOUR, ...start, ...outlet };
}
