import assert from "node:assert/strict";
import { test } from "node:test";
import { ClusterSession, serversOf } from "../compat/jetstream_cluster/support.ts";
import { connectTo, reach, startCluster, TestCluster } from "../support/mod.ts";

const target = ({ name }) => name === "C3" ? "reference" : undefined;

test("nats-server's JetStream is refused as a peer, and the log says why", async () => {
  await using cluster = await TestCluster.reserve({ jetstream: true, target });
  const [natter, , reference] = cluster.servers;
  for (const member of [natter, reference]) {
    await member.start({ config: cluster.configOf(member), target: target(member) });
  }
  await natter.waitForLog(
    /Server 'C3' runs nats-server's JetStream, which cannot be in one cluster with natter's/,
  );
  assert.equal((await natter.report("/jsz")).meta_cluster.leader, undefined);
});

test("a client of nats-server without JetStream uses natter's, and gets one answer", async () => {
  await using cluster = await startCluster({ jetstream: ({ name }) => name !== "C3", target });
  await using session = await ClusterSession.at(cluster.named("C3"));
  for (const server of cluster.servers) {
    await using nc = await connectTo(server);
    await reach(session.nc, nc);
  }
  await session.create({ num_replicas: 2 });
  await session.fill("ab");
  assert.deepEqual(serversOf(await session.settled("STREAM.INFO.%", 2)), ["C1", "C2"]);
  const replies = session.send(`$JS.API.STREAM.INFO.${session.name}`);
  assert.equal((await replies.next()).json().state.messages, 2);
  await session.consumer();
  assert.deepEqual((await session.drain()).map((each) => each.string()), ["a", "b"]);
  assert.equal(replies.messages.length, 0);
});
