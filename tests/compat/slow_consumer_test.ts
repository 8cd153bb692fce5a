import assert from "node:assert/strict";
import { test } from "node:test";
import { pub, RawClient, startServer, until } from "../support/mod.ts";

const BURST = pub("flood", "x".repeat(60_000)).repeat(8);
/** Far more than the system's socket buffers and max_pending hold together. */
const MAX_BURSTS = 400;

for (
  const [config, reason] of [
    ['max_pending: 2MB, write_deadline: "1m"', "Slow Consumer (Pending Bytes)"],
    ['max_pending: 1GB, write_deadline: "200ms"', "Slow Consumer (Write Deadline)"],
  ]
) {
  test(`a subscriber that never reads is dropped, and the publisher is not: ${reason}`, async () => {
    await using server = await startServer({ config });
    using publisher = await RawClient.connect(server);
    using stuck = await RawClient.connect(server);
    await stuck.exchange("SUB flood 1\r\n");
    stuck.socket.pause();

    let bursts = 0;
    const closed = await until(async () => {
      if (bursts++ < MAX_BURSTS) await publisher.exchange(BURST);
      return (await server.report("/connz?state=closed")).connections[0];
    });
    assert.deepEqual([closed.cid, closed.reason], [stuck.info.client_id, reason]);
    const { slow_consumers, slow_consumer_stats } = await server.report("/varz");
    assert.deepEqual([slow_consumers, slow_consumer_stats.clients], [1, 1]);
    await server.waitForLog("Slow Consumer Detected");
    assert.deepEqual(await publisher.exchange(`SUB a 1\r\n${pub("a")}`), ["MSG a 1 0\r\n"]);
  });
}
