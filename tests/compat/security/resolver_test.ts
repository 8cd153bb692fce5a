import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { createOperator, encodeGeneric } from "@nats-io/jwt";
import {
  altered,
  assertVerdicts,
  connectAs,
  inSeconds,
  isAdmitted,
  Operator,
  push,
  rawAs,
} from "../../support/credentials.ts";
import { Folder, PATIENT, startServer, until } from "../../support/mod.ts";

const operator = new Operator();
const [system, app, other] = [
  await operator.account("SYS"),
  await operator.account("app"),
  await operator.account("other"),
];
const [adminUser, appUser, otherUser] = [await system.user(), await app.user(), await other.user()];
const [appJwt, revokingJwt] = [app.jwt, await app.issue({ revocations: { [appUser.key]: inSeconds(3600) } })];
app.jwt = appJwt;

function configFor(resolver, preload = [system]) {
  return operator.config({ claims: { system_account: system.key }, resolver, preload });
}

async function remove(admin, accounts, signer = operator.pair) {
  return push(
    admin,
    await encodeGeneric("delete", signer, "generic", { accounts }),
    "$SYS.REQ.CLAIMS.DELETE",
  );
}

async function ask(admin, subject, payload = "") {
  return (await admin.request(subject, payload, PATIENT)).string();
}

test("a full resolver stores what is pushed, lists it, and refuses what is forged", async () => {
  await using server = await startServer({ config: await configFor("{ type: full, dir: jwt, limit: 2 }") });
  await using admin = await connectAs(server, adminUser);
  assert.equal((await push(admin, altered(app.jwt, (claims) => claims.name = "forged"))).error.code, 500);
  assert.match(
    (await push(admin, app.jwt, `$SYS.REQ.ACCOUNT.${other.key}.CLAIMS.UPDATE`)).error.description,
    /does not match/,
  );
  assert.equal(await isAdmitted(server, appUser), false);

  const answer = await push(admin, app.jwt);
  assert.deepEqual(answer.data, { account: app.key, code: 200, message: "jwt updated" });
  assert.equal(answer.server.id, admin.info.server_id);
  assert.equal(await isAdmitted(server, appUser), true);
  assert.equal(server.folder.read(`jwt/${app.key}.jwt`), app.jwt);
  assert.match((await push(admin, other.jwt)).error.description, /jwt store is full/);
  assert.deepEqual(JSON.parse(await ask(admin, "$SYS.REQ.CLAIMS.LIST")).data, [app.key, system.key].sort());
  assert.equal(await ask(admin, `$SYS.REQ.ACCOUNT.${app.key}.CLAIMS.LOOKUP`), app.jwt);
  assert.equal(await ask(admin, `$SYS.REQ.ACCOUNT.${other.key}.CLAIMS.LOOKUP`), "");
  assert.match((await remove(admin, [app.key])).error.description, /delete must be enabled/);

  await using tenant = await connectAs(server, appUser);
  await assert.rejects(push(tenant, revokingJwt), /no responders/i);
});

test("only the operator deletes an account, which ends its connections", async () => {
  await using server = await startServer({
    config: await configFor("{ type: full, dir: jwt, allow_delete: true }", [system, app]),
  });
  await using admin = await connectAs(server, adminUser);
  using client = await rawAs(server, appUser);
  assert.match((await remove(admin, [app.key], createOperator())).error.description, /not trusted/);
  assert.match((await remove(admin, [system.key])).error.description, /system account/);
  assert.equal((await remove(admin, ["../server"])).error.code, 500);
  assert.deepEqual(await client.exchange(), []);

  assert.equal((await remove(admin, [app.key])).data.message, "deleted 1 accounts");
  assert.deepEqual(await client.lastWords(), ["-ERR 'Account Authentication Expired'"]);
  assert.equal(await isAdmitted(server, appUser), false);
  assert.deepEqual(
    readdirSync(server.folder.file("jwt")).sort(),
    [`${app.key}.jwt.deleted`, `${system.key}.jwt`].sort(),
  );
});

test("an existing directory is served as it is, and packed for peers", async () => {
  using folder = new Folder();
  for (const { key, jwt } of [system, app]) folder.write(`${key}.jwt`, jwt);
  folder.write(`${other.key}.jwt.deleted`, other.jwt);
  await using server = await startServer({
    config: await configFor(`{ type: full, dir: "${folder.path}" }`, []),
  });
  await assertVerdicts(server, { admitted: { appUser }, refused: { otherUser } });

  await using admin = await connectAs(server, adminUser);
  const pack = [];
  for await (
    const part of await admin.requestMany("$SYS.REQ.CLAIMS.PACK", "", {
      strategy: "sentinel",
      maxWait: 30_000,
    })
  ) {
    if (part.data.length > 0) pack.push(part.string());
  }
  assert.deepEqual(pack.sort(), [system, app].map(({ key, jwt }) => `${key}|${jwt}`).sort());
  const [first, second] = [system, app].map(({ jwt }) => createHash("sha256").update(jwt).digest());
  assert.equal(await ask(admin, "$SYS.REQ.CLAIMS.PACK", first.map((byte, at) => byte ^ second[at])), "");
});

test("a full resolver can start empty, and takes in what its peers have", async () => {
  await using server = await startServer({
    config: await configFor('{ type: full, dir: jwt, interval: "50ms" }', []),
  });
  await using admin = await connectAs(server, adminUser);
  admin.subscribe("$SYS.REQ.CLAIMS.PACK", {
    callback: (_, request) => void request.respond(`${app.key}|${app.jwt}`),
  });
  await until(async () => JSON.parse(await ask(admin, "$SYS.REQ.CLAIMS.LIST")).data.includes(app.key));
  assert.equal(await isAdmitted(server, appUser), true);
});

test("a cache resolver asks its peers, keeps to its limit, and follows updates", async () => {
  await using server = await startServer({ config: await configFor("{ type: cache, dir: jwt, limit: 2 }") });
  await using admin = await connectAs(server, adminUser);
  assert.equal((await push(admin, app.jwt)).data.message, "jwt update cache skipped");
  for (const { key, jwt } of [app, other]) {
    admin.subscribe(`$SYS.REQ.ACCOUNT.${key}.CLAIMS.LOOKUP`, {
      callback: (_, request) => void request.respond(jwt),
    });
  }
  await admin.flush();
  assert.equal(await isAdmitted(server, otherUser), true);
  using client = await rawAs(server, appUser);
  assert.equal(readdirSync(server.folder.file("jwt")).length, 2);
  assert.equal((await push(admin, revokingJwt)).data.message, "jwt updated cache");
  assert.deepEqual(await client.lastWords(), ["-ERR 'User Authentication Revoked'"]);
});

test("a URL resolver fetches each account once, and believes only the operator", async () => {
  const stranger = await new Operator().account("stranger");
  const served = {
    "": "",
    [system.key]: system.jwt,
    [app.key]: app.jwt,
    [other.key]: app.jwt,
    [stranger.key]: stranger.jwt,
  };
  const asked = [];
  const site = createServer(({ url }, response) => {
    const key = url.replace("/accounts/", "");
    asked.push(key);
    response.writeHead(key in served ? 200 : 404, { connection: "close" }).end(served[key]);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  using _closing = { [Symbol.dispose]: () => site.close() };
  const url = `URL(http://127.0.0.1:${site.address().port}/accounts)`;
  await using server = await startServer({ config: await configFor(url, []) });
  using client = await rawAs(server, appUser);
  await assertVerdicts(server, {
    admitted: { appUser },
    refused: {
      "answered with another account's JWT": otherUser,
      "of another operator": stranger.user(),
      "not found": (await operator.account("absent")).user(),
    },
  });
  assert.equal(asked.filter((key) => key === app.key).length, 1);

  await using admin = await connectAs(server, adminUser);
  assert.equal(
    (await push(admin, revokingJwt, `$SYS.REQ.ACCOUNT.${app.key}.CLAIMS.UPDATE`)).data.message,
    "jwt updated",
  );
  assert.deepEqual(await client.lastWords(), ["-ERR 'User Authentication Revoked'"]);
});
