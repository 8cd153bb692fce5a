import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect } from "node:net";
import process from "node:process";
import { test } from "node:test";
import { pub, RawClient, serverCommand, startServer, TARGET, until } from "../support/mod.ts";

const LIMIT = 100;
const skip = process.platform !== "linux";

test("out of descriptors, the server serves its clients, and accepts again later", { skip }, async () => {
  const command = ["sh", "-c", `ulimit -n ${LIMIT} && exec "$@"`, "sh", ...serverCommand()];
  await using server = await startServer({ command });
  const descriptors = () => readdirSync(`/proc/${server.pid}/fd`).length;
  using early = await RawClient.connect(server);
  {
    using crowd = new DisposableStack();
    for (let count = 0; count < LIMIT + 20; count++) {
      const { socket } = crowd.use(new RawClient(connect({ host: server.host, port: server.port })));
      await once(socket, "connect");
    }
    await until(() => descriptors() >= LIMIT, () => `the limit, at ${descriptors()}`);
    await server.waitForLog(`Error accepting a connection on port ${server.port}: Too many open files`);
    assert.deepEqual(await early.exchange(`SUB a 1\r\n${pub("a")}`), ["MSG a 1 0\r\n"]);
  }
  await until(() => descriptors() < LIMIT / 2);
  using late = await RawClient.connect(server);
  await late.exchange(pub("a", "late"));
  assert.equal(await early.next(), "MSG a 1 4\r\nlate");
  assert.equal(await server.stop(), 0);
});

test("peers that reset before they are accepted do not delay the next", { skip }, async () => {
  // Deno's adapter pauses when accepting fails. So many pauses would add up to more than a test waits.
  const resets = TARGET === "deno" ? 1000 : 100;
  await using server = await startServer();
  server.signal("SIGSTOP");
  for (let count = 0; count < resets; count++) {
    const socket = connect({ host: server.host, port: server.port }, () => socket.resetAndDestroy());
    await once(socket, "close");
  }
  server.signal("SIGCONT");
  using _client = await RawClient.connect(server);
  await until(async () => (await server.report("/varz")).connections === 1);
});
