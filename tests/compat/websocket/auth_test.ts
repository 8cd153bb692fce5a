import assert from "node:assert/strict";
import { test } from "node:test";
import { isAdmitted, Operator } from "../../support/credentials.ts";
import { startServer } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";
import * as ws from "./support.ts";

const pki = new TestPki();
const withCookies = (Cookie) => ({ fields: { Cookie } });

test("the port's own user takes the place of the server's, and may come in cookies", async () => {
  await using server = await startServer({
    config: "authorization { user: plain, password: one, timeout: 30 }\n" + ws.webSocketBlock(`
      no_tls: true, user_cookie: who, pass_cookie: secret, authorization { user: web, password: "t=o" }`),
  });
  assert(await ws.admits(server, {}, { user: "web", pass: "t=o" }));
  assert(!await ws.admits(server, {}, { user: "plain", pass: "one" }));
  assert(!await ws.admits(server));
  assert(!await isAdmitted(server, { user: "web", pass: "t=o" }));
  assert(await ws.admits(server, withCookies('a=b; who=web; secret="t=o"')));
  assert(await ws.admits(server, withCookies("who=web; secret=stale"), { pass: "t=o" }));
  assert(!await ws.admits(server, withCookies("who=web; secret=t=o"), { pass: "wrong" }));
});

test("a token guards the port though the client port is open", async () => {
  await using server = await startServer({
    config: ws.webSocketBlock(
      "no_tls: true, token_cookie: pass, authorization { token: sesame, timeout: 30 }",
    ),
  });
  assert(await isAdmitted(server, {}));
  assert(await ws.admits(server, withCookies("pass=sesame")));
  assert(!await ws.admits(server, withCookies("other=sesame")));
  using silent = await ws.open(server);
  assert.equal(silent.client.info.auth_required, true);
  assert.deepEqual(await silent.client.lastWords("SUB > 1\r\n"), ["-ERR 'Authorization Violation'"]);
});

test("the port has its own time to authenticate", async () => {
  await using server = await startServer({
    config: "authorization { token: sesame, timeout: 600 }\n" +
      ws.webSocketBlock("no_tls: true, authorization { timeout: 0.1 }"),
  });
  using silent = await ws.open(server);
  assert.deepEqual(await silent.client.lastWords(), ["-ERR 'Authentication Timeout'"]);
});

test("the port has its own no_auth_user, and connection types tell the ports apart", async () => {
  await using server = await startServer({
    config: `authorization { timeout: 30, users: [
        { user: guest, password: guest }
        { user: web, password: web, allowed_connection_types: [WEBSOCKET] }
        { user: plain, password: plain, allowed_connection_types: [STANDARD] }
      ] }\n` + ws.webSocketBlock("no_tls: true, no_auth_user: guest"),
  });
  using anonymous = await ws.connect(server);
  const { connections } = await server.report(`/connz?auth=1&cid=${anonymous.client.info.client_id}`);
  assert.equal(connections[0].authorized_user, "guest");
  assert(!await isAdmitted(server, {}));
  for (const user of ["web", "plain"]) {
    assert.equal(await ws.admits(server, {}, { user, pass: user }), user === "web");
    assert.equal(await isAdmitted(server, { user, pass: user }), user === "plain");
  }
});

test("a bearer JWT may come in a cookie", async () => {
  const operator = new Operator();
  const account = await operator.account("A");
  const [bearer, holder] = [await account.user({ bearer_token: true }), await account.user()];
  await using server = await startServer({
    config: await operator.config() +
      ws.webSocketBlock("no_tls: true, jwt_cookie: jwt, authorization { timeout: 30 }"),
  });
  assert(await ws.admits(server, withCookies(`jwt=${bearer.jwt}`)));
  assert(!await ws.admits(server, withCookies(`jwt=${holder.jwt}`)));
});

test("over TLS a certificate names the user, and a reload changes the server's", async () => {
  const configWith = (own) =>
    'authorization { timeout: 30, users: [{ user: "a@example.com" }] }\n' + ws.webSocketBlock(
      `tls { ${own.settingsIn(pki.folder)}, ca_file: "${pki.caFile}", verify_and_map: true, timeout: 30 }`,
    );
  const as = (email) => {
    const { cert, key } = pki.authority.issue("client", { emails: [email] });
    return { tls: { ca: pki.authority.cert, cert, key } };
  };
  await using server = await startServer({ config: configWith(pki.server) });
  assert.match(server.ports.websocket[0], /^wss:/);
  using webSocket = await ws.connect(server, as("a@example.com"));
  assert.equal(webSocket.client.info.tls_required, true);
  assert(!await ws.admits(server, as("b@example.com")));

  assert(await server.reload(configWith(pki.authority.issue("renewed"))));
  using later = await ws.connect(server, as("a@example.com"));
  assert.equal(later.socket.getPeerCertificate().subject.CN, "renewed");
  assert.deepEqual(await webSocket.client.exchange(), []);
});
