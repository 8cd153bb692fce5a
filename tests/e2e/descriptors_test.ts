import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect } from "node:net";
import process from "node:process";
import { test } from "node:test";
import { pub, RawClient, serverCommand, startServer, until } from "../support/mod.ts";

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
    assert.deepEqual(await early.exchange(`SUB a 1\r\n${pub("a")}`), ["MSG a 1 0\r\n"]);
  }
  await until(() => descriptors() < LIMIT / 2);
  using late = await RawClient.connect(server);
  await late.exchange(pub("a", "late"));
  assert.equal(await early.next(), "MSG a 1 4\r\nlate");
  assert.equal(await server.stop(), 0);
});
