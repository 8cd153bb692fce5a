import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { Algorithms, createAccount, createOperator, createUser, fmtCreds } from "@nats-io/jwt";
import { credsAuthenticator } from "@nats-io/transport-node";
import {
  altered,
  assertVerdicts,
  inSeconds,
  Operator,
  publishable,
  rawAs,
} from "../../support/credentials.ts";
import { connectTo, pub, sharedServer, startServer } from "../../support/mod.ts";

const [operatorSigner, signer, scoped, bearerScoped] = [
  createOperator(),
  createAccount(),
  createAccount(),
  createAccount(),
];
const scope = (pair, template) => ({ kind: "user_scope", key: pair.getPublicKey(), role: "role", template });
const revokedPair = createUser();

const operator = new Operator();
const app = await operator.account("app", {
  tags: ["region:north"],
  revocations: { [revokedPair.getPublicKey()]: inSeconds(3600) },
  signing_keys: [
    signer.getPublicKey(),
    scope(scoped, {
      pub: { allow: ["{{account-name()}}.{{name()}}", "team.{{tag(team)}}.{{account-tag(region)}}"] },
      sub: { deny: ["secret.{{tag(level)}}"] },
    }),
    scope(bearerScoped, { bearer_token: true }),
  ],
});
const delegated = await operator.account("delegated", {}, { signer: operatorSigner });
const foreign = await operator.account("foreign", {}, { signer: createOperator() });
const selfSigned = await operator.account("self-signed", {}, { signer: undefined });
const expired = await operator.account("expired", {}, { exp: inSeconds(-10) });
const old = await operator.account("version 1", {}, { algorithm: Algorithms.v1 });
const noBearers = await operator.account("no bearers", { limits: { disallow_bearer: true } });
const allRevoked = await operator.account("all revoked", { revocations: { "*": inSeconds(3600) } });
const defaults = await operator.account("defaults", { default_permissions: { pub: { allow: ["default"] } } });
const single = await operator.account("single", { limits: { conn: 1 } });
const server = await sharedServer({
  config: await operator.config({ claims: { signing_keys: [operatorSigner.getPublicKey()] } }),
});

test("a creds file connects, and the connection is reported under the user's key", async () => {
  const user = await app.user({ tags: ["blue"] });
  await using nc = await connectTo(server, {
    authenticator: credsAuthenticator(fmtCreds(user.jwt, user.pair)),
  });
  const [report] = (await server.report(`/connz?auth=1&cid=${nc.info.client_id}`)).connections;
  const { authorized_user, account, jwt, issuer_key, name_tag, tags } = report;
  assert.deepEqual(
    { authorized_user, account, jwt, issuer_key, name_tag, tags },
    {
      authorized_user: user.key,
      account: app.key,
      jwt: user.jwt,
      issuer_key: app.key,
      name_tag: "app",
      tags: ["blue"],
    },
  );
  assert.deepEqual((await server.report("/varz")).trusted_operators_jwt, [operator.jwt]);
});

test("a user needs an unbroken chain to the operator", async () => {
  const unknown = await new Operator().account("unknown");
  await assertVerdicts(server, {
    admitted: {
      "by the account": app.user(),
      "by its signing key": app.user({}, { signer }),
      "account by the operator's signing key": delegated.user(),
      "version 1": old.user({}, { algorithm: Algorithms.v1 }),
    },
    refused: {
      "by a stranger in the account's name": app.user({}, { signer: createAccount() }),
      "by another account in its name": app.user({}, { signer: delegated.pair }),
      "of another operator": foreign.user(),
      "of an account that signed itself": selfSigned.user(),
      "of an unknown account": unknown.user(),
      "of an expired account": expired.user(),
    },
  });
});

test("absent, forged, borrowed, untimely and revoked credentials are refused", async () => {
  const user = await app.user();
  const unsigned = Buffer.from('{"typ":"JWT","alg":"none"}').toString("base64url");
  await assertVerdicts(server, {
    admitted: { user },
    refused: {
      "nothing": {},
      "a password": { user: "ann", pass: "secret" },
      "an nkey alone": { nkey: user.key, pair: user.pair },
      "not a JWT": { ...user, jwt: "a.b.c" },
      "no signature": { jwt: user.jwt },
      "another key's signature": { jwt: user.jwt, pair: createUser() },
      "made a bearer": { jwt: altered(user.jwt, (claims) => claims.nats.bearer_token = true) },
      "no algorithm": { ...user, jwt: `${unsigned}.${user.jwt.split(".")[1]}.` },
      "an account's JWT": { jwt: app.jwt, pair: app.pair },
      "expired": app.user({}, { exp: inSeconds(-10) }),
      "not valid yet": app.user({}, { nbf: inSeconds(3600) }),
      "revoked": app.user({}, { pair: revokedPair }),
      "revoked with everyone": allRevoked.user(),
      "in need of a proxy": app.user({ proxy_required: true }),
    },
  });
});

test("a bearer token needs no signature, and is not reported", async () => {
  const { jwt } = await app.user({ bearer_token: true });
  const scopedBearer = await app.user({}, { signer: bearerScoped, scopedUser: true });
  await assertVerdicts(server, {
    admitted: { "bearer": { jwt }, "bearer by scope": { jwt: scopedBearer.jwt } },
    refused: { "where they are disallowed": noBearers.user({ bearer_token: true }) },
  });
  using _client = await rawAs(server, { jwt });
  assert(!JSON.stringify(await server.report("/connz?auth=1&state=all")).includes(jwt.split(".")[2]));
});

test("source networks, times of day and connection types are enforced", async () => {
  const at = (hours) => new Date(Date.now() + hours * 3600_000).toISOString().slice(11, 19);
  const between = (start, end, zone) =>
    app.user({ times: [{ start: at(start), end: at(end) }], times_location: zone });
  await assertVerdicts(server, {
    admitted: {
      "its network": app.user({ src: ["192.0.2.0/24", "127.0.0.0/8"] }),
      "its hours": between(-1, 1, "UTC"),
      "its hours in Tokyo": between(8, 10, "Asia/Tokyo"),
      "its type": app.user({ allowed_connection_types: ["standard", "UNHEARD_OF"] }),
    },
    refused: {
      "another network": app.user({ src: ["127.0.0.2/32", "::/0"] }),
      "a network that is none": app.user({ src: ["127.0.0.1"] }),
      "other hours": between(1, -1, "UTC"),
      "other hours in Tokyo": between(-1, 1, "Asia/Tokyo"),
      "an unknown zone": between(-1, 1, "Nowhere/Town"),
      "another type": app.user({ allowed_connection_types: ["WEBSOCKET"] }),
      "an unknown type": app.user({ allowed_connection_types: ["UNHEARD_OF"] }),
    },
  });
});

test("permissions are the user's own, or else the account's defaults", async () => {
  using plain = await rawAs(server, await defaults.user());
  using own = await rawAs(server, await defaults.user({ pub: { allow: ["own.*"], deny: ["own.no"] } }));
  using emptied = await rawAs(server, await defaults.user({ pub: { allow: [], deny: ["own.no"] } }));
  assert.deepEqual(await publishable(plain, "default", "own.yes", "own.no"), ["default"]);
  assert.deepEqual(await publishable(own, "default", "own.yes", "own.no"), ["own.yes"]);
  assert.deepEqual(await publishable(emptied, "default", "own.yes", "own.no"), []);
});

test("a scoped key fills its template in for each user", async () => {
  const options = { name: "ann", signer: scoped, scopedUser: true };
  using ann = await rawAs(server, await app.user({ tags: ["team:red", "team:blue", "level:top"] }, options));
  const subjects = ["app.ann", "team.red.north", "team.blue.north", "app.bob", "team.green.north"];
  assert.deepEqual(await publishable(ann, ...subjects), subjects.slice(0, 3));
  assert.match((await ann.exchange("SUB secret.top 1\r\n"))[0], /Permissions Violation for Subscription/);
  await assertVerdicts(server, {
    refused: {
      "without the tag that a deny rule needs": app.user({ tags: ["team:red"] }, options),
      "with permissions of its own": app.user({ tags: ["level:top"], pub: { allow: [">"] } }, options),
    },
  });
});

test("the user's limits and the account's apply", async () => {
  using client = await rawAs(server, await single.user({ subs: 1, payload: 4 }));
  await assert.rejects(rawAs(server, await single.user()), /maximum account active connections exceeded/);
  assert.deepEqual(await client.exchange("SUB a 1\r\nSUB b 2\r\n"), [
    "-ERR 'maximum subscriptions exceeded'",
  ]);
  assert.deepEqual(await client.lastWords(pub("c", "12345")), ["-ERR 'Maximum Payload Violation'"]);
});

test("under strict signing, only signing keys sign accounts and users", async () => {
  const strict = new Operator();
  const claims = { signing_keys: [signer.getPublicKey()] };
  const [proper, improper] = [
    await strict.account("a", claims, { signer: operatorSigner }),
    await strict.account("b", claims),
  ];
  const operatorClaims = { signing_keys: [operatorSigner.getPublicKey()], strict_signing_key_usage: true };
  await using server = await startServer({ config: await strict.config({ claims: operatorClaims }) });
  await assertVerdicts(server, {
    admitted: { "signing keys throughout": proper.user({}, { signer }) },
    refused: {
      "by the account's own key": proper.user(),
      "by the operator's own key": improper.user({}, { signer }),
    },
  });
});

test("trusted_keys stands in for an operator", async () => {
  const preload = [app, delegated].map(({ key, jwt }) => `${key}: "${jwt}"`).join();
  await using server = await startServer({
    config: `trusted_keys: [${operator.key}], resolver: MEMORY, resolver_preload: { ${preload} }`,
  });
  await assertVerdicts(server, {
    admitted: { trusted: app.user() },
    refused: { other: delegated.user(), nobody: {} },
  });
});

test("pinned accounts keep the others out, and the sentinel stands in for a missing JWT", async () => {
  const sentinel = await defaults.user({ bearer_token: true });
  await using server = await startServer({
    config: `${await operator.config()}
      resolver_pinned_accounts: [${app.key}, ${defaults.key}]
      default_sentinel: "${sentinel.jwt}"`,
  });
  await assertVerdicts(server, {
    admitted: { pinned: app.user() },
    refused: {
      "not pinned": single.user(),
      "expired, beside a sentinel": app.user({}, { exp: inSeconds(-10) }),
    },
  });
  using anonymous = await rawAs(server, {});
  assert.deepEqual(await publishable(anonymous, "default", "other"), ["default"]);
});
