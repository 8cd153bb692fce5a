import assert from "node:assert/strict";
import { sharedServer, until } from "../../support/mod.ts";
import { assertHas, errorOf, fieldsOf, SECOND, testsOn } from "./session.ts";

const server = await sharedServer({ config: "jetstream { store_dir: store }" });
const test = testsOn(server);
const testOnce = testsOn(server, ["file"]);

const get = (s, query) => s.request(`$JS.API.DIRECT.GET.${s.name}`, query);
const lastOn = (s, ending) => get(s, { last_by_subj: s.on(ending) });

function ownFields(message) {
  const { "Nats-Stream": _, "Nats-Subject": __, "Nats-Sequence": ___, "Nats-Time-Stamp": ____, ...own } =
    fieldsOf(message);
  return own;
}

testOnce("settings that do not go together are refused", async (s) => {
  const cases = [
    [10052, { allow_msg_counter: true, discard: "new" }],
    [10052, { allow_msg_counter: true, allow_msg_ttl: true }],
    [10052, { allow_msg_counter: true, retention: "interest" }],
    [10052, { subject_delete_marker_ttl: SECOND / 2 }],
    [10052, { subject_delete_marker_ttl: SECOND, pedantic: true }],
    [10052, { allow_msg_schedules: true, discard: "new" }],
    [10052, { persist_mode: "async", storage: "memory" }],
    [10052, { persist_mode: "async", allow_atomic: true }],
    [10052, { republish: { src: ">", dest: ">" } }],
    [10052, { republish: { src: "a.*", dest: "b.>" } }],
    [10155, { subject_transform: { src: "a..b", dest: "c" } }],
    [10156, { subject_transform: { src: "a.*", dest: "c.{{wildcard(2)}}" } }],
  ];
  for (const [number, settings] of cases) {
    assert.equal(
      await s.refusal("STREAM.CREATE.%", s.streamConfig(settings)),
      number,
      JSON.stringify(settings),
    );
  }
  const lasting = { subject_delete_marker_ttl: SECOND, allow_msg_schedules: true, persist_mode: "async" };
  assertHas((await s.create({ ...lasting, deny_purge: true })).config, {
    allow_msg_ttl: true,
    allow_rollup_hdrs: true,
    deny_purge: false,
  });
  assertHas(await s.publish("a"), { seq: 1 });
  for (const name of Object.keys(lasting)) {
    assert.equal(
      await s.refusal("STREAM.UPDATE.%", s.streamConfig({ ...lasting, [name]: undefined })),
      10052,
    );
  }
});

test("a subject is transformed before limits and expectations apply", async (s) => {
  const subject_transform = { src: s.on("in.*"), dest: s.on("{{partition(1,1)}}.{{wildcard(1)}}") };
  await s.create({ subject_transform, max_msgs_per_subject: 1 });
  await s.publish("0.a");
  assertHas(await s.publish("in.a", "", { "Nats-Expected-Last-Subject-Sequence": 1 }), { seq: 2 });
  await s.publish("other");
  assert.deepEqual((await s.state({ subjects_filter: ">" })).subjects, {
    [s.on("0.a")]: 1,
    [s.on("other")]: 1,
  });
  await s.update({});
  await s.publish("in.a");
  assertHas((await s.api("STREAM.MSG.GET.%", { seq: 4 })).message, { subject: s.on("in.a") });
});

test("what is stored is republished, with its place", async (s) => {
  const republish = { src: s.on("*"), dest: `out.${s.name}.$1` };
  await s.create({ republish });
  const out = s.listen("out.%.>");
  await s.publish("a", "one", { "Nats-Msg-Id": "x" });
  await s.publish("a", "duplicate", { "Nats-Msg-Id": "x" });
  await s.publish("not.matched");
  await s.publish("a", "two");
  const [first, second] = await out.expect("one", "two");
  assert.equal(first.subject, `out.${s.name}.a`);
  assert.deepEqual(fieldsOf(first), {
    "Nats-Msg-Id": "x",
    "Nats-Stream": s.name,
    "Nats-Subject": s.on("a"),
    "Nats-Sequence": "1",
    "Nats-Time-Stamp": (await s.api("STREAM.MSG.GET.%", { seq: 1 })).message.time,
    "Nats-Last-Sequence": "0",
  });
  assertHas(fieldsOf(second), { "Nats-Sequence": "3", "Nats-Last-Sequence": "1" });
  await s.update({ republish: { ...republish, headers_only: true } });
  await s.publish("b", "three");
  assertHas(fieldsOf((await out.expect(""))[0]), { "Nats-Msg-Size": "5" });
});

test("a message expires by its own TTL or by max_age, unless it never does", async (s) => {
  await s.create({ allow_msg_ttl: true });
  for (const ttl of ["0", "500ms", "soon", "-1"]) {
    assert.equal(await errorOf(s.publish("a", "", { "Nats-TTL": ttl })), 10165, ttl);
  }
  for (const ttl of ["never", "1h", "1", "1s"]) await s.publish("a", "", { "Nats-TTL": ttl });
  await s.publish("a");
  await s.untilHeld(1, 2, 5);
  await s.update({ allow_msg_ttl: true, max_age: SECOND / 10 });
  await s.untilHeld(1);
});

test("the last message of a subject leaves a marker when it expires, unless it is one", async (s) => {
  const settings = { subject_delete_marker_ttl: 3600 * SECOND, allow_direct: true };
  await s.create({ ...settings, max_msgs_per_subject: 1 });
  await s.publish("purged", "", { "Nats-TTL": "1s", "KV-Operation": "PURGE" });
  await s.publish("a", "", { "Nats-TTL": "1s" });
  await s.untilHeld(3);
  assert.deepEqual(ownFields(await lastOn(s, "a")), {
    "Nats-Marker-Reason": "MaxAge",
    "Nats-TTL": "1h0m0s",
    "Nats-Rollup": "sub",
  });
  await s.update(settings);
  await s.publish("b", "", { "Nats-TTL": "1s" });
  assert.equal(ownFields(await lastOn(s, "b"))["Nats-TTL"], "3600");
});

test("a counter adds up integers of any size", async (s) => {
  await s.create({ allow_msg_counter: true, allow_atomic: true, allow_direct: true });
  const add = (increment, fields, payload) => s.publish("n", payload, { "Nats-Incr": increment, ...fields });
  assertHas(await add("+9007199254740993"), { seq: 1, val: "9007199254740993" });
  assertHas(await add("-9007199254740995", { "Nats-Msg-Id": "once" }), { val: "-2" });
  assertHas(await add("-1", { "Nats-Msg-Id": "once" }), { seq: 2, duplicate: true });
  assert.equal(await errorOf(s.publish("n")), 10169);
  assert.equal(await errorOf(add("1", {}, "body")), 10170);
  assert.equal(await errorOf(add("1.5")), 10171);
  assert.equal(await errorOf(add("1", { "Nats-Expected-Last-Sequence": 2 })), 10171);
  await s.request(s.on("n"), "", { "Nats-Incr": 10, "Nats-Batch-Id": "b", "Nats-Batch-Sequence": 1 });
  await add(100, { "Nats-Batch-Id": "b", "Nats-Batch-Sequence": 2, "Nats-Batch-Commit": 1 });
  const last = await lastOn(s, "n");
  assert.deepEqual([last.json(), fieldsOf(last)["Nats-Incr"]], [{ val: "108" }, "100"]);
});

testOnce("an unfit schedule is refused", async (s) => {
  await s.create({ allow_msg_schedules: true });
  await s.publish("plain");
  const fit = { "Nats-Schedule": "@yearly", "Nats-Schedule-Target": s.on("out") };
  const patterns = [
    "@at noon",
    "@every 999ms",
    "* * * * *",
    "60 * * * * *",
    "0 0 0 30 2 *",
    "0 0 0 L * *",
    "0 0 0 * * 7",
  ];
  const cases = [
    ...patterns.map((pattern) => [10189, { "Nats-Schedule": pattern }]),
    [10189, { "Nats-Schedule": "@every 1h", "Nats-Schedule-Time-Zone": "UTC" }],
    [10223, { "Nats-Schedule-Time-Zone": "Mars/Olympus" }],
    [10223, { "Nats-Schedule-Time-Zone": "+02:00" }],
    [10190, { "Nats-Schedule-Target": "elsewhere" }],
    [10190, { "Nats-Schedule-Target": s.on("job") }],
    [10190, { "Nats-Schedule-Target": s.on("*") }],
    [10203, { "Nats-Schedule-Source": s.on("out") }],
    [10191, { "Nats-Schedule-TTL": "soon" }],
    [10166, { "Nats-Schedule-TTL": "1m" }],
    [10192, { "Nats-Schedule-Rollup": "all" }],
    [10192, { "Nats-Rollup": "all" }],
    [10212, { "Nats-Scheduler": s.on("other") }],
    [10212, { "Nats-Scheduler": s.on("plain"), "Nats-Schedule-Next": "purge" }],
    ...["5/20 ? 1-3,7 */2 jan-mar MON,wed", "0 0 0 29 2 *"].map((
      each,
    ) => [undefined, { "Nats-Schedule": each }]),
  ];
  for (const [number, fields] of cases) {
    assert.equal(await errorOf(s.publish("job", "", { ...fit, ...fields })), number, JSON.stringify(fields));
  }
});

test("a schedule fires once and goes, or again and again until it is cancelled", async (s) => {
  await s.create({ allow_msg_schedules: true, allow_msg_ttl: true, allow_direct: true });
  const [once, ticks, samples] = await Promise.all(
    ["once", "tick", "sample"].map((name) =>
      s.pushed({ filter_subject: s.on(name), ack_policy: "none" }, name)
    ),
  );
  const schedule = (name, pattern, fields) =>
    s.publish(`job.${name}`, name, {
      "Nats-Schedule": pattern,
      "Nats-Schedule-Target": s.on(name),
      ...fields,
    });
  await s.publish("sensor", "21", { Unit: "C" });
  await schedule("once", "@at 2100-01-01T00:00:00Z");
  assert.equal(ownFields(await lastOn(s, "job.once"))["Nats-Rollup"], "sub");
  await schedule("once", "@at 2020-01-01T01:00:00+01:00", {
    "Nats-Schedule-TTL": "5m",
    "Nats-Msg-Id": "id",
    Own: "x",
  });
  await schedule("tick", "* * * * * *", { "Nats-Schedule-Rollup": "sub" });
  await schedule("sample", "@every 1s", { "Nats-Schedule-Source": s.on("sensor") });

  const fired = await once.next();
  assert.deepEqual([fired.string(), fieldsOf(fired)], ["once", {
    "Own": "x",
    "Nats-Scheduler": s.on("job.once"),
    "Nats-Schedule-Next": "purge",
    "Nats-TTL": "5m",
  }]);
  await until(async () => (await lastOn(s, "job.once")).headers.code === 404);
  const sample = await samples.next();
  assert.deepEqual([sample.string(), fieldsOf(sample).Unit], ["21", "C"]);
  const [first, second] = (await ticks.take(2)).map(fieldsOf);
  assertHas(first, { "Nats-Scheduler": s.on("job.tick"), "Nats-Rollup": "sub" });
  assert(Date.parse(first["Nats-Schedule-Next"]) < Date.parse(second["Nats-Schedule-Next"]));

  await s.publish("cancelled", "", { "Nats-Scheduler": s.on("job.tick"), "Nats-Schedule-Next": "purge" });
  assert.equal((await lastOn(s, "job.tick")).headers.code, 404);
});
