// Users that a certificate names, on the ports beside the client port.

import assert from "node:assert/strict";
import { test } from "node:test";
import { connectLine, RawClient, startServer } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";
import { admits, webSocketBlock } from "../websocket/support.ts";

const pki = new TestPki();
const MAPPING = pki.block("verify_and_map: true, timeout: 20");

test("the name of a certificate's user admits nobody on the WebSocket port", async () => {
  await using server = await startServer({
    config: `${MAPPING}${webSocketBlock("no_tls: true, no_auth_user: guest")}
    authorization { users: [
      { user: "CN=admin" }
      { user: guest }
      { user: joe, password: secret }
      { user: kiosk, allowed_connection_types: [WEBSOCKET] }
    ] }`,
  });
  assert(await pki.admits(server, { identity: pki.authority.issue("admin") }));
  assert.equal(await admits(server, {}, { user: "CN=admin" }), false);
  for (const login of [{}, { user: "guest" }, { user: "joe", pass: "secret" }, { user: "kiosk" }]) {
    assert(await admits(server, {}, login), JSON.stringify(login));
  }
});

test("nor on the client port, where the WebSocket port is the one to map certificates", async () => {
  await using server = await startServer({
    config: `${webSocketBlock(MAPPING)}authorization { users: [{ user: "CN=admin" }] }`,
  });
  using client = await RawClient.open(server);
  await client.send(`${connectLine({ user: "CN=admin" })}PING\r\n`);
  assert.equal(await client.next(), "-ERR 'Authorization Violation'");
});

test("a leaf node's user who has a password needs it as well as the certificate", async () => {
  await using server = await startServer({
    config: `leafnodes { listen: "127.0.0.1:-1", compression: off\n${MAPPING}
      authorization { timeout: 20, users: [{ user: "CN=shop", password: secret }] }
    }`,
  });
  await server.waitForLog("Server is ready");
  const port = Number(/leafnode connections on \S+:(\d+)/.exec(server.log)![1]);
  const answerTo = async (pass) => {
    using leaf = await pki.open({ host: server.host, port }, { identity: pki.authority.issue("shop") });
    await leaf.send(`${connectLine({ name: "shop", pass })}PING\r\n`);
    let line;
    do line = await leaf.next(); while (!/^(PONG|-ERR)/.test(line));
    return line;
  };
  assert.equal(await answerTo("secret"), "PONG");
  assert.equal(await answerTo("wrong"), "-ERR 'Authorization Violation'");
});
