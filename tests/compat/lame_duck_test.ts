import assert from "node:assert/strict";
import { test } from "node:test";
import { RawClient, startServer, until } from "../support/mod.ts";
import { listeningPorts } from "../support/sockets.ts";
import * as ws from "./websocket/support.ts";

/** Passes over the INFO that follows a client's first PONG. */
async function warningTo(client) {
  for (;;) if (JSON.parse((await client.next()).replace(/^INFO /, "")).ldm) return;
}

test("a lame duck stops accepting, warns its clients, serves them on, and ignores SIGTERM", async () => {
  await using server = await startServer({
    config: `lame_duck_grace_period: "100s"\n${ws.webSocketBlock()}`,
  });
  using client = await RawClient.connect(server, { protocol: 1 });
  using webSocket = await ws.connect(server, {}, { protocol: 1 });
  using old = await RawClient.connect(server, { protocol: 0 });
  // The reference notes a client's first PONG, from when on it may warn it, only after it has sent that.
  for (const each of [client, webSocket.client]) await each.exchange();
  server.signal("SIGUSR2");
  await warningTo(client);
  await warningTo(webSocket.client);
  await until(() => listeningPorts(server.pid).join() === new URL(server.ports.monitoring[0]).port);
  server.signal("SIGTERM");
  await server.waitForLog('Trapped "terminated" signal');
  assert.deepEqual(await old.exchange("SUB a 1\r\nPUB a 2\r\nhi\r\n"), ["MSG a 1 2\r\nhi"]);
  server.signal("SIGINT");
  assert.equal(await server.ended(), 0);
});

test("after the grace period a lame duck closes its clients and exits", async () => {
  await using server = await startServer({ config: 'lame_duck_grace_period: "50ms"' });
  using client = await RawClient.connect(server);
  server.signal("SIGUSR2");
  assert.deepEqual(await client.lastWords(), []);
  assert.equal(await server.ended(), 0);
});
