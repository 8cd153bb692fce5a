// Operator mode where natter promises more than nats-server does.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:https";
import { test } from "node:test";
import { createAccount, createOperator, decode, encodeOperator } from "@nats-io/jwt";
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
import { PATIENT, pub, startServer, until } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const operator = new Operator();
const system = await operator.account("SYS");
const adminUser = await system.user();
const FULL = "{ type: full, dir: jwt }";

function configFor(resolver, ...accounts) {
  return operator.config({
    claims: { system_account: system.key },
    resolver,
    preload: [system, ...accounts],
  });
}

test("a reload applies the preloaded accounts and the pins, and spares everyone else", async () => {
  const [kept, changed, dropped, unpinned, added] = await Promise.all(
    [1, 2, 3, 4, 5].map(() => operator.account("a")),
  );
  await using server = await startServer({
    config: await configFor("MEMORY", kept, changed, dropped, unpinned),
  });
  const [inKept, inChanged, inDropped, inUnpinned] = await Promise.all(
    [kept, changed, dropped, unpinned].map(async (account) => rawAs(server, await account.user())),
  );
  await changed.issue({ default_permissions: { pub: { deny: ["no"] } } });
  const pins = `resolver_pinned_accounts: [${[kept, changed, dropped, added].map(({ key }) => key)}]`;
  assert(await server.reload(await configFor("MEMORY", kept, changed, unpinned, added) + pins));
  assert.deepEqual(await inKept.exchange(), []);
  assert.deepEqual(await publishable(inChanged, "yes", "no"), ["yes"]);
  assert.deepEqual(await inDropped.lastWords(), ["-ERR 'Account Authentication Expired'"]);
  assert.deepEqual(await inUnpinned.lastWords(), [VIOLATION]);
  await assertVerdicts(server, {
    admitted: { added: added.user(), adminUser },
    refused: { dropped: dropped.user() },
  });

  assert(!await server.reload(await new Operator().config()));
  assert(!await server.reload(await configFor("MEMORY", { key: kept.key, jwt: "damaged" })));
  assert.deepEqual(await inKept.exchange(), []);
});

test("a push outlasts a kill and a reload, and no stranger's JWT replaces it", async () => {
  const app = await operator.account("app");
  const [ann, bob] = [await app.user(), await app.user()];
  const config = await configFor(FULL, app);
  await using server = await startServer({ config });
  await using admin = await connectAs(server, adminUser);
  const revoking = await app.issue({ revocations: { [ann.key]: inSeconds(0) } });
  assert.equal((await push(admin, revoking)).data.code, 200);
  assert(await server.reload(config));
  const foreign = await app.issue({}, { signer: createOperator() });
  assert.match((await push(admin, foreign)).error.description, /not a trusted operator/);
  assert.equal(
    (await admin.request("$SYS.REQ.ACCOUNT./etc/passwd.CLAIMS.LOOKUP", "", PATIENT)).string(),
    "",
  );
  await server.kill();
  await server.restart();
  await assertVerdicts(server, { admitted: { bob }, refused: { ann } });
  assert.deepEqual(
    readdirSync(server.folder.file("jwt")).sort(),
    [app, system].map(({ key }) => `${key}.jwt`).sort(),
  );

  using client = await rawAs(server, bob);
  server.folder.write(`jwt/${app.key}.jwt`, await app.issue({ revocations: { "*": inSeconds(0) } }));
  assert(await server.reload(config));
  assert.deepEqual(await client.lastWords(), ["-ERR 'User Authentication Revoked'"]);
});

test("a changed scope applies to live connections, and an exporter may arrive late", async () => {
  const [signer, app, exporter] = [
    createAccount(),
    await operator.account("app"),
    await operator.account("late"),
  ];
  const imports = [{ type: "stream", subject: "news", account: exporter.key }];
  const scoped = (template) =>
    app.issue({ imports, signing_keys: [{ kind: "user_scope", key: signer.getPublicKey(), template }] });
  await scoped({ bearer_token: true, pub: { allow: ["old"] } });
  await using server = await startServer({ config: await configFor(FULL, app) });
  await using admin = await connectAs(server, adminUser);
  const user = await app.user({}, { signer, scopedUser: true });
  using signed = await rawAs(server, user);
  using bearer = await rawAs(server, { jwt: user.jwt });
  await push(admin, await scoped({ pub: { allow: ["new"] } }));
  assert.deepEqual(await publishable(signed, "old", "new"), ["new"]);
  assert.deepEqual(await bearer.lastWords(), [VIOLATION]);

  await signed.exchange("SUB news 1\r\n");
  await push(admin, await exporter.issue({ exports: [{ type: "stream", subject: "news" }] }));
  using publisher = await rawAs(server, await exporter.user());
  await publisher.exchange(pub("news"));
  assert.deepEqual(await signed.exchange(), ["MSG news 1 0\r\n"]);
});

test("a bearer JWT reaches neither the log nor a report, whether it is admitted or not", async () => {
  const app = await operator.account("app");
  await using server = await startServer({
    config: `${await configFor("MEMORY", app)}debug: true, trace: true`,
  });
  const [good, bad] = [
    await app.user({ bearer_token: true }),
    await app.user({ bearer_token: true }, { exp: 1 }),
  ];
  await assertVerdicts(server, { admitted: { good: { jwt: good.jwt } }, refused: { bad: { jwt: bad.jwt } } });
  await server.waitForLog("the user JWT has expired");
  const shown = server.log +
    JSON.stringify([await server.report("/connz?auth=1&state=all"), await server.report("/varz")]);
  for (const { jwt } of [good, bad]) assert(!shown.includes(jwt.split(".")[2]));
});

test("a URL resolver uses its certificates, and shares one lookup among those who wait for it", async () => {
  const [app, absent] = [await operator.account("app"), await operator.account("absent")];
  const asked = [];
  const { cert, key } = pki.server;
  const site = createServer({ cert, key, ca: pki.authority.cert, requestCert: true }, ({ url }, response) => {
    const account = [system, app].find(({ key }) => url === `/jwt/accounts/${key}`);
    asked.push(url);
    response.writeHead(account ? 200 : 404, { connection: "close" }).end(account?.jwt);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  using _closing = { [Symbol.dispose]: () => site.close() };
  const account_server_url = `https://127.0.0.1:${site.address().port}/jwt`;
  const trusting = `operator: "${await encodeOperator("o", operator.pair, {
    account_server_url,
    system_account: system.key,
  })}"\n`;
  const identity = pki.authority.issue("natter", { usage: "client" }).settingsIn(pki.folder);
  await assert.rejects(
    startServer({ config: `${trusting}resolver_tls { ${identity} }` }),
    /resolving system account/,
  );
  await assert.rejects(
    startServer({ config: `${trusting}resolver_tls { ca_file: "${pki.caFile}" }` }),
    /resolving system account/,
  );

  await using server = await startServer({
    config:
      `${trusting}resolver_tls { ${identity}, ca_file: "${pki.caFile}" }, authorization { timeout: 30 }`,
  });
  const user = await app.user({ bearer_token: true });
  assert(
    (await Promise.all(Array.from({ length: 20 }, () => isAdmitted(server, { jwt: user.jwt })))).every(
      Boolean,
    ),
  );
  assert.equal(asked.filter((url) => url.endsWith(app.key)).length, 1);
  assert.equal(await isAdmitted(server, await absent.user()), false);
  await until(() => server.log.includes(`account ${absent.key} is not known`));
});

test("an account that a push has ended is not brought back by its older JWT", async () => {
  const app = await operator.account("app");
  const user = await app.user();
  await using server = await startServer({ config: await configFor("MEMORY", app) });
  await using admin = await connectAs(server, adminUser);
  using client = await rawAs(server, user);
  await until(() => inSeconds(0) > decode(app.jwt).iat);
  await push(admin, await app.issue({}, { exp: 1 }), `$SYS.REQ.ACCOUNT.${app.key}.CLAIMS.UPDATE`);
  assert.deepEqual(await client.lastWords(), ["-ERR 'Account Authentication Expired'"]);
  assert.equal(await isAdmitted(server, user), false);
});

test("a cache asks again for a JWT that is past its ttl, and never drops the system account", async () => {
  const [stale, fresh] = [await operator.account("stale"), await operator.account("fresh")];
  const user = await stale.user();
  const resolver = '{ type: cache, dir: jwt, limit: 2, ttl: "1ns", timeout: "30s" }';
  await using server = await startServer({ config: await configFor(resolver, stale) });
  await using admin = await connectAs(server, adminUser);
  await stale.issue({ revocations: { [user.key]: inSeconds(0) } });
  for (const { key, jwt } of [stale, fresh]) {
    admin.subscribe(`$SYS.REQ.ACCOUNT.${key}.CLAIMS.LOOKUP`, { callback: (_, ask) => void ask.respond(jwt) });
  }
  await admin.flush();
  assert.equal(await isAdmitted(server, user), false);
  assert.equal(await isAdmitted(server, await fresh.user()), true);
  assert.deepEqual(
    readdirSync(server.folder.file("jwt")).sort(),
    [fresh, system].map(({ key }) => `${key}.jwt`).sort(),
  );
});

test("a reload whose resolver directory cannot be made changes nothing", async () => {
  const app = await operator.account("app");
  await using server = await startServer({ config: await configFor(FULL, app) });
  using client = await rawAs(server, await app.user());
  symlinkSync("nowhere", `${server.folder.path}/dangling`);
  assert(!await server.reload(await configFor("{ type: full, dir: dangling/jwt }", app)));
  assert.deepEqual(await client.exchange(), []);
});

test("the resolver does not answer to a subject that the user may neither publish nor subscribe to", async () => {
  await using server = await startServer({ config: await configFor(FULL) });
  const lister = await system.user({ pub: { allow: ["$SYS.REQ.CLAIMS.LIST"] }, sub: { allow: ["inbox"] } });
  using client = await rawAs(server, lister);
  assert.deepEqual(await client.exchange(`SUB inbox 1\r\n${pub("$SYS.REQ.CLAIMS.LIST events")}`), [
    `-ERR 'Permissions Violation for Publish with Reply of "events"'`,
  ]);
  await client.send(pub("$SYS.REQ.CLAIMS.LIST inbox"));
  assert.match(await client.next(), /^MSG inbox/);
});
