import assert from "node:assert/strict";
import { sharedServer, until } from "../../support/mod.ts";
import { assertHas, gist, HOUR, MILLI, placeOf, SECOND, testsOn } from "./session.ts";

const server = await sharedServer({ config: "jetstream {}" });
const test = testsOn(server);
const testOnce = testsOn(server, ["memory"]);

const FAR_FUTURE = "2100-01-01T00:00:00Z";
const START = { consumer_seq: 0, stream_seq: 0 };

test("a new consumer has the defaults", async (s) => {
  await s.create();
  await s.fill("ab");
  const { created, ts, ...info } = await s.consumer();
  assert(Date.parse(created) <= Date.parse(ts));
  assert.deepEqual(info, {
    type: "io.nats.jetstream.api.v1.consumer_create_response",
    stream_name: s.name,
    name: "C",
    config: {
      durable_name: "C",
      name: "C",
      deliver_policy: "all",
      ack_policy: "explicit",
      ack_wait: 30 * SECOND,
      max_deliver: -1,
      replay_policy: "instant",
      max_waiting: 512,
      max_ack_pending: 1000,
      num_replicas: 0,
      metadata: { "_nats.level": "4", "_nats.req.level": "0", "_nats.ver": s.nc.info.version },
    },
    delivered: START,
    ack_floor: START,
    num_ack_pending: 0,
    num_redelivered: 0,
    num_waiting: 0,
    num_pending: 2,
  });
});

test("each create subject must agree with its request", async (s) => {
  await s.create();
  const request = (config) => ({ stream_name: s.name, config });
  const unnamed = await s.api("CONSUMER.CREATE.%", request({}));
  assertHas(await s.info(unnamed.name), {
    config: { inactive_threshold: 5 * SECOND, durable_name: undefined },
  });
  assertHas(await s.api("CONSUMER.DURABLE.CREATE.%.D", request({ durable_name: "D" })), { name: "D" });
  assertHas(await s.api(`CONSUMER.CREATE.%.F.${s.on("*")}`, request({ filter_subject: s.on("*") })), {
    name: "F",
  });
  assert.equal(await s.refusal("CONSUMER.CREATE.%", request({ durable_name: "E" })), 10020);
  assert.equal(await s.refusal("CONSUMER.DURABLE.CREATE.%.E", request({})), 10018);
  assert.equal(await s.refusal("CONSUMER.CREATE.%.E", request({ durable_name: "other" })), 10017);
  assert.equal(await s.refusal("CONSUMER.CREATE.%.E.a", request({ filter_subject: "b" })), 10131);
  assert.equal(await s.refusal("CONSUMER.CREATE.%.E", { stream_name: "other", config: {} }), 10056);
});

test("the action says whether the consumer must be new, and an update leaves some settings alone", async (s) => {
  await s.create();
  const attempt = (action, settings) =>
    s.refusal("CONSUMER.CREATE.%.C", { ...s.consumerRequest(settings), action });
  assert.equal(await attempt("update"), 10149);
  assert.equal(await attempt("create"), undefined);
  assert.equal(await attempt("create"), undefined);
  assert.equal(await attempt("create", { description: "new" }), 10148);
  assert.equal(await attempt("update", { description: "new" }), undefined);
  for (
    const change of [
      { deliver_policy: "new" },
      { ack_policy: "all" },
      { replay_policy: "original" },
      { max_waiting: 1 },
      { deliver_subject: "pushed" },
    ]
  ) assert.equal(await attempt("update", change), 10012, JSON.stringify(change));
  assertHas(await s.info(), { config: { description: "new" } });
});

testOnce("unfit configurations are refused", async (s) => {
  await s.create();
  const push = { deliver_subject: "pushed" };
  for (
    const [code, settings] of [
      [10079, { deliver_subject: "a.*" }],
      [10081, { deliver_subject: s.on("a") }],
      [10080, { ...push, max_waiting: 1 }],
      [10083, { ...push, idle_heartbeat: MILLI }],
      [10108, { ...push, flow_control: true }],
      [10178, { ...push, priority_policy: "overflow", priority_groups: ["g"] }],
      [10086, { rate_limit_bps: 1 }],
      [10088, { idle_heartbeat: SECOND }],
      [10094, { deliver_policy: "by_start_sequence" }],
      [10094, { deliver_policy: "last_per_subject" }],
      [10095, { sample_freq: "often" }],
      [10116, { backoff: [SECOND, SECOND], max_deliver: 1 }],
      [10136, { filter_subject: "a", filter_subjects: ["b"] }],
      [10138, { filter_subjects: ["a.*", "a.b"] }],
      [10139, { filter_subjects: [""] }],
      [10159, { priority_policy: "overflow" }],
      [10162, { priority_policy: "overflow", priority_groups: ["a b"] }],
      [10025, { no_such_setting: 1 }],
    ]
  ) {
    assert.equal(
      await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest(settings)),
      code,
      JSON.stringify(settings),
    );
  }
  const adjusted = { backoff: [SECOND], ack_wait: HOUR };
  assert.equal(
    await s.refusal("CONSUMER.CREATE.%.C", { ...s.consumerRequest(adjusted), pedantic: true }),
    10157,
  );
  assertHas(await s.consumer(adjusted), { config: { ack_wait: SECOND } });
});

test("a stream limits its consumers, and lends them its limits", async (s) => {
  const consumer_limits = { max_ack_pending: 5, inactive_threshold: HOUR };
  await s.create({ max_consumers: 1, consumer_limits });
  assert.equal(await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest({ max_ack_pending: 6 })), 10121);
  assert.equal(
    await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest({ inactive_threshold: 2 * HOUR })),
    10153,
  );
  assertHas(await s.consumer(), { config: consumer_limits });
  assert.equal(await s.refusal("CONSUMER.CREATE.%.D", s.consumerRequest({}, "D")), 10026);
  const tighter = s.streamConfig({ max_consumers: 1, consumer_limits: { max_ack_pending: 4 } });
  assert.equal(await s.refusal("STREAM.UPDATE.%", tighter), 10069);
});

testOnce("consumers are listed in pages, until they are deleted", async (s) => {
  await s.create();
  assertHas(await s.api("CONSUMER.NAMES.%"), { total: 0, consumers: [] });
  const names = Array.from({ length: 260 }, (_, i) => `c${100 + i}`);
  await Promise.all(names.map((name) => s.consumer({}, name)));
  assertHas(await s.api("CONSUMER.NAMES.%", { offset: 5 }), {
    total: 260,
    offset: 5,
    limit: 1024,
    consumers: names.slice(5),
  });
  const { consumers, ...paging } = await s.api("CONSUMER.LIST.%", { offset: 1 });
  assertHas(paging, { total: 260, offset: 1, limit: 256 });
  assert.deepEqual(consumers.map(({ name }) => name), names.slice(1, 257));
  assertHas(await s.api("CONSUMER.DELETE.%.c100"), { success: true });
  for (const call of ["INFO", "DELETE", "PAUSE"]) {
    assert.equal(await s.refusal(`CONSUMER.${call}.%.c100`), 10014);
  }
});

test("each deliver policy starts in its own place", async (s) => {
  await s.create();
  await s.fill("abcab");
  const opt_start_time = (await s.api("STREAM.MSG.GET.%", { seq: 3 })).message.time;
  const cases = [
    [{ deliver_policy: "all" }, [1, 2, 3, 4, 5]],
    [{ deliver_policy: "last" }, [5]],
    [{ deliver_policy: "last", filter_subject: s.on("a") }, [4]],
    [{ deliver_policy: "new" }, []],
    [{ deliver_policy: "by_start_sequence", opt_start_seq: 4 }, [4, 5]],
    [{ deliver_policy: "by_start_time", opt_start_time }, [3, 4, 5]],
    [{ deliver_policy: "last_per_subject", filter_subject: s.on("*") }, [3, 4, 5]],
    [{ deliver_policy: "last_per_subject", filter_subjects: [s.on("a"), s.on("c")] }, [3, 4]],
  ];
  for (const [index, [settings, expected]] of cases.entries()) {
    assertHas(await s.consumer(settings, `c${index}`), { num_pending: expected.length });
    assert.deepEqual((await s.drain(`c${index}`)).map(gist), expected, JSON.stringify(settings));
  }
  await s.fill("a");
  for (const index of cases.keys()) await s.pull(1, `c${index}`).expect(6);
});

test("num_pending follows publishes, deletes, purges, deliveries and a new filter", async (s) => {
  await s.create();
  await s.consumer({ filter_subjects: [s.on("a"), s.on("b")] });
  await s.fill("abcabcab");
  await s.untilInfo({ num_pending: 6 });
  await s.api("STREAM.MSG.DELETE.%", { seq: 2 });
  await s.api("STREAM.MSG.DELETE.%", { seq: 3 });
  await s.untilInfo({ num_pending: 5 });
  await s.api("STREAM.PURGE.%", { filter: s.on("a"), keep: 1 });
  await s.untilInfo({ num_pending: 3 });
  assert.deepEqual(placeOf(await s.pull(1).next()), { deliveries: 1, stream: 5, consumer: 1, pending: 2 });
  assertHas(await s.consumer({ filter_subject: s.on("c") }), { num_pending: 1 });
  await s.pull(1).expect(6);
});

test("a purge takes back what awaits an ack", async (s) => {
  await s.create();
  await s.consumer();
  await s.fill("abc");
  await s.pull(2).take(2);
  await s.api("STREAM.PURGE.%");
  await s.untilInfo({
    num_ack_pending: 0,
    num_pending: 0,
    delivered: { stream_seq: 3 },
    ack_floor: { stream_seq: 3 },
  });
});

test("a paused consumer delivers nothing until it is resumed, or its time comes", async (s) => {
  await s.create();
  await s.fill("ab");
  const created = await s.consumer({ pause_until: FAR_FUTURE });
  assertHas(created, { paused: true, config: { metadata: { "_nats.req.level": "1" } } });
  await s.pull({ batch: 1, expires: 50 * MILLI }).expect("408 Request Timeout");
  const waiting = s.pull(1);
  assertHas(await s.api("CONSUMER.PAUSE.%.C"), { paused: false, pause_remaining: undefined });
  await waiting.expect(1);
  const paused = await s.api("CONSUMER.PAUSE.%.C", { pause_until: FAR_FUTURE });
  assertHas(paused, { paused: true, pause_until: FAR_FUTURE });
  assert(paused.pause_remaining > HOUR);
  await s.api("CONSUMER.PAUSE.%.C", { pause_until: new Date(Date.now() + 100).toISOString() });
  await s.pull(1).expect(2);
  assertHas(await s.info(), { paused: undefined });
});

test("a reset goes back to the ack floor, or to a sequence that the deliver policy allows", async (s) => {
  await s.create();
  await s.fill("abcd");
  await s.consumer({ deliver_policy: "by_start_sequence", opt_start_seq: 2 });
  await s.ack((await s.drain())[0]);
  assertHas(await s.api("CONSUMER.RESET.%.C"), {
    reset_seq: 3,
    num_ack_pending: 0,
    num_pending: 2,
    delivered: { consumer_seq: 0, stream_seq: 2 },
  });
  assert.deepEqual(placeOf(await s.pull(1).next()), { deliveries: 1, stream: 3, consumer: 1, pending: 1 });
  assertHas(await s.ask("CONSUMER.RESET.%.C", { seq: 1 }), { error: { err_code: 10204 }, reset_seq: 0 });
  assertHas(await s.api("CONSUMER.RESET.%.C", { seq: 2 }), { reset_seq: 2 });
  assert.deepEqual((await s.drain()).map(gist), [2, 3, 4]);
});

test("a consumer that nobody uses is deleted, and one in use is not", async (s) => {
  await s.create();
  const pushed = await s.pushed({ inactive_threshold: 100 * MILLI }, "pushed");
  await s.consumer({ inactive_threshold: HOUR }, "pulled");
  const pulled = s.pull(1, "pulled");
  await s.untilInfo({ num_waiting: 1 }, "pulled");
  await s.consumer({ inactive_threshold: 100 * MILLI }, "pulled");
  await s.consumer({ inactive_threshold: 300 * MILLI }, "unused");
  const untilLeft = (names) => until(async () => `${(await s.api("CONSUMER.NAMES.%")).consumers}` === names);
  await untilLeft("pulled,pushed");
  pushed.subscription.unsubscribe();
  pulled.subscription.unsubscribe();
  await untilLeft("");
});
