import assert from "node:assert/strict";
import { test } from "node:test";
import { stringifyJson } from "../../../src/base/json.ts";
import { meetsApiLevel, reportStreamConfig } from "../../../src/jetstream/config/api_level.ts";
import { MAX_PATTERNS, NO_CONFIG_LIMITS } from "../../../src/jetstream/config/limits.ts";
import * as steps from "../../../src/jetstream/config/stream.ts";
import { CONSUMER_CONFIG } from "../../../src/jetstream/wire/consumer_config.ts";
import { decodeStreamConfigRequest } from "../../../src/jetstream/wire/stream_requests.ts";
import { body, INT64_MAX, partOf, refusal, SECOND, STRICT } from "./requests.ts";

const MINUTE_WINDOW = { ...NO_CONFIG_LIMITS, duplicateWindowNanos: 60n * SECOND };
const request = (settings) => decodeStreamConfigRequest(body({ name: "S", ...settings }), STRICT);
const manySubjects = (length) => Array.from({ length }, (_, n) => `a.${n}.>`);
const sourceTo = (dest) => ({ name: "M", subject_transforms: [{ src: "a.*", dest }] });

function create(settings, limits = NO_CONFIG_LIMITS) {
  steps.checkStreamCreation(request(settings), settings.name ?? "S");
  return steps.newStreamConfig(request(settings), limits);
}

function update(current, settings) {
  return steps.updatedStreamConfig(
    current,
    steps.proposedStreamConfig(request(settings), "S", NO_CONFIG_LIMITS),
  );
}

test("a reply has the reference's fields, defaults and order", () => {
  assert.equal(
    stringifyJson(
      reportStreamConfig(create({ max_bytes: INT64_MAX, metadata: { "a": "b", "_nats.ver": "1" } })),
    ),
    '{"name":"S","subjects":["S"],"retention":"limits","max_consumers":-1,"max_msgs":-1,' +
      '"max_bytes":9223372036854775807,"max_age":0,"max_msgs_per_subject":-1,"max_msg_size":-1,"discard":"old",' +
      '"storage":"file","num_replicas":1,"duplicate_window":120000000000,"compression":"none",' +
      '"allow_direct":false,"mirror_direct":false,"sealed":false,"deny_delete":false,"deny_purge":false,' +
      '"allow_rollup_hdrs":false,"consumer_limits":{},"allow_msg_ttl":false,' +
      '"metadata":{"_nats.level":"4","_nats.req.level":"0","_nats.ver":"2.14.10","a":"b"}}',
  );
});

test("a setting is adjusted, unless the request is pedantic", () => {
  const cases = [
    [{ max_msgs: -5 }, { max_msgs: -1 }],
    [{ max_age: SECOND }, { duplicate_window: SECOND }],
    [{}, { duplicate_window: 60n * SECOND }, MINUTE_WINDOW],
  ];
  for (const [settings, expected, limits] of cases) {
    assert.deepEqual(partOf(create(settings, limits), expected), expected);
    assert.throws(() => create({ ...settings, pedantic: true }, limits), refusal(10157));
  }
  assert.equal(create({ pedantic: true, placement: {} }).placement, undefined);
});

test("an unfit configuration is refused", () => {
  const cases = [
    [{ name: "a/b" }, 10128],
    [{ name: "a b" }, 10052, /name is required/],
    [{ name: "é".repeat(128) }, 10052, /name is too long/],
    [{ description: "é".repeat(2049) }, 10052, /description is too long/],
    [{ metadata: { k: "x".repeat(128 * 1024) } }, 10052, /metadata exceeds/],
    [{ sealed: true }, 10052, /can not be sealed/],
    [{ mirror_direct: true }, 10052, /no mirror/],
    [{ num_replicas: 3 }, 10074],
    [{ num_replicas: 6 }, 10052, /maximum replicas/],
    [{ num_replicas: -1 }, 10133],
    [{ max_age: -1 }, 10052, /age can not be negative/],
    [{ max_age: 1 }, 10052, /max age needs/],
    [{ duplicate_window: -1 }, 10052, /window can not be negative/],
    [{ duplicate_window: 1 }, 10052, /window needs/],
    [{ duplicate_window: 2n * SECOND, max_age: SECOND }, 10052, /larger then max age/],
    [{ duplicate_window: 61n * SECOND }, 10052, /server limit of 1m0s/, MINUTE_WINDOW],
    [{ deny_purge: true, allow_rollup_hdrs: true }, 10052, /purge permission/],
    [{ discard_new_per_subject: true }, 10052, /discard new policy/],
    [{ discard_new_per_subject: true, discard: "new" }, 10052, /per subject > 0/],
    [{ subjects: ["a..b"] }, 10052, /invalid subject/],
    [{ subjects: ["b", "*.a"] }, 10052, /jetstream api/],
    [{ subjects: ["a.*", "b", "a.a"] }, 10052, /^subject "a.\*" overlaps with "a.a"$/],
    [{ subjects: [">"] }, 10052, /capturing all/],
    [{ subjects: ["$SYS.REQ.>"] }, 10052, /system api/],
    [{ subjects: manySubjects(MAX_PATTERNS + 1) }, 10052, /too many subjects/],
    [{ placement: { preferred: "n1" } }, 10052, /preferred server/],
    [{ first_seq: 2n ** 53n }, 10052, /first_seq can not be above/],
    [{ sources: [{ name: "M", filter_subject: "a..b" }] }, 10145, /invalid subject/],
    [{ sources: ["b.{{wildcard(1)}}", "b.{{ wildcard(1) }}"].map(sourceTo) }, 10140],
  ];
  for (const [settings, number, text, limits] of cases) {
    assert.throws(() => create(settings, limits), refusal(number, text));
  }
  assert.throws(() => steps.checkStreamCreation(request({}), "other"), refusal(10056));
});

test("a stream may take events, many subjects, or without acks everything", () => {
  for (
    const settings of [{ subjects: ["$JS.EVENT.>", "$SYS.ACCOUNT.>"] }, {
      subjects: manySubjects(MAX_PATTERNS),
    }, { subjects: [">"], no_ack: true }]
  ) {
    assert.deepEqual(create(settings).subjects, settings.subjects);
  }
});

test("a repeated create is the same whatever the spelling", () => {
  const first = create({ metadata: { a: "1", b: "2" } });
  const again = { subjects: ["S"], max_msgs: -1, metadata: { "b": "2", "a": "1", "_nats.level": "3" } };
  assert.ok(steps.isSameStreamConfig(first, create(again)));
  assert.ok(!steps.isSameStreamConfig(first, create({ ...again, max_msgs: 1 })));
});

test("an update keeps what was promised", () => {
  const cases = [
    [{}, { name: "T" }, 10056],
    [{}, { num_replicas: 2 }, 10074],
    [{}, { storage: "memory" }, 10052, /storage type/],
    [{}, { retention: "workqueue" }, 10052, /workqueue/],
    [{ retention: "workqueue" }, { retention: "interest" }, 10052, /workqueue/],
    [{ deny_delete: true }, {}, 10052, /deny message deletes/],
    [{ deny_purge: true }, {}, 10052, /deny purge/],
  ];
  for (const [before, after, number, text] of cases) {
    assert.throws(() => update(create(before), after), refusal(number, text));
  }
  assert.equal(update(create({}), { retention: "interest" }).retention, "interest");
});

test("sealing stops every way for a message to leave, for good", () => {
  const sealed = update(create({}), { sealed: true, max_age: SECOND, allow_rollup_hdrs: true });
  const expected = {
    max_age: 0n,
    discard: "new",
    deny_delete: true,
    deny_purge: true,
    allow_rollup_hdrs: false,
  };
  assert.deepEqual(partOf(sealed, expected), expected);
  assert.throws(() => update(sealed, { deny_delete: true, deny_purge: true }), refusal(10052, /unseal/));
  const same = { sealed: true, deny_delete: true, deny_purge: true };
  assert.throws(() => update(sealed, { ...same, max_msgs_per_subject: 1 }), refusal(10052, /sealed stream/));
  assert.throws(() => update(sealed, { ...same, retention: "interest" }), refusal(10052, /sealed stream/));
  assert.equal(update(sealed, { ...same, description: "kept" }).description, "kept");
});

test("new consumer limits must fit the consumers", () => {
  const consumer = (max_ack_pending) => ({ config: { ...CONSUMER_CONFIG.zero, max_ack_pending } });
  const consumers = new Map([["A", consumer(11)], ["B", consumer(10)], ["C", consumer(12)]]);
  const limited = create({ consumer_limits: { max_ack_pending: 10 } });
  assert.throws(() => steps.checkConsumersFit(create({}), limited, consumers), refusal(10069, /: A, C$/));
  assert.doesNotThrow(() => steps.checkConsumersFit(limited, limited, consumers));
});

test("subjects must not overlap with another stream's", () => {
  const streams = [{ config: create({ subjects: ["a.*"] }) }];
  assert.throws(
    () => steps.checkSubjectsAreFree(create({ name: "T", subjects: ["a.>"] }), streams),
    refusal(10065),
  );
  assert.doesNotThrow(() => steps.checkSubjectsAreFree(create({ subjects: ["a.>"] }), streams));
});

test("a required API level is met up to the server's own", () => {
  assert.deepEqual(["", "0", "4", "5", "x"].map(meetsApiLevel), [true, true, true, false, false]);
});
