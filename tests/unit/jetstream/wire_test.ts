import assert from "node:assert/strict";
import { test } from "node:test";
import { isEmptyRequest } from "../../../src/jetstream/wire/body.ts";
import { DecodeError, fromJsonText, toJsonText } from "../../../src/jetstream/wire/codec.ts";
import { CONSUMER_CONFIG } from "../../../src/jetstream/wire/consumer_config.ts";
import * as consumers from "../../../src/jetstream/wire/consumer_requests.ts";
import * as queries from "../../../src/jetstream/wire/message_query.ts";
import { decodeNakDelay } from "../../../src/jetstream/wire/nak_delay.ts";
import { decodePullRequest } from "../../../src/jetstream/wire/pull_request.ts";
import { STREAM_CONFIG } from "../../../src/jetstream/wire/stream_config.ts";
import * as streams from "../../../src/jetstream/wire/stream_requests.ts";
import { body, partOf, refusal, SECOND, STRICT } from "./requests.ts";

const TIME = "2020-01-02T03:04:05Z";
const decodeConfig = (content, strictness = STRICT) =>
  streams.decodeStreamConfigRequest(body(content), strictness).config;

test("keys match in any case, and null or a blank body leaves the zero value", () => {
  const expected = { name: "S", max_msgs: 0, max_age: 0n, subjects: [""], mirror: undefined, discard: "new" };
  const config = decodeConfig({ NAME: "S", max_msgs: null, subjects: [null], mirror: null, Discard: "NEW" });
  assert.deepEqual(partOf(config, expected), expected);
  for (const blank of ["", " ", "null"]) assert.deepEqual(decodeConfig(blank), STREAM_CONFIG.zero);
});

test("a faulty body is invalid JSON, with the cause", () => {
  const cases = [
    ['{"name":', /^invalid JSON: unexpected EOF$/],
    ['{"é":x}', /invalid character 'x' looking for beginning of value at offset 7$/],
    ["[]", /array into the request/],
    ['{"bogus":1}', /^invalid JSON: json: unknown field "bogus"$/],
    ['{"consumer_limits":{"__proto__":1}}', /unknown field "__proto__"/],
    ['{"max_msgs":"1"}', /"1" into field max_msgs/],
    ['{"max_msgs":1.0}', /1.0 into field max_msgs/],
    ['{"max_age":9223372036854775808}', /max_age: expected a 64-bit/],
    ['{"max_msg_size":2147483648}', /max_msg_size: expected a 32-bit/],
    ['{"first_seq":-1}', /first_seq: expected an unsigned/],
    ['{"storage":null}', /storage: expected one of "file", "memory"/],
    [`{"${"k".repeat(5000)}":1}`, /^.{100,200}$/],
  ];
  for (const [text, cause] of cases) assert.throws(() => decodeConfig(text), refusal(10025, cause));
});

test("outside strict mode an unknown field gets a warning, and a wrong type is still refused", () => {
  const warnings = [];
  const lenient = { strict: false, warn: (problem) => warnings.push(problem) };
  assert.equal(decodeConfig({ bogus: 1, name: "S" }, lenient).name, "S");
  assert.deepEqual(warnings, ['json: unknown field "bogus"']);
  assert.throws(() => decodeConfig({ bogus: 1, name: 5 }, lenient), refusal(10025, /field name/));
});

test("a configuration reads back exactly, also after a change to another field", () => {
  const text = '{"deliver_policy":"by_start_time","opt_start_time":"9999-12-31T23:59:59.000000001Z",' +
    '"ack_policy":"all","ack_wait":9223372036854775807,"max_deliver":9223372036854775806,"backoff":[1,2],' +
    '"replay_policy":"instant","rate_limit_bps":18446744073709551615,"max_bytes":9007199254740993,' +
    '"num_replicas":0,"metadata":{"10":"a","9":"b","__proto__":"c"}}';
  const config = fromJsonText(CONSUMER_CONFIG, text);
  assert.equal(toJsonText(CONSUMER_CONFIG, config), text);
  assert.equal(
    toJsonText(CONSUMER_CONFIG, { ...config, max_bytes: 5 }),
    text.replace("9007199254740993", "5"),
  );
  assert.match(
    toJsonText(CONSUMER_CONFIG, { ...config, max_batch: 2 ** 63 }),
    /"max_batch":9223372036854775807,/,
  );
  assert.throws(() => fromJsonText(CONSUMER_CONFIG, '{"from_a_later_version":1}'), DecodeError);
});

test("a time is RFC 3339, to the nanosecond", () => {
  const pause = (time) => consumers.decodePauseRequest(body({ pause_until: time }), STRICT).pause_until;
  assert.equal(pause("1970-01-01T01:00:01.0000000029+01:00"), SECOND + 2n);
  assert.equal(pause("1969-12-31T23:59:59.5Z"), -SECOND / 2n);
  assert.equal(pause("0001-01-01T00:00:00Z"), undefined);
  for (
    const time of [
      "2021-02-29T00:00:00Z",
      "2021-13-01T00:00:00Z",
      "2021-01-01",
      "9999-12-31T23:00:00-02:00",
      5,
    ]
  ) {
    assert.throws(() => pause(time), refusal(10025, /RFC 3339/));
  }
});

test("an empty request is nothing, or an object without members", () => {
  const verdicts = ["", "{}", " { }\n", " ", "null", '{"a":1}'].map((text) => isEmptyRequest(body(text)));
  assert.deepEqual(verdicts, [true, true, true, false, false, false]);
});

test("the small requests", () => {
  const cases = [
    [streams.decodeStreamListRequest, "not json", { offset: 0, subject: "" }],
    [streams.decodeStreamListRequest, { offset: -1, subject: "a" }, { offset: 0, subject: "a" }],
    [streams.decodeStreamInfoRequest, { offset: -1, subjects_filter: ">" }, {
      offset: 0,
      subjects_filter: ">",
    }],
    [streams.decodePurgeRequest, { seq: 2n ** 64n - 1n }, { seq: Number.MAX_SAFE_INTEGER }],
    [streams.decodePurgeRequest, { seq: 1, keep: 1 }, 10003],
    [streams.decodeMessageDeleteRequest, {}, 10003],
    [streams.decodeMessageDeleteRequest, { seq: 2 }, { seq: 2, no_erase: false }],
    [queries.decodeMessageGetRequest, { seq: 1, next_by_subj: "a" }, { seq: 1, next_by_subj: "a" }],
    [queries.decodeMessageGetRequest, "", 10003],
    [queries.decodeMessageGetRequest, { seq: 1, batch: 2 }, 10003],
    [queries.decodeMessageGetRequest, { seq: 1, start_time: TIME }, 10003],
    [consumers.decodeConsumerListRequest, { offset: 3 }, { offset: 3 }],
    [consumers.decodeUnpinRequest, { group: "g", bogus: 1 }, { group: "g" }],
    [consumers.decodeUnpinRequest, {}, 10025],
    [consumers.decodeUnpinRequest, { group: "a b" }, 10162],
    [consumers.decodeResetRequest, "", { seq: 0 }],
    [consumers.decodeResetRequest, { seq: 2n ** 60n }, 10204],
  ];
  for (const [decode, content, expected] of cases) {
    const run = () => decode(body(content), STRICT);
    if (typeof expected === "number") assert.throws(run, refusal(expected));
    else assert.deepEqual(partOf(run(), expected), expected);
  }
});

test("a direct get is refused by a status", () => {
  const cases = [
    ["", "Empty Request"],
    [{ batch: 2 }, "Empty Request"],
    ["{", "Malformed Request"],
    [{ last_by_subj: "a", batch: 2 }, "Bad Request"],
    [{ multi_last: ["a"], next_by_subj: "a" }, "Bad Request"],
    [{ multi_last: ["a"], up_to_seq: 1, up_to_time: TIME }, "Bad Request"],
    [{ multi_last: ["a"], seq: 1, batch: 2, bogus: 1 }, undefined],
  ];
  for (const [content, status] of cases) {
    assert.equal(queries.decodeDirectGetRequest(body(content)).description, status);
  }
  assert.equal(queries.decodeDirectGetLastRequest(body({ no_hdr: true }), "a.b").last_by_subj, "a.b");
  assert.equal(queries.decodeDirectGetLastRequest(body({ seq: 1 }), "a.b").description, "Bad Request");
});

test("a pull request is JSON, a count or nothing", () => {
  const cases = [
    ["", { batch: 1, expires: 0n, group: undefined }],
    [" 25\n", { batch: 25, group: undefined }],
    ["many", { batch: 1 }],
    [{ batch: 0, max_bytes: -1, idle_heartbeat: -1 }, {
      batch: 1,
      max_bytes: 0,
      idle_heartbeat: 0n,
      group: "",
    }],
    [{ batch: 9, expires: 10, idle_heartbeat: 5, bogus: 1 }, { batch: 9, expires: 10n, idle_heartbeat: 5n }],
    [{ expires: 9, idle_heartbeat: 5 }, {
      code: 400,
      description: "Bad Request - heartbeat value too large",
    }],
    ['{"a\r\n', { code: 400, description: "Bad Request - unexpected end of JSON input" }],
    ['{"\r\n"}', { code: 400, description: "Bad Request - invalid character '\\r' in string literal" }],
  ];
  for (const [content, expected] of cases) {
    assert.deepEqual(partOf(decodePullRequest(body(content)), expected), expected);
  }
});

test("a NAK's delay is JSON, a duration or nothing", () => {
  const delays = ["", ' {"delay": 5}', " 1.5s", " -1s", " 5", " {"].map(decodeNakDelay);
  assert.deepEqual(delays, [0n, 5n, 1_500_000_000n, 0n, undefined, undefined]);
});
