import assert from "node:assert/strict";
import { test } from "node:test";
import { sharedCluster, until } from "../../support/mod.ts";
import { assertHas, placeOf, SECOND } from "../jetstream/session.ts";
import { ClusterSession, serversOf, SYSTEM_USER } from "./support.ts";

const cluster = await sharedCluster({
  jetstream: true,
  config: ({ name }) => `server_tags: ["name:${name}"]\n${SYSTEM_USER}`,
});
const [first, second] = cluster.servers;
const STREAM = "STREAM.INFO.%";
const CONSUMER = "CONSUMER.INFO.%.C";

test("a replicated stream is described, read and consumed through every server", async () => {
  await using session = await ClusterSession.at(first);
  await session.create({ num_replicas: 3 });
  await session.fill("abc");
  await session.consumer({ ack_wait: 5 * SECOND });
  await session.settled(CONSUMER, 3);
  for (const [at, server] of cluster.servers.entries()) {
    await using other = await ClusterSession.at(server);
    other.name = session.name;
    const place = await other.settled(STREAM, 3);
    assert.equal(place.name, "C");
    assert.deepEqual(serversOf(place), ["C1", "C2", "C3"]);
    assertHas(await other.api("STREAM.MSG.GET.%", { seq: at + 1 }), { message: { data: btoa("abc"[at]) } });
    const delivery = await until(async () => {
      // A leader that steps down may never answer.
      const next = `$JS.API.CONSUMER.MSG.NEXT.${other.name}.C`;
      const request = JSON.stringify({ expires: SECOND });
      const message = await other.nc.request(next, request, { timeout: 2000, noMux: true }).catch(() => {});
      return message?.reply && message;
    });
    assert.equal(delivery.string(), "abc"[placeOf(delivery).stream - 1]);
    await other.ack(delivery);
  }
  await until(async () => (await session.info()).ack_floor.stream_seq > 0);
});

test("a stream goes where its tags say, or is refused", async () => {
  await using session = await ClusterSession.at(first);
  await session.create({ placement: { tags: ["name:C3"] } });
  assert.equal((await session.settled(STREAM, 1)).leader, "C3");
  for (
    const config of [{ num_replicas: 5 }, { placement: { tags: ["nowhere"] } }, {
      placement: { cluster: "X" },
    }]
  ) {
    const error = await session.untilRefused(10005, "STREAM.CREATE.NOWHERE", { name: "NOWHERE", ...config });
    assert.match(error.description, /^no suitable peers for placement/);
  }
});

test("a name and a subject are taken for the whole cluster", async () => {
  await using session = await ClusterSession.at(first);
  await using other = await ClusterSession.at(second);
  await session.create();
  const config = session.streamConfig({ max_msgs: 5 });
  await other.untilRefused(10058, `STREAM.CREATE.${session.name}`, config);
  await other.untilRefused(10065, "STREAM.CREATE.%", { ...config, name: other.name });
  await until(async () => (await other.api("STREAM.NAMES")).streams?.includes(session.name));
});

test("the leaders of a stream and of a consumer step down", async () => {
  await using session = await ClusterSession.at(first);
  await session.create({ num_replicas: 3 });
  await session.consumer();
  const elected = session.listen("$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED.%");
  for (
    const [info, call] of [[STREAM, "STREAM.LEADER.STEPDOWN.%"], [CONSUMER, "CONSUMER.LEADER.STEPDOWN.%.C"]]
  ) {
    await until(async () => {
      const { replicas: [{ name: preferred }] } = await session.settled(info, 3);
      const { success } = await session.ask(call, { placement: { preferred } });
      return success && (await session.settled(info, 3)).leader === preferred;
    });
  }
  assertHas((await elected.next()).json(), {
    type: "io.nats.jetstream.advisory.v1.stream_leader_elected",
    stream: session.name,
  });
  await session.untilRefused(10005, "STREAM.LEADER.STEPDOWN.%", { placement: { preferred: "nobody" } });
  await session.untilRefused(10040, "STREAM.PEER.REMOVE.%", { peer: "nobody" });
});

test("the meta leader steps down for the system account, and the reports show who leads", async () => {
  await using admin = await ClusterSession.at(first, { user: "sys", pass: "sys" });
  await admin.untilRefused(10044, "SERVER.REMOVE", { peer: "nobody" });
  const old = await cluster.metaLeader();
  await until(async () => {
    await admin.ask("META.LEADER.STEPDOWN");
    return await cluster.metaLeader() !== old;
  });
  await until(async () => {
    const leader = await cluster.metaLeader();
    const { meta_cluster: { cluster_size, replicas } } = await leader.report("/jsz");
    const { state, size } = (await leader.report("/raftz")).$SYS._meta_;
    return cluster_size === 3 && replicas?.length === 2 && state === "LEADER" && size === 3;
  });
  for (const server of cluster.servers) await until(async () => (await server.fetch("/healthz")).ok);
});
