import assert from "node:assert/strict";
import { test } from "node:test";
import { createAccount, createCurve, createServer, createUser } from "@nats-io/jwt";
import { serveCallouts } from "../../support/callout_service.ts";
import {
  assertVerdicts,
  connectAs,
  inSeconds,
  isAdmitted,
  Operator,
  publishable,
  push,
  rawAs,
  VIOLATION,
} from "../../support/credentials.ts";
import { connectLine, connectTo, RawClient, startServer, until } from "../../support/mod.ts";

const issuer = createAccount();
const SERVICE = { user: "service", pass: "secret" };
const IN_APP = { options: { aud: "APP" } };

function startWith(more = "", timeout = 30) {
  return startServer({
    config: `accounts {
        AUTH { users: [{ user: service, password: secret }] }
        APP { users: [{ user: listed, password: secret }], default_permissions: { publish: default } }
        LOCAL { users: [{ user: local, password: secret }] }
      }
      authorization {
        timeout: ${timeout}
        auth_callout { issuer: ${issuer.getPublicKey()}, account: AUTH, auth_users: [service]\n${more} }
      }`,
  });
}

/** A client for each plan, which names it as its user. */
function clientsFor(plans, credentials = {}) {
  return Object.fromEntries(Object.keys(plans).map((user) => [user, { ...credentials, user }]));
}

async function reportOn(server, client) {
  const [{ authorized_user, account }] =
    (await server.report(`/connz?auth=1&cid=${client.info.client_id}`)).connections;
  return [authorized_user, account];
}

test("the service is told about the client, and places it", async () => {
  await using server = await startWith();
  await using service = await connectTo(server, SERVICE);
  const plans = { ann: { ...IN_APP, name: "Ann", claims: { pub: { allow: ["own"] } } }, bob: IN_APP };
  const requests = await serveCallouts(service, { issuer }, ({ connect_opts }) => plans[connect_opts.user]);
  using ann = await rawAs(server, { user: "ann", pass: "word", name: "phone" });
  using bob = await rawAs(server, { user: "bob" });

  const [{ iss, sub, aud, nats }] = requests;
  assert.deepEqual([iss, sub, aud], [
    ann.info.server_id,
    issuer.getPublicKey(),
    "nats-authorization-request",
  ]);
  assert.deepEqual(nats.connect_opts, { user: "ann", pass: "word", name: "phone", protocol: 0 });
  assert.deepEqual(nats.client_info, {
    host: "127.0.0.1",
    id: ann.info.client_id,
    user: "ann",
    name: "phone",
    kind: "Client",
    type: "nats",
  });
  assert.deepEqual(await reportOn(server, ann), ["Ann", "APP"]);
  assert.deepEqual(await publishable(ann, "own", "default"), ["own"]);
  assert.deepEqual(await publishable(bob, "own", "default"), ["own", "default"]);
  using posing = await rawAs(server, SERVICE);
  assert.deepEqual(await publishable(posing, "$SYS.REQ.USER.AUTH", "other"), ["other"]);
});

test("any answer but the issuer's, for this request, refuses", async () => {
  await using server = await startWith("allowed_accounts: [APP]");
  await using service = await connectTo(server, SERVICE);
  const plans = {
    error: { error: "no such user" },
    empty: { raw: "" },
    garbage: { raw: "eyJ.not.jwt" },
    stranger: { ...IN_APP, issuer: createAccount() },
    "stranger in the issuer's name": { options: { aud: "APP", signer: createAccount() } },
    replayed: { ...IN_APP, userKey: createUser().getPublicKey() },
    "for another server": { ...IN_APP, server: createServer().getPublicKey() },
    expired: { options: { aud: "APP", exp: inSeconds(-10) } },
    elsewhere: { ...IN_APP, claims: { src: ["192.0.2.0/24"] } },
    websocket: { ...IN_APP, claims: { allowed_connection_types: ["WEBSOCKET"] } },
    proxied: { ...IN_APP, claims: { proxy_required: true } },
    "no such account": { options: { aud: "NOWHERE" } },
    listed: { error: "the password is not enough" },
  };
  const requests = await serveCallouts(
    service,
    { issuer },
    ({ connect_opts }) => plans[connect_opts.user] ?? IN_APP,
  );
  await assertVerdicts(server, {
    admitted: { "not delegated": { user: "local", pass: "secret" }, "vouched for": { user: "ann" } },
    refused: {
      ...clientsFor(plans, { pass: "secret" }),
      "the service's name": { user: "service", pass: "wrong" },
    },
  });
  assert.equal(requests.length, Object.keys(plans).length + 1);
});

test("without a service, nobody gets in", async () => {
  await using server = await startWith("", 0.5);
  // A client that is slow with its CONNECT runs out of time before any callout, and must try again.
  const isRefused = async (credentials) => {
    using client = await RawClient.open(server);
    await client.send(`${connectLine(credentials)}PING\r\n`);
    const answer = await client.next();
    assert([VIOLATION, "-ERR 'Authentication Timeout'"].includes(answer), answer);
    return answer === VIOLATION;
  };
  await Promise.all([{}, { user: "listed", pass: "secret" }].map((each) => until(() => isRefused(each))));
});

test("with an xkey, requests and answers are sealed", async () => {
  const xkey = createCurve();
  await using server = await startWith(`xkey: ${xkey.getPublicKey()}`);
  await using service = await connectTo(server, SERVICE);
  const seen = service.subscribe("$SYS.REQ.USER.AUTH", { max: 1 });
  const plans = { right: IN_APP, wrong: { ...IN_APP, sealer: createCurve() } };
  const requests = await serveCallouts(
    service,
    { issuer, xkey },
    ({ connect_opts }) => plans[connect_opts.auth_token],
  );
  await assertVerdicts(server, {
    admitted: { right: { auth_token: "right" } },
    refused: { wrong: { auth_token: "wrong" } },
  });
  const [sealed] = await Array.fromAsync(seen);
  assert.match(sealed.string(), /^xkv1/);
  assert.equal(requests[0].nats.server_id.xkey, sealed.headers.get("Nats-Server-Xkey"));
});

test("under an operator, an account's service places users in the accounts that it is allowed", async () => {
  const [operator, servicePair, scoped] = [new Operator(), createUser(), createAccount()];
  const signing_keys = [{
    kind: "user_scope",
    key: scoped.getPublicKey(),
    template: { pub: { allow: ["{{name()}}"] } },
  }];
  const [system, app, closed] = [
    await operator.account("SYS"),
    await operator.account("app", { signing_keys }),
    await operator.account("closed"),
  ];
  const gate = await operator.account("gate", {
    authorization: { auth_users: [servicePair.getPublicKey()], allowed_accounts: [app.key] },
  });
  const sentinel = await gate.user({ bearer_token: true, pub: { deny: [">"] } });
  await using server = await startServer({
    config: `${await operator.config({ claims: { system_account: system.key } })}
      default_sentinel: "${sentinel.jwt}"`,
  });
  await using service = await connectAs(server, await gate.user({}, { pair: servicePair }));
  const good = {
    home: {},
    app: { issuer: app.pair },
    scoped: { issuer: app.pair, options: { signer: scoped, scopedUser: true } },
  };
  const bad = {
    error: { error: "no" },
    "account that is not allowed": { issuer: closed.pair },
    "stranger in the account's name": { issuer: app.pair, options: { signer: createAccount() } },
    "answer from a stranger": { issuer: app.pair, answerSigner: createAccount() },
  };
  const requests = await serveCallouts(
    service,
    { issuer: gate.pair },
    ({ connect_opts }) => ({ ...good, ...bad })[connect_opts.user],
  );
  await assertVerdicts(server, { admitted: clientsFor(good), refused: clientsFor(bad) });
  assert.deepEqual([requests[0].sub, requests[0].nats.connect_opts.jwt], [gate.key, sentinel.jwt]);
  assert.equal(await isAdmitted(server, { ...await gate.user(), user: "app" }), true);

  using client = await rawAs(server, { user: "scoped" });
  assert.deepEqual(await reportOn(server, client), ["guest", app.key]);
  assert.deepEqual(await publishable(client, "guest", "other"), ["guest"]);
  await using admin = await connectAs(server, await system.user());
  await push(
    admin,
    await app.issue({ signing_keys, revocations: { "*": inSeconds(0) } }),
    `$SYS.REQ.ACCOUNT.${app.key}.CLAIMS.UPDATE`,
  );
  assert.deepEqual(await client.lastWords(), ["-ERR 'User Authentication Revoked'"]);
});

test("the service is told which cluster the server is in", async () => {
  const config = `cluster { name: east, listen: "127.0.0.1:-1" }, server_tags: [blue]
    accounts { AUTH { users: [{ user: service, password: secret }] }, APP {} }
    authorization {
      timeout: 30
      auth_callout { issuer: ${issuer.getPublicKey()}, account: AUTH, auth_users: [service] }
    }`;
  await using server = await startServer({ config });
  await using service = await connectTo(server, SERVICE);
  const requests = await serveCallouts(service, { issuer }, () => IN_APP);
  assert(await isAdmitted(server, { user: "ann" }));
  const { cluster, tags } = requests[0].nats.server_id;
  assert.deepEqual([cluster, tags], ["east", ["blue"]]);
});
