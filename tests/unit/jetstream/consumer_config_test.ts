import assert from "node:assert/strict";
import { test } from "node:test";
import { stringifyJson } from "../../../src/base/json.ts";
import { reportConsumerConfig } from "../../../src/jetstream/config/api_level.ts";
import * as steps from "../../../src/jetstream/config/consumer.ts";
import { samplePercent } from "../../../src/jetstream/config/consumer_settings.ts";
import { NO_CONFIG_LIMITS } from "../../../src/jetstream/config/limits.ts";
import { pullRefusal } from "../../../src/jetstream/config/pull_rules.ts";
import { newStreamConfig } from "../../../src/jetstream/config/stream.ts";
import { decodeConsumerCreateRequest } from "../../../src/jetstream/wire/consumer_requests.ts";
import { decodePullRequest } from "../../../src/jetstream/wire/pull_request.ts";
import { decodeStreamConfigRequest } from "../../../src/jetstream/wire/stream_requests.ts";
import { body, partOf, refusal, SECOND, STRICT } from "./requests.ts";

const TIME = "2020-01-02T03:04:05Z";
const PUSH = { deliver_subject: "out" };
const DURABLE = { durable_name: "C" };
const PINNED = { priority_policy: "pinned_client", priority_groups: ["g"] };
const WORK_QUEUE = { retention: "workqueue" };

/** Sends `settings` for consumer C of stream S. `existing` has the settings of the consumers there, by name. */
function resolve(settings, { stream, limits, address, existing = {}, ...request } = {}) {
  const content = { stream_name: "S", config: { ack_policy: "explicit", ...settings }, ...request };
  const addressed = steps.addressedConsumerRequest(
    decodeConsumerCreateRequest(body(content), STRICT),
    { stream: "S", consumer: "C", filter: "", durable: false, ...address },
  );
  const streamRequest = decodeStreamConfigRequest(body({ name: "S", subjects: ["a.>"], ...stream }), STRICT);
  return steps.resolvedConsumerConfig(addressed, {
    stream: newStreamConfig(streamRequest, NO_CONFIG_LIMITS),
    limits: { ...NO_CONFIG_LIMITS, ...limits },
    consumers: new Map(Object.entries(existing).map(([name, each]) => [name, { config: resolve(each) }])),
    hasInterest: (subject) => subject === "bound",
  });
}

function assertRefused(cases) {
  for (const [number, settings, options] of cases) {
    assert.throws(
      () => resolve(settings, options),
      refusal(number),
      stringifyJson([number, settings, options]),
    );
  }
}

test("a reply has the reference's fields, defaults and order", () => {
  assert.equal(
    stringifyJson(reportConsumerConfig(resolve(PINNED))),
    '{"name":"C","deliver_policy":"all","ack_policy":"explicit","ack_wait":30000000000,"max_deliver":-1,' +
      '"replay_policy":"instant","max_waiting":512,"max_ack_pending":1000,"inactive_threshold":5000000000,' +
      '"num_replicas":0,"metadata":{"_nats.level":"4","_nats.req.level":"1","_nats.ver":"2.14.10"},' +
      '"priority_groups":["g"],"priority_policy":"pinned_client","priority_timeout":120000000000}',
  );
});

test("defaults follow the kind of consumer and the limits", () => {
  const expected = { max_waiting: 0, max_ack_pending: 0, ack_wait: 0n, inactive_threshold: 0n };
  assert.deepEqual(partOf(resolve({ ...PUSH, ...DURABLE, ack_policy: "none" }), expected), expected);
  assert.equal(resolve({}, { limits: { maxAckPending: 7 } }).max_ack_pending, 7);
  assert.equal(resolve({}, { address: { consumer: "" } }).name, "");
  assert.deepEqual(["", "30%", "250"].map((sample_freq) => samplePercent(resolve({ sample_freq }))), [
    0,
    30,
    100,
  ]);
});

test("a setting is adjusted, unless the request is pedantic", () => {
  const cases = [
    [{ max_deliver: -2 }, { max_deliver: -1 }],
    [{ max_waiting: -1 }, { max_waiting: 512 }],
    [{ max_expires: -1 }, { max_expires: 0n }],
    [{ backoff: [5, 6] }, { ack_wait: 5n }],
    [{}, { max_ack_pending: 9 }, { stream: { consumer_limits: { max_ack_pending: 9 } } }],
    [{}, { inactive_threshold: 9n }, { stream: { consumer_limits: { inactive_threshold: 9 } } }],
    [{}, { max_batch: 9 }, { limits: { maxRequestBatch: 9 } }],
  ];
  for (const [settings, expected, options] of cases) {
    assert.deepEqual(partOf(resolve(settings, options), expected), expected);
    assertRefused([[10157, settings, { ...options, pedantic: true }]]);
  }
});

test("the request must agree with its subject", () => {
  assertRefused([
    [10056, {}, { address: { stream: "T" } }],
    [10127, {}, { address: { consumer: "a\\b" } }],
    [10018, {}, { address: { durable: true } }],
    [10017, { durable_name: "D" }],
    [10020, DURABLE, { address: { consumer: "" } }],
    [10052, { name: "a.b" }, { address: { consumer: "" } }],
    [10102, {}, { address: { consumer: "c".repeat(256) } }],
    [10137, { filter_subjects: ["a.a"] }, { address: { filter: "a.a" } }],
    [10131, { filter_subject: "a.b" }, { address: { filter: "a.a" } }],
  ]);
});

test("an unfit configuration is refused", () => {
  assertRefused([
    [10074, { num_replicas: 2 }],
    [10133, { num_replicas: -1 }],
    [10184, { backoff: [1, -1] }],
    [10183, { ack_wait: -1 }],
    [10116, { backoff: [1, 2], max_deliver: 1 }],
    [10107, { description: "x".repeat(4097) }],
    [10135, { metadata: { k: "x".repeat(128 * 1024) } }],
    [10079, { deliver_subject: "out.*" }],
    [10112, { deliver_subject: "out x" }],
    [10112, { deliver_subject: "$JS.hub.API.STREAM.DELETE.S" }],
    [10081, { deliver_subject: "a.b" }],
    [10080, { ...PUSH, max_waiting: 1 }],
    [10082, { ...PUSH, ack_policy: "none", max_ack_pending: 1 }],
    [10083, { ...PUSH, idle_heartbeat: 1 }],
    [10108, { ...PUSH, flow_control: true }],
    [10086, { rate_limit_bps: 1 }],
    [10088, { idle_heartbeat: SECOND }],
    [10089, { flow_control: true }],
    [10115, { max_expires: 1 }],
    [10125, { max_batch: 2 }, { limits: { maxRequestBatch: 1 } }],
    [10121, { max_ack_pending: 2 }, { limits: { maxAckPending: 1 } }],
    [10121, { max_ack_pending: 2 }, { stream: { consumer_limits: { max_ack_pending: 1 } } }],
    [10153, { inactive_threshold: 2 }, { stream: { consumer_limits: { inactive_threshold: 1 } } }],
    [10136, { filter_subject: "a.a", filter_subjects: ["a.b"] }],
    [10139, { filter_subjects: [""] }],
    [10052, { filter_subject: "a..b" }],
    [10138, { filter_subjects: ["a.*", "a.b"] }],
    [10094, { opt_start_seq: 1 }],
    [10094, { deliver_policy: "new", opt_start_time: TIME }],
    [10094, { deliver_policy: "by_start_sequence" }],
    [10094, { deliver_policy: "by_start_sequence", opt_start_seq: 2n ** 53n }],
    [10094, { deliver_policy: "by_start_time" }],
    [10094, { deliver_policy: "last_per_subject" }],
    [10095, { sample_freq: "-1" }],
    [10178, { ...PINNED, ...PUSH }],
    [10159, { ...PINNED, priority_groups: [] }],
    [10161, { ...PINNED, priority_groups: [""] }],
    [10162, { ...PINNED, priority_groups: ["a.b"] }],
    [10196, { priority_groups: ["g"] }],
    [10197, { priority_timeout: 1 }],
    [10090, { direct: true }],
    [10026, {}, { stream: { max_consumers: 1 }, existing: { D: {} } }],
  ]);
});

test("the consumers of a work queue share no message, even after an update", () => {
  const options = { stream: WORK_QUEUE, existing: { D: { filter_subject: "a.*.x" } } };
  assertRefused([
    [10084, { ack_policy: "none" }, options],
    [10098, { ack_policy: "all" }, options],
    [10101, { deliver_policy: "new" }, options],
    [10099, {}, options],
    [10100, { filter_subjects: ["a.a", "a.b.*"] }, options],
    [10100, { filter_subject: "a.a" }, { ...options, existing: { D: {} } }],
    [10099, {}, { ...options, existing: { ...options.existing, C: { filter_subject: "a.a" } } }],
  ]);
  assert.equal(resolve({ filter_subject: "a.*.y" }, options).filter_subject, "a.*.y");
});

test("an update changes only what it may", () => {
  const existing = { C: DURABLE };
  assertRefused([
    [10149, {}, { action: "update" }],
    [10148, { ...DURABLE, description: "new" }, { existing, action: "create" }],
    [10013, PUSH, { existing: { C: { deliver_subject: "bound" } } }],
    [10012, {}, { existing: { C: PUSH } }],
    [10012, PUSH, { existing: { C: { ...PUSH, direct: true } } }],
    [10012, { ...PUSH, direct: true }, { existing: { C: PUSH } }],
    ...[PUSH, { sourcing: true }, { deliver_policy: "new" }, { mem_storage: true }, { ack_policy: "all" }, {
      max_waiting: 1,
    }]
      .map((change) => [10012, change, { existing }]),
  ]);
  assert.deepEqual(
    resolve(DURABLE, { existing, action: "create", stream: { max_consumers: 1 } }),
    resolve(DURABLE),
  );
  assert.equal(resolve({ deliver_subject: "moved" }, { existing: { C: PUSH } }).deliver_subject, "moved");
  assert.equal(resolve({}, { existing }).inactive_threshold, 0n);
});

test("only a pause request changes the pause, and the required level follows it", () => {
  const paused = resolve({}, { existing: { C: { pause_until: TIME } } });
  assert.deepEqual([paused.pause_until, paused.metadata.get("_nats.req.level")], [
    1_577_934_245n * SECOND,
    "1",
  ]);
  assert.deepEqual(steps.pausedUntil(paused, undefined), resolve({}));
});

test("a pull request must fit the consumer", () => {
  const cases = [
    [{ max_batch: 1 }, "2", "409 Exceeded MaxRequestBatch of 1"],
    [{ max_expires: SECOND }, { expires: SECOND + 1n }, "409 Exceeded MaxRequestExpires of 1s"],
    [{ max_bytes: 1 }, { max_bytes: 2 }, "409 Exceeded MaxRequestMaxBytes of 1"],
    [PINNED, { min_pending: 1 }, "400 Bad Request - Not a Overflow Priority consumer"],
    [{}, { id: "x" }, "400 Bad Request - Not a Pinned Client Priority consumer"],
    [{}, { priority: 10 }, "400 Bad Request - Priority must be between 0 and 9"],
    [PINNED, {}, "400 Bad Request - Priority Group missing"],
    [PINNED, { group: "h" }, "400 Bad Request - Invalid Priority Group"],
    [PINNED, { group: "g", id: "x" }, undefined],
    [PINNED, "5", undefined],
  ];
  for (const [settings, content, expected] of cases) {
    const status = pullRefusal(decodePullRequest(body(content)), resolve(settings));
    assert.equal(status && `${status.code} ${status.description}`, expected);
  }
});
