import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { Folder, RawClient, run, serverCommand, startServer, until } from "../support/mod.ts";

const line = (priority, text) =>
  new RegExp(`^<${priority}>\\d{4}-\\d\\d-\\d\\dT[\\d:.]+(Z|[+-][\\d:]+) \\S+ \\S+\\[\\d+\\]: ${text}$`, "m");

test("remote_syslog sends each line as a datagram, with its severity", async (context) => {
  const datagrams = [];
  const receiver = createSocket("udp4", (bytes) => datagrams.push(String(bytes)));
  context.after(() => receiver.close());
  await once(receiver.bind(0, "127.0.0.1"), "listening");
  await using server = await startServer({ args: ["-r", `udp://127.0.0.1:${receiver.address().port}`] });
  await until(() => datagrams.some((text) => line(29, "Server is ready").test(text)));
  using client = await RawClient.connect(server);
  await client.lastWords("-ERR 'a\x1b[0mb'\r\n");
  await until(() => datagrams.some((text) => line(27, ".* Client Error .*a\\\\x1b\\[0mb.*").test(text)));
  assert(datagrams.every((text) => text.indexOf("\n") === text.length - 1));
  assert.equal(server.log, "");
});

test("over TCP it connects again, and sends the lines that waited", async (context) => {
  let received = "";
  const sockets = [];
  const receiver = createServer((socket) => sockets.push(socket.on("data", (bytes) => received += bytes)));
  context.after(() => receiver.close());
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  await using server = await startServer({
    config: `remote_syslog: "tcp://127.0.0.1:${receiver.address().port}"`,
  });
  await until(() =>
    line(29, "Starting natter .*").test(received) && line(29, "Server is ready").test(received)
  );
  sockets[0].destroy();
  await server.waitForLog("Unable to write to syslog");
  server.signal("SIGHUP");
  await until(() => line(29, "Reloaded server configuration .*").test(received));
  await server.stop();
  await until(() => line(29, "Server Exiting..").test(received));
});

test("a socket that is not there stops the start", async () => {
  using folder = new Folder();
  const { status, stderr } = await run([
    ...serverCommand(),
    "-p",
    "-1",
    "-a",
    "127.0.0.1",
    "-r",
    `unix://${folder.path}/none`,
  ]);
  assert.equal(status, 1);
  assert.match(stderr, /cannot reach syslog/);
});
