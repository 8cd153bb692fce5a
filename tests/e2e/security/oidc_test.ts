import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:https";
import { after, test } from "node:test";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import * as ws from "../../compat/websocket/support.ts";
import {
  altered,
  assertVerdicts,
  inSeconds,
  isAdmitted,
  publishable,
  rawAs,
  VIOLATION,
} from "../../support/credentials.ts";
import { connectTo, sharedServer, startServer, until } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

async function newKey(kid, alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  return { header: { alg, kid }, privateKey, jwk: { ...await exportJWK(publicKey), kid } };
}

const pki = new TestPki();
const [key, rsaKey, edKey] = [await newKey("ec"), await newKey("rsa", "RS256"), await newKey("ed", "EdDSA")];
const provider = { keys: [key, rsaKey, edKey], isDown: false };
const site = createServer({ cert: pki.server.cert, key: pki.server.key }, ({ url }, response) => {
  const document = url === "/keys"
    ? { keys: provider.keys.map(({ jwk }) => jwk) }
    : { issuer, jwks_uri: new URL("/keys", issuer) };
  response.writeHead(provider.isDown ? 503 : 200, { connection: "close" }).end(JSON.stringify(document));
});
await once(site.listen(0, "127.0.0.1"), "listening");
after(() => site.close());
const issuer = `https://127.0.0.1:${site.address().port}/realm`;

async function token(claims = {}, { header, privateKey } = key) {
  const all = { iss: issuer, aud: "nats", sub: "ann", exp: inSeconds(3600), groups: ["staff"], ...claims };
  return { auth_token: await new SignJWT(all).setProtectedHeader(header).sign(privateKey) };
}

function configWith(staffMay = '"users.{{sub}}.>", "teams.{{org.teams}}"') {
  return `debug: true, trace: true
    accounts {
      APP { users: [{ user: legacy, password: secret }] }
      OPS { default_permissions: { publish: ops } }
    }
    authorization { timeout: 30, oidc {
      issuer: "${issuer}", audience: [nats, other], ca_file: "${pki.caFile}"
      rules: [
        { match: { groups: [admins, root], email_verified: true }, account: OPS }
        { match: { scope: tenant }, account: "{{tenant}}" }
        { match: { groups: staff }, account: APP, permissions: { publish: [${staffMay}] } }
      ]
    } }`;
}

const server = await sharedServer({ config: configWith() });

test("the first rule that matches gives the account and the permissions", async () => {
  const placeOf = async (credentials) => {
    await using nc = await connectTo(server, { token: (await credentials).auth_token });
    const [{ authorized_user, account }] =
      (await server.report(`/connz?auth=1&cid=${nc.info.client_id}`)).connections;
    return [authorized_user, account];
  };
  const admin = await token({ sub: "bob", groups: ["staff", "root"], email_verified: true });
  assert.deepEqual(await placeOf(admin), ["bob", "OPS"]);
  assert.deepEqual(await placeOf(token({ groups: ["staff", "root"], email_verified: false })), [
    "ann",
    "APP",
  ]);
  assert.deepEqual(await placeOf(token({ scope: "openid tenant", tenant: "OPS" })), ["ann", "OPS"]);

  const subjects = ["ops", "users.ann.x", "users.bob.x", "teams.red", "teams.blue"];
  using bob = await rawAs(server, admin);
  using ann = await rawAs(server, await token({ org: { teams: ["red"] } }));
  using sly = await rawAs(server, await token({ sub: "*", org: { teams: [">", "x blue"] } }));
  assert.deepEqual(await publishable(bob, ...subjects), ["ops"]);
  assert.deepEqual(await publishable(ann, ...subjects), ["users.ann.x", "teams.red"]);
  assert.deepEqual(await publishable(sly, ...subjects), []);
});

test("a wrong, forged, untimely or absent token is refused, and none is logged or reported", async () => {
  const good = await token();
  const claims = { iss: issuer, aud: "nats", sub: "ann", exp: inSeconds(3600), groups: ["staff"] };
  const publicAsSecret = new TextEncoder().encode(JSON.stringify(key.jwk));
  const forged = await token({}, await newKey("ec"));
  await assertVerdicts(server, {
    admitted: {
      good,
      "RSA": token({}, rsaKey),
      "Ed25519": token({}, edKey),
      "among several audiences": token({ aud: ["mail", "other"] }),
      "a configured user": { user: "legacy", pass: "secret" },
    },
    refused: {
      "nothing": {},
      "not a JWT": { auth_token: "secret" },
      "signed by a stranger": forged,
      "from an unknown key": token({}, await newKey("unknown")),
      "altered": { auth_token: altered(good.auth_token, (claims) => claims.sub = "bob") },
      "unsigned": { auth_token: new UnsecuredJWT(claims).encode() },
      "signed with the public key": token({}, {
        header: { alg: "HS256", kid: "ec" },
        privateKey: publicAsSecret,
      }),
      "from another issuer": token({ iss: `${issuer}/other` }),
      "for another audience": token({ aud: "mail" }),
      "for no audience": token({ aud: undefined }),
      "expired": token({ exp: inSeconds(-1) }),
      "everlasting": token({ exp: undefined }),
      "not valid yet": token({ nbf: inSeconds(600) }),
      "of nobody": token({ sub: undefined }),
      "matching no rule": token({ groups: ["guests"] }),
      "naming the system account": token({ scope: "tenant", tenant: "$SYS" }),
      "naming no account": token({ scope: "tenant", tenant: "__proto__" }),
    },
  });
  const shown = server.log + JSON.stringify(await server.report("/connz?auth=1&state=all"));
  for (const { auth_token } of [good, forged]) assert(!shown.includes(auth_token.split(".")[2]));
});

test("expiry ends the connection, and rotated keys are followed", async () => {
  // On a busy machine, its seconds can run out on the way.
  using brief = await until(async () =>
    rawAs(server, await token({ exp: inSeconds(3) })).catch(() => undefined)
  );
  const next = await newKey("next");
  provider.keys = [key, next];
  const rotated = await token({}, next);
  await until(() => isAdmitted(server, rotated));
  assert.equal(await isAdmitted(server, await token({}, rsaKey)), false);
  assert.deepEqual(await brief.lastWords(), ["-ERR 'User Authentication Expired'"]);
});

test("a reload applies new rules while the provider is down, and a new audience cuts clients off", async () => {
  using client = await rawAs(server, await token());
  provider.isDown = true;
  assert(await server.reload(configWith("fresh")));
  assert.deepEqual(await publishable(client, "fresh", "users.ann.x"), ["fresh"]);
  assert.equal(await isAdmitted(server, await token()), true);
  provider.isDown = false;
  assert(await server.reload(configWith().replace("[nats, other]", "other")));
  assert.deepEqual(await client.lastWords(), [VIOLATION]);
});

test("a provider whose certificate is not trusted admits nobody", async () => {
  await using server = await startServer({
    config: `authorization { oidc { issuer: "${issuer}", audience: nats } }`,
  });
  await assertVerdicts(server, {
    refused: { token: token(), nothing: {}, password: { user: "a", pass: "b" } },
  });
  await server.waitForLog("Cannot get the OIDC provider's keys");
});

test("a local key set needs no provider, and a reload that drops a key cuts its clients off", async () => {
  const [first, second] = [await newKey(undefined), await newKey(undefined)];
  const write = (...keys) => pki.folder.write("keys.json", JSON.stringify({ keys }));
  const config = `authorization { oidc { issuer: local, audience: nats, jwks_file: "${
    write(first.jwk, second.jwk)
  }" } }`;
  await using server = await startServer({ config });
  using ofFirst = await rawAs(server, await token({ iss: "local" }, first));
  using ofSecond = await rawAs(server, await token({ iss: "local" }, second));
  assert.equal(await isAdmitted(server, await token({ iss: "local" })), false);
  write(await exportJWK(second.privateKey));
  assert(!await server.reload(config));
  write(second.jwk);
  assert(await server.reload(config));
  assert.deepEqual(await ofFirst.lastWords(), [VIOLATION]);
  assert.deepEqual(await ofSecond.exchange(), []);
});

test("the WebSocket port's own token holds beside the provider's, and opens no other port", async () => {
  await using both = await startServer({
    config: `accounts { APP {} }
      authorization { timeout: 30, oidc {
        issuer: "${issuer}", audience: nats, ca_file: "${pki.caFile}", rules: [{ match: { groups: staff }, account: APP }]
      } }\n` + ws.webSocketBlock("no_tls: true, authorization { token: sesame }"),
  });
  assert(await ws.admits(both, {}, { auth_token: "sesame" }));
  assert(!await ws.admits(both));
  assert(!await isAdmitted(both, { auth_token: "sesame" }));
});
