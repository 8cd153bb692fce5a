import assert from "node:assert/strict";
import { test } from "node:test";
import { ClusterSession, serversOf, SYSTEM_USER } from "../compat/jetstream_cluster/support.ts";
import { runCli, sharedCluster, until } from "../support/mod.ts";

const cluster = await sharedCluster({ size: 4, jetstream: true, config: SYSTEM_USER });
const [server] = cluster.servers;
const nats = (...args) => runCli(server, "--timeout", "10s", ...args);
const AS_OPERATOR = ["--user", "sys", "--password", "sys"];

test("the CLI moves a stream's leader, and removes one of its peers", async () => {
  await using session = await ClusterSession.at(server);
  await session.create({ num_replicas: 3 });
  await session.fill("ab");
  const { leader } = await session.settled("STREAM.INFO.%", 3);
  await nats("stream", "cluster", "step-down", session.name, "--force");
  const { replicas: [{ name }] } = await session.settled(
    "STREAM.INFO.%",
    3,
    (place) => place.leader !== leader,
  );
  await nats("stream", "cluster", "peer-remove", session.name, name, "--force");
  await session.settled("STREAM.INFO.%", 3, (place) => !serversOf(place).includes(name));
  await session.untilHeld(1, 2);
});

test("the CLI moves the meta leader, and removes a server that is down", async () => {
  const old = await cluster.metaLeader();
  await nats("server", "cluster", "step-down", "--force", ...AS_OPERATOR);
  await until(async () => await cluster.metaLeader() !== old);
  const leader = await cluster.metaLeader();
  const victim = cluster.servers.find((each) => each !== leader && each !== server);
  await victim.kill();
  const meta = async () => (await (await cluster.metaLeader()).report("/jsz")).meta_cluster;
  await until(async () => (await meta()).replicas?.some(({ offline }) => offline));
  await nats("server", "cluster", "peer-remove", victim.name, "--force", ...AS_OPERATOR);
  await until(async () => (await meta()).cluster_size === 3);
  assert(!(await meta()).replicas.some(({ name }) => name === victim.name));
});
