import assert from "node:assert/strict";
import { test } from "node:test";
import { connectLine, RawClient, sharedServer, startServer, until } from "../support/mod.ts";
import { replayIfStalled } from "../support/stalls.ts";

const server = await sharedServer({ config: 'ping_interval: "50ms", ping_max: 3' });
const STALE = ["PING", "PING", "PING", "-ERR 'Stale Connection'"];

test("a client that leaves ping_max pings unanswered is stale", async () => {
  using client = await RawClient.open(server);
  client.answersPings = false;
  assert.deepEqual(await client.lastWords(connectLine()), STALE);
  await until(async () => (await server.report("/varz")).stale_connections === 1);
});

test("a client that never says anything is dropped", async () => {
  using client = await RawClient.open(server);
  client.answersPings = false;
  assert.deepEqual(await client.lastWords(), STALE);
});

test("a client that answers is kept past ping_max pings, and its round trip is known", async () => {
  await using patient = await startServer({ config: 'ping_interval: "20ms", ping_max: 25' });
  await replayIfStalled(200, async () => {
    using client = await RawClient.connect(patient);
    client.answersPings = false;
    for (let pings = 0; pings < 30; pings++) {
      assert.equal(await client.next(), "PING");
      await client.send("PONG\r\n");
    }
    const { connections } = await patient.report(`/connz?cid=${client.info.client_id}`);
    assert.match(connections[0].rtt, /^[\d.]+(µs|ms|s)$/);
  });
});
