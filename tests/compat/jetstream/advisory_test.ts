import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, MILLI, testsOn } from "./session.ts";

const server = await sharedServer({ config: "server_name: one\njetstream {}" });
const test = testsOn(server);

const consumerEvents = (s, event) => s.listen(`$JS.EVENT.ADVISORY.CONSUMER.${event}.%.C`);
const about = (s, type, fields) => ({
  type: `advisory.v1.${type}`,
  stream: s.name,
  consumer: "C",
  ...fields,
});

test("a stream's creation, update and deletion are announced", async (s) => {
  const [created, updated, deleted] = ["CREATED", "UPDATED", "DELETED"].map((event) =>
    s.listen(`$JS.EVENT.ADVISORY.STREAM.${event}.%`)
  );
  await s.create();
  await s.update({ max_msgs: 1 });
  await s.api("STREAM.DELETE.%");
  for (const [inbox, action] of [[created, "create"], [updated, "modify"], [deleted, "delete"]]) {
    assert.deepEqual(await inbox.event(), { type: "advisory.v1.stream_action", stream: s.name, action });
  }
});

test("a consumer's creation, pause and deletion are announced", async (s) => {
  const [created, paused, deleted] = ["CREATED", "PAUSE", "DELETED"].map((event) => consumerEvents(s, event));
  const pause_until = "2100-01-01T00:00:00Z";
  await s.create();
  await s.consumer();
  assert.deepEqual(await created.event(), about(s, "consumer_action", { action: "create" }));
  await s.api("CONSUMER.PAUSE.%.C", { pause_until });
  assert.deepEqual(await paused.event(), about(s, "consumer_pause", { paused: true, pause_until }));
  await s.api("CONSUMER.PAUSE.%.C");
  assertHas(await paused.event(), { paused: false });
  await s.api("CONSUMER.DELETE.%.C");
  assert.deepEqual(await deleted.event(), about(s, "consumer_action", { action: "delete" }));
});

test("the end of a pause is announced", async (s) => {
  const events = consumerEvents(s, "PAUSE");
  await s.create();
  await s.consumer();
  await s.api("CONSUMER.PAUSE.%.C", { pause_until: new Date(Date.now() + 1000).toISOString() });
  while ((await events.event()).paused);
  assertHas(await s.info(), { paused: undefined });
});

test("a nak, a term and the last delivery are announced", async (s) => {
  const [naked, terminated, exhausted] = ["MSG_NAKED", "MSG_TERMINATED", "MAX_DELIVERIES"].map((event) =>
    consumerEvents(s, event)
  );
  await s.create();
  await s.fill("ab");
  await s.consumer({ max_deliver: 1 });
  const [first, second] = await s.pull(3).take(2);
  await s.ack(first, "-NAK");
  await s.ack(second, "+TERM no use");
  assert.deepEqual(await naked.event(), about(s, "nak", { consumer_seq: 1, stream_seq: 1, deliveries: 1 }));
  assert.deepEqual(await exhausted.event(), about(s, "max_deliver", { stream_seq: 1, deliveries: 1 }));
  assert.deepEqual(
    await terminated.event(),
    about(s, "terminated", { consumer_seq: 2, stream_seq: 2, deliveries: 1, reason: "no use" }),
  );
});

test("a pin and each way of losing it are announced", async (s) => {
  const [pinned, unpinned] = ["PINNED", "UNPINNED"].map((event) => consumerEvents(s, event));
  const group = "g";
  const settings = { priority_policy: "pinned_client", priority_groups: [group] };
  await s.create();
  await s.fill("ab");
  await s.consumer(settings);
  const pinned_id = (await s.pull({ batch: 1, group }).next()).headers.get("Nats-Pin-Id");
  assertHas(await pinned.event(), about(s, "consumer_group_pinned", { group, pinned_id }));
  await s.api("CONSUMER.UNPIN.%.C", { group });
  assertHas(await unpinned.event(), about(s, "consumer_group_unpinned", { group, reason: "admin" }));
  await s.consumer({ ...settings, priority_timeout: 50 * MILLI });
  s.pull({ batch: 1, group });
  assertHas(await unpinned.event(), { reason: "timeout" });
});

test("a sampled ack is reported", async (s) => {
  const samples = s.listen("$JS.EVENT.METRIC.CONSUMER.ACK.%.C");
  await s.create();
  await s.fill("ab");
  await s.consumer();
  const [unsampled, sampled] = await s.drain();
  await s.ack(unsampled);
  await s.consumer({ sample_freq: "100%" });
  await s.ack(sampled);
  const { ack_time, ...sample } = await samples.event();
  assert(ack_time > 0);
  assert.deepEqual(sample, {
    type: "metric.v1.consumer_ack",
    stream: s.name,
    consumer: "C",
    consumer_seq: 2,
    stream_seq: 2,
    deliveries: 1,
  });
});

testsOn(server, ["memory"])("an API call is audited with its client, request and response", async (s) => {
  const audits = s.listen("$JS.EVENT.ADVISORY.API");
  const reply = await s.ask("STREAM.INFO.%", { offset: 1 });
  let audit;
  do audit = await audits.event(); while (!audit.subject.endsWith(s.name));
  assertHas(audit, {
    type: "advisory.v1.api_audit",
    server: "one",
    subject: `$JS.API.STREAM.INFO.${s.name}`,
    request: '{"offset":1}',
    client: {
      acc: "$G",
      host: "127.0.0.1",
      id: s.nc.info.client_id,
      lang: "nats.js",
      server: "one",
      kind: "Client",
    },
  });
  assert.deepEqual(JSON.parse(audit.response), reply);
});

test("a stream can store advisories", async (s) => {
  await s.create({ subjects: [`$JS.EVENT.ADVISORY.CONSUMER.CREATED.${s.name}.*`] });
  await s.consumer();
  assertHas((await s.pull(1).next()).json(), { action: "create", consumer: "C" });
});
