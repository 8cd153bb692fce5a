import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, gist, HOUR, MILLI, SECOND, testsOn } from "./session.ts";

const server = await sharedServer({ config: "jetstream {}" });
const test = testsOn(server);
const testOnce = testsOn(server, ["memory"]);

const NO_TIME = "0001-01-01T00:00:00Z";

test("a new stream has the defaults and no messages", async (s) => {
  const { type, config, state, did_create } = await s.api("STREAM.CREATE.%", {
    name: s.name,
    storage: s.storage,
  });
  assert.deepEqual([type, did_create], ["io.nats.jetstream.api.v1.stream_create_response", true]);
  assert.deepEqual(config, {
    name: s.name,
    subjects: [s.name],
    retention: "limits",
    max_consumers: -1,
    max_msgs: -1,
    max_bytes: -1,
    max_age: 0,
    max_msgs_per_subject: -1,
    max_msg_size: -1,
    discard: "old",
    storage: s.storage,
    num_replicas: 1,
    duplicate_window: 120 * SECOND,
    compression: "none",
    allow_direct: false,
    mirror_direct: false,
    sealed: false,
    deny_delete: false,
    deny_purge: false,
    allow_rollup_hdrs: false,
    consumer_limits: {},
    allow_msg_ttl: false,
    metadata: { "_nats.level": "4", "_nats.req.level": "0", "_nats.ver": s.nc.info.version },
  });
  assert.deepEqual(state, {
    messages: 0,
    bytes: 0,
    first_seq: 0,
    first_ts: NO_TIME,
    last_seq: 0,
    last_ts: NO_TIME,
    consumer_count: 0,
  });
});

test("a create may be repeated, but not with other settings or another's subjects", async (s) => {
  const { created } = await s.create();
  assertHas(await s.create(), { created });
  assert.equal(await s.refusal("STREAM.CREATE.%", s.streamConfig({ max_msgs: 1 })), 10058);
  assert.equal(await s.refusal("STREAM.CREATE.rival", { name: "rival", subjects: [s.on("*.a")] }), 10065);
});

testOnce("unfit configurations are refused", async (s) => {
  for (
    const [code, settings] of [
      [10056, { name: "other" }],
      [10074, { num_replicas: 3 }],
      [10133, { num_replicas: -1 }],
      [10052, { sealed: true }],
      [10052, { subjects: ["a..b"] }],
      [10052, { subjects: ["a.*", "a.b"] }],
      [10052, { subjects: [">"] }],
      [10052, { subjects: ["$JS.API.INFO"] }],
      [10052, { max_age: MILLI }],
      [10052, { max_age: SECOND, duplicate_window: HOUR }],
      [10052, { deny_purge: true, allow_rollup_hdrs: true }],
      [10052, { discard_new_per_subject: true, max_msgs_per_subject: 1 }],
      [10052, { description: "d".repeat(4097) }],
      [10025, { retention: "forever" }],
      [10025, { max_msgs: "1" }],
      [10025, { no_such_setting: 1 }],
      [10157, { pedantic: true, max_age: SECOND }],
    ]
  ) {
    assert.equal(
      await s.refusal("STREAM.CREATE.%", s.streamConfig(settings)),
      code,
      JSON.stringify(settings),
    );
  }
  assert.equal(await s.refusal("STREAM.CREATE.%", "{"), 10025);
  assertHas(await s.create({ max_age: SECOND }), { config: { duplicate_window: SECOND } });
});

testOnce("every call says when its stream does not exist", async (s) => {
  for (
    const [call, body] of [
      ["STREAM.UPDATE.%", s.streamConfig()],
      ["STREAM.INFO.%"],
      ["STREAM.DELETE.%"],
      ["STREAM.PURGE.%"],
      ["STREAM.MSG.GET.%", { seq: 1 }],
      ["STREAM.MSG.DELETE.%", { seq: 1 }],
      ["CONSUMER.CREATE.%.C", s.consumerRequest()],
      ["CONSUMER.INFO.%.C"],
      ["CONSUMER.DELETE.%.C"],
      ["CONSUMER.NAMES.%"],
      ["CONSUMER.LIST.%"],
      ["CONSUMER.PAUSE.%.C"],
      ["CONSUMER.UNPIN.%.C", { group: "g" }],
    ]
  ) {
    assert.deepEqual((await s.ask(call, body)).error, {
      code: 404,
      err_code: 10059,
      description: "stream not found",
    }, call);
  }
});

testOnce("calls for a cluster are refused", async (s) => {
  await s.create();
  await s.consumer();
  assert.equal(await s.refusal("STREAM.LEADER.STEPDOWN.%"), 10010);
  assert.equal(await s.refusal("STREAM.PEER.REMOVE.%", { peer: "p" }), 10010);
  assert.equal(await s.refusal("CONSUMER.LEADER.STEPDOWN.%.C"), 10010);
});

testOnce("a request that needs a later API level is refused", async (s) => {
  await s.create({ allow_direct: true });
  await s.consumer();
  const needs = (level) => ({ "Nats-Required-Api-Level": level });
  assert.equal(await s.refusal("STREAM.INFO.%", "", needs(4)), undefined);
  for (const call of ["INFO", "STREAM.NAMES", "STREAM.PURGE.%", "CONSUMER.INFO.%.C"]) {
    assert.equal(await s.refusal(call, "", needs(99)), 10185, call);
  }
  for (const call of [`DIRECT.GET.${s.name}`, `CONSUMER.MSG.NEXT.${s.name}.C`]) {
    assert.equal(gist(await s.request(`$JS.API.${call}`, { seq: 1 }, needs(99))), "412 Required Api Level");
  }
});

test("an update changes the subjects, and applies tighter limits at once", async (s) => {
  await s.create();
  await s.fill("aaabbb");
  assertHas(await s.update({ max_msgs: 5 }), { state: { messages: 5, first_seq: 2 } });
  await s.update({ max_msgs_per_subject: 1 });
  assert.deepEqual(await s.held(), [3, 6]);
  await s.update({ subjects: [s.on("b")] });
  await assert.rejects(s.publish("a"), /no responders/i);
  assertHas(await s.publish("b"), { seq: 7 });
});

test("an update cannot change the storage, make a work queue or lift a denial", async (s) => {
  const denials = { deny_delete: true, deny_purge: true };
  await s.create(denials);
  await s.fill("a");
  const storage = s.storage === "file" ? "memory" : "file";
  for (
    const change of [{ storage }, { retention: "workqueue" }, { deny_delete: false }, { deny_purge: false }]
  ) {
    assert.equal(await s.refusal("STREAM.UPDATE.%", s.streamConfig({ ...denials, ...change })), 10052);
  }
  assert.equal(await s.refusal("STREAM.MSG.DELETE.%", { seq: 1 }), 10057);
  assert.equal(await s.refusal("STREAM.PURGE.%"), 10110);
});

test("a sealed stream neither gains nor loses a message", async (s) => {
  await s.create({ max_age: HOUR });
  await s.fill("a");
  const { config } = await s.update({ sealed: true, max_age: HOUR });
  assertHas(config, { sealed: true, max_age: 0, discard: "new", deny_delete: true, deny_purge: true });
  assertHas(await s.publish("a"), { error: { err_code: 10109 } });
  assert.equal(await s.refusal("STREAM.PURGE.%"), 10109);
  assert.equal(await s.refusal("STREAM.MSG.DELETE.%", { seq: 1 }), 10109);
  assert.equal(await s.refusal("STREAM.UPDATE.%", { ...config, sealed: false }), 10052);
  assert.deepEqual(await s.held(), [1]);
});

test("a deleted stream takes its consumers along, and its name starts afresh", async (s) => {
  await s.create();
  await s.fill("a");
  await s.consumer();
  assert.equal(await s.refusal("STREAM.DELETE.%", { really: true }), 10038);
  assertHas(await s.api("STREAM.DELETE.%"), { success: true });
  assertHas(await s.create(), { state: { last_seq: 0, consumer_count: 0 } });
});

test("info lists subjects, by filter and from an offset, and deleted sequences", async (s) => {
  await s.create();
  await s.fill("cabbac");
  await s.api("STREAM.MSG.DELETE.%", { seq: 2 });
  await s.api("STREAM.MSG.DELETE.%", { seq: 5, no_erase: true });
  assertHas(await s.state(), { num_subjects: 2, num_deleted: 2, subjects: undefined, deleted: undefined });
  assertHas(await s.state({ deleted_details: true }), { deleted: [2, 5] });
  assert.deepEqual((await s.state({ subjects_filter: s.on("b") })).subjects, { [s.on("b")]: 2 });
  const { total, offset, limit, state } = await s.api("STREAM.INFO.%", { subjects_filter: ">", offset: 1 });
  assert.deepEqual([total, offset, limit, state.subjects], [2, 1, 100_000, { [s.on("c")]: 2 }]);
});

test("a purge goes by filter, by sequence or by how many to keep", async (s) => {
  await s.create();
  await s.fill("abababab");
  for (
    const [request, purged, held] of [
      [{ seq: 2 }, 1, [2, 3, 4, 5, 6, 7, 8]],
      [{ filter: s.on("a"), seq: 5 }, 1, [2, 4, 5, 6, 7, 8]],
      [{ filter: s.on("b"), keep: 2 }, 2, [5, 6, 7, 8]],
      [{ filter: s.on("z") }, 0, [5, 6, 7, 8]],
      [{ keep: 3 }, 1, [6, 7, 8]],
      [{ filter: s.on("a") }, 1, [6, 8]],
      ["", 2, []],
    ]
  ) {
    assertHas(await s.api("STREAM.PURGE.%", request), { success: true, purged });
    assert.deepEqual(await s.held(), held);
  }
  assertHas(await s.state(), { bytes: 0, first_seq: 9, last_seq: 8 });
  assert.equal(await s.refusal("STREAM.PURGE.%", { seq: 1, keep: 1 }), 10003);
});

test("a message is found by sequence, subject or time, until it is deleted", async (s) => {
  await s.create();
  await s.fill("aba");
  await s.publish("c", "body", { Colour: "red" });
  const get = async (query) => (await s.api("STREAM.MSG.GET.%", query)).message;
  assertHas(await get({ seq: 4 }), {
    subject: s.on("c"),
    data: btoa("body"),
    hdrs: btoa("NATS/1.0\r\nColour: red\r\n\r\n"),
  });
  assertHas(await get({ last_by_subj: s.on("a") }), { seq: 3, hdrs: undefined });
  assertHas(await get({ last_by_subj: s.on("*") }), { seq: 4 });
  assertHas(await get({ next_by_subj: s.on("a"), seq: 2 }), { seq: 3 });
  assertHas(await get({ start_time: (await get({ seq: 2 })).time }), { seq: 2 });
  assert.equal(await s.refusal("STREAM.MSG.GET.%", { seq: 1, last_by_subj: "a" }), 10003);
  assert.equal(await s.refusal("STREAM.MSG.GET.%"), 10003);
  assertHas(await s.api("STREAM.MSG.DELETE.%", { seq: 2 }), { success: true });
  assert.equal(await s.refusal("STREAM.MSG.GET.%", { seq: 2 }), 10037);
  assert.equal(await s.refusal("STREAM.MSG.DELETE.%", { seq: 2 }), 10043);
  assert.equal(await s.refusal("STREAM.MSG.DELETE.%", { seq: 9 }), s.storage === "file" ? 10057 : 10043);
});

testOnce("streams are listed in pages, and by subject", async (s) => {
  const names = Array.from({ length: 1030 }, (_, i) => `page${1000 + i}`);
  const create = (name) =>
    s.api(`STREAM.CREATE.${name}`, { name, subjects: [`page.${name}`], storage: "memory" });
  await Promise.all(names.map(create));
  const subject = "page.*";
  assertHas(await s.api("STREAM.NAMES", { subject }), {
    total: 1030,
    offset: 0,
    limit: 1024,
    streams: names.slice(0, 1024),
  });
  assertHas(await s.api("STREAM.NAMES", { subject, offset: 1024 }), {
    offset: 1024,
    streams: names.slice(1024),
  });
  const { streams, ...paging } = await s.api("STREAM.LIST", { subject, offset: 10 });
  assertHas(paging, { total: 1030, offset: 10, limit: 256 });
  assert.deepEqual(streams.map(({ config }) => config.name), names.slice(10, 266));
  assertHas(await s.api("STREAM.NAMES", { subject: "nobody.has.this" }), { total: 0, streams: null });
  assertHas(await s.api("STREAM.LIST", { subject: "nobody.has.this" }), { total: 0, streams: [] });
});

testOnce("a duration of centuries is reported digit for digit", async (s) => {
  const reply = await s.request(
    `$JS.API.STREAM.CREATE.${s.name}`,
    `{"name":"${s.name}","max_age":9007199254740993001}`,
  );
  assert.match(reply.string(), /"max_age":9007199254740993001,/);
});
