import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { RawClient, reservePort, run, serverCommand, startServer } from "../support/mod.ts";
import { TestPki } from "../support/tls.ts";

const pki = new TestPki();
const NO_MONITOR = "http_port: 0";

const check = (args, env?) => run([...serverCommand(), "--healthcheck", ...args], { env });
const checkOf = (server, env?) =>
  check(["-c", server.folder.file("server.conf"), "-p", `${server.port}`], env);

const SETUPS = {
  "a password and no monitoring": () => `${NO_MONITOR}, authorization { user: u, password: p }`,
  "client certificates and no monitoring": () => `${NO_MONITOR}, ${pki.block("verify: true")}`,
  "a handshake that comes first, behind a proxy": () =>
    `${NO_MONITOR}, proxy_protocol: true, ${pki.block("verify: true, handshake_first: true")}`,
  "monitoring under a path": (port) => `http_port: ${port}, http_base_path: /in/here, jetstream: true`,
  "monitoring over HTTPS": (port) => `${NO_MONITOR}, https_port: ${port}, ${pki.block("verify: true")}`,
};

for (const [name, config] of Object.entries(SETUPS)) {
  test(`with ${name}, it passes without troubling the log, and fails once the server has gone`, async () => {
    await using server = await startServer({ config: config(await reservePort()) });
    await server.waitForLog("Server is ready");
    const logged = server.log.length;
    const nowhere = `http://127.0.0.1:${await reservePort()}`;
    const outcome = await checkOf(server, { HTTP_PROXY: nowhere, HTTPS_PROXY: nowhere, NO_PROXY: "" });
    assert.deepEqual(outcome, { status: 0, stdout: "", stderr: "" });
    const { port } = server;
    await server.stop();
    assert.doesNotMatch(server.log.slice(logged), /\[(WRN|ERR)\]/);
    const { status, stderr } = await check(["-c", server.folder.file("server.conf"), "-p", `${port}`]);
    assert.equal(status, 1);
    assert.match(stderr, /^natter: unhealthy: 127\.0\.0\.1:\d+: .+\n$/);
  });
}

test("a lame duck is unhealthy, and the reason is given", async () => {
  await using server = await startServer({
    config: `http_port: ${await reservePort()}, lame_duck_grace_period: "100s"`,
  });
  using _client = await RawClient.connect(server);
  server.signal("SIGUSR2");
  await server.waitForLog("Entering lame duck mode");
  const { status, stderr } = await checkOf(server);
  assert.equal(status, 1);
  assert.match(stderr, /503 .*lame duck mode/);
});

test("the variables say where to look, and a server on every address is asked on loopback", async () => {
  await using server = await startServer({ env: { NATTER_PORT: `${await reservePort()}` } });
  assert.equal((await check([], { NATTER_PORT: `${server.port}` })).status, 0);
});

test("what greets wrongly, hangs up or says nothing is unhealthy", async () => {
  const behaviours = [
    [(socket) => socket.write("SSH-2.0-x\r\n"), /not a NATS server/],
    [(socket) => socket.end(), /closed without a greeting/],
    [() => {}, /no answer within 4000 ms/],
  ];
  await Promise.all(behaviours.map(async ([behave, reason]) => {
    const listener = createServer((socket) => behave(socket.on("error", () => {}).resume()));
    await once(listener.listen(0, "127.0.0.1"), "listening");
    const { status, stderr } = await check(["-a", "127.0.0.1", "-p", `${listener.address().port}`]);
    listener.close();
    assert.equal(status, 1);
    assert.match(stderr, reason);
  }));
});

test("a port that the server picks cannot be checked", async () => {
  assert.match((await check(["-p", "-1"])).stderr, /needs a fixed port/);
});
