import assert from "node:assert/strict";
import { test } from "node:test";
import { prepare, publish, settled, work } from "../../compat/jetstream/failover.ts";
import { Session } from "../../compat/jetstream/session.ts";
import { startCluster, until } from "../../support/mod.ts";

test("a killed leader takes nothing with it that was acknowledged, and catches up when it is back", async () => {
  await using cluster = await startCluster({ jetstream: true });
  await using first = await Session.open(cluster.servers[0], "file");
  await prepare(first);
  await work(first, [1, 3]);
  const old = cluster.named(await settled(first, "STREAM.INFO.%"));
  await using s = await Session.open(cluster.servers.find((server) => server !== old), "file");
  s.name = first.name;
  await old.kill();
  assert.deepEqual(await publish(s, 4), { stream: s.name, seq: 4, duplicate: true });
  assert.equal((await publish(s, 5)).seq, 5);
  assert.deepEqual(await work(s, [2, 4, 5]), [2, 4, 5]);
  await cluster.start();
  await until(async () => {
    const { account_details: [{ stream_detail = [] } = {}] = [] } = await old.report("/jsz?streams=true");
    return stream_detail.find(({ name }) => name === s.name)?.state.messages === 5;
  });
});
