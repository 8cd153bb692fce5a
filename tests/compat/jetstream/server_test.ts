import assert from "node:assert/strict";
import { test } from "node:test";
import { startServer, TARGET, until } from "../../support/mod.ts";
import { assertHas, gist, HOUR, placeOf, SECOND, Session } from "./session.ts";

test("without JetStream, nobody answers its API", async () => {
  await using server = await startServer();
  await using s = await Session.open(server);
  assert.equal(s.nc.info.jetstream, undefined);
  await assert.rejects(s.ask("INFO"), /no responders/);
});

test("the server's memory and storage bound what is promised and what is stored", async () => {
  await using server = await startServer({ config: "jetstream { max_mem: 100000, max_file: 100000 }" });
  for (const [storage, code] of [["memory", 10028], ["file", 10047]]) {
    await using s = await Session.open(server, storage);
    assert.equal(await s.refusal("STREAM.CREATE.%", s.streamConfig({ max_bytes: 100_001 })), code);
    await s.create({ max_bytes: 60_000 });
    assert.equal(await s.refusal("STREAM.CREATE.more", { name: "more", storage, max_bytes: 60_000 }), code);
    assert.equal(await s.refusal("STREAM.UPDATE.%", s.streamConfig({ max_bytes: 100_001 })), code);
    await s.update();
    const error = await until(async () => (await s.publish("a", "x".repeat(30_000))).error);
    assert.deepEqual(error, { code: 503, err_code: 10023, description: "insufficient resources" });
    assertHas(await s.state(), { messages: 4 });
    await s.api("STREAM.PURGE.%");
    assertHas(await s.publish("a"), { seq: 5 });
  }
});

test("the server's limits bound configurations, and strict mode can be turned off", async () => {
  const limits = 'limits { max_ack_pending: 10, max_request_batch: 5, duplicate_window: "1s" }';
  await using server = await startServer({ config: `jetstream { strict: false, ${limits} }` });
  await using s = await Session.open(server);
  assert.equal(await s.refusal("STREAM.CREATE.%", s.streamConfig({ duplicate_window: HOUR })), 10052);
  assertHas(await s.create({ no_such_setting: 1 }), { config: { duplicate_window: SECOND } });
  assert.equal(await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest({ max_ack_pending: 11 })), 10121);
  assert.equal(await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest({ max_batch: 6 })), 10125);
  assertHas(await s.consumer(), { config: { max_ack_pending: 10, max_batch: 5 } });
});

test("account info and /jsz count streams, consumers, bytes and calls", async () => {
  await using server = await startServer({ config: "jetstream {}" });
  await using s = await Session.open(server, "file");
  await s.create({ max_bytes: 5000 });
  await s.consumer();
  await s.fill("ab");
  await s.ask("STREAM.INFO.missing");
  const { bytes } = await s.state();
  const usage = { memory: 0, storage: bytes, reserved_storage: 5000, streams: 1, consumers: 1 };
  assertHas(await s.api("INFO"), {
    ...usage,
    api: { level: 4, total: 4, errors: 1 },
    limits: { max_streams: -1 },
  });
  const report = await server.report("/jsz?consumers=1&config=1&acc=$G");
  assertHas(report, { ...usage, messages: 2, bytes });
  const [stream] = report.account_details[0].stream_detail;
  assertHas(stream, { name: s.name, config: { max_bytes: 5000 }, state: { messages: 2 } });
  assertHas(stream.consumer_detail[0], { name: "C", num_pending: 2 });
});

test("a restart keeps file streams with their ids and consumers, and tells waiting pulls", async () => {
  await using server = await startServer({ config: "jetstream { store_dir: data }" });
  await using before = await Session.open(server, "file");
  await using volatile = await Session.open(server, "memory");
  await volatile.create();
  const { created, config } = await before.create({ metadata: { owner: "me" } });
  await before.fill("ab");
  await before.publish("c", "", { "Nats-Msg-Id": "three" });
  await before.consumer();
  const waiting = before.pull(4);
  const [first, second] = await waiting.take(3);
  await before.ack(first);
  await server.restart();
  await waiting.expect("409 Server Shutdown");

  await using s = await Session.open(server, "file");
  s.name = before.name;
  assertHas(await s.api("STREAM.NAMES"), { streams: [s.name] });
  assertHas(await s.api("STREAM.INFO.%"), { created, config, state: { messages: 3 } });
  assertHas(await s.publish("c", "", { "Nats-Msg-Id": "three" }), { seq: 3, duplicate: true });
  assertHas(await s.publish("c", "", { "Nats-Expected-Last-Msg-Id": "three" }), { seq: 4 });
  await s.untilInfo({ ack_floor: { stream_seq: 1 }, num_ack_pending: 2, num_pending: 1 });
  await s.ack(second, "-NAK");
  assert.deepEqual((await s.drain()).map(placeOf), [
    { deliveries: 2, stream: 2, consumer: 4, pending: 1 },
    { deliveries: 1, stream: 4, consumer: 5, pending: 0 },
  ]);
});

test("names that are not ASCII, or that objects inherit, work and survive a restart", async () => {
  const names = ["__proto__", "constructor", "größe", "流れ🌊"];
  await using server = await startServer({ config: "jetstream { store_dir: data }" });
  for (const name of names) {
    await using s = await Session.open(server, "file");
    s.name = name;
    await s.create({ subjects: [name], allow_direct: true, metadata: { [name]: name } });
    assert.deepEqual((await s.request(name, "body")).json(), { stream: name, seq: 1 });
    await s.consumer({ filter_subject: name }, name);
  }
  await server.restart();
  for (const name of names) {
    await using s = await Session.open(server, "file");
    s.name = name;
    assertHas(await s.api("STREAM.NAMES"), { streams: names });
    const { config, state } = await s.api("STREAM.INFO.%", { subjects_filter: ">" });
    assert.equal(new Map(Object.entries(config.metadata)).get(name), name);
    assert.deepEqual(Object.entries(state.subjects), [[name, 1]]);
    const found = await s.request(`$JS.API.DIRECT.GET.${name}.${name}`);
    assert.deepEqual([gist(found), found.headers.get("Nats-Stream")], ["body", name]);
    await s.ack(await s.pull(1, name).next());
    assertHas(await s.info(name), { name, ack_floor: { stream_seq: 1 } });
  }
});

const skip = TARGET === "reference" && "it announces this in the system account";

test("requests beyond the queue's limit are announced", { skip }, async () => {
  await using server = await startServer({
    config: "server_name: one\njetstream { request_queue_limit: 1 }",
  });
  await using s = await Session.open(server);
  const events = s.listen("$JS.EVENT.ADVISORY.API.LIMIT_REACHED");
  await until(() => {
    for (let i = 0; i < 100; i++) s.nc.publish("$JS.API.STREAM.PURGE.missing", "", { reply: "unheard" });
    return events.messages.length > 0;
  });
  assertHas(await events.event(), { type: "advisory.v1.api_limit_reached", server: "one" });
});
