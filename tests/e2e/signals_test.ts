import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { pub, RawClient, run, serverCommand, startServer } from "../support/mod.ts";

const signal = (request) => run([...serverCommand(), "--signal", request]);

/** Leaves the server with more queued for the subscriber than the system's buffers hold. */
async function queueFor(server, subscriber, count) {
  await subscriber.exchange("SUB a 1\r\n");
  subscriber.socket.pause();
  using publisher = await RawClient.connect(server);
  await publisher.exchange(pub("a", "x".repeat(100_000)).repeat(count));
  assert((await server.report("/connz")).connections[0].pending_bytes > 0);
}

for (const name of ["SIGINT", "SIGTERM"]) {
  test(`${name} sends what is queued, removes the ports file and exits 0`, async () => {
    await using server = await startServer();
    using subscriber = await RawClient.connect(server);
    await queueFor(server, subscriber, 120);
    server.signal(name);
    await server.waitForLog("Initiating Shutdown");
    subscriber.socket.resume();
    assert.equal((await subscriber.lastWords()).length, 120);
    assert.equal(await server.ended(), 0);
    assert.match(server.log, /Server Exiting\.\.\n$/);
    assert.deepEqual(readdirSync(server.folder.path).filter((file) => file.includes(".ports")), []);
  });
}

test("a client that never reads does not hold up the exit", async () => {
  await using server = await startServer({ config: 'write_deadline: "1h"' });
  using subscriber = await RawClient.connect(server);
  await queueFor(server, subscriber, 120);
  assert.equal(await server.stop(), 0);
});

test("SIGHUP does not end the server", async () => {
  await using server = await startServer();
  using client = await RawClient.connect(server);
  server.signal("SIGHUP");
  await server.waitForLog(/reload/i);
  assert.deepEqual(await client.exchange(), []);
});

test("--signal finds the server by pid file or pid", async () => {
  await using server = await startServer({ args: ["--pid", "pid"] });
  assert.equal(server.folder.read("pid"), `${server.pid}`);
  assert.equal((await signal(`quit=${server.folder.file("pid")}`)).status, 0);
  assert.equal(await server.ended(), 0);
  await server.restart();
  assert.equal(server.folder.read("pid"), `${server.pid}`);
  assert.equal((await signal(`stop=${server.pid}`)).status, 0);
  assert.equal(await server.ended(), "SIGKILL");
});

test("--signal refuses a target that is no pid", async () => {
  const { status, stderr } = await signal("term=absent.pid");
  assert.equal(status, 1);
  assert.match(stderr, /invalid pid: "absent.pid"/);
});
