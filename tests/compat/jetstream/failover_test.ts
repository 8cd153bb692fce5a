import assert from "node:assert/strict";
import { test } from "node:test";
import { sharedCluster, until } from "../../support/mod.ts";
import { call, prepare, publish, settled, work } from "./failover.ts";
import { Session } from "./session.ts";

const cluster = await sharedCluster({ jetstream: true });

async function moveLeader(s, kind, name) {
  const old = await settled(s, `${kind}.INFO.${name}`);
  await until(async () => {
    await call(s, `${kind}.LEADER.STEPDOWN.${name}`);
    return await settled(s, `${kind}.INFO.${name}`) !== old;
  });
}

for (const storage of ["file", "memory"]) {
  test(`a new leader of a ${storage} work queue knows its IDs and acks`, async () => {
    await using s = await Session.open(cluster.servers[0], storage);
    await prepare(s, { retention: "workqueue" });
    await work(s, [1, 3]);
    await until(async () => (await call(s, "STREAM.INFO.%")).state.messages === 2);
    await moveLeader(s, "STREAM", "%");
    await moveLeader(s, "CONSUMER", "%.C");
    assert.deepEqual(await publish(s, 3), { stream: s.name, seq: 3, duplicate: true });
    assert.equal((await publish(s, 5)).seq, 5);
    assert.deepEqual(await work(s, [2, 4, 5]), [2, 4, 5]);
    await until(async () => (await call(s, "STREAM.INFO.%")).state.messages === 0);
  });
}
