// What happens to live connections and imports when claims change or run out.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { jetstreamManager } from "@nats-io/jetstream";
import { createAccount, encodeActivation } from "@nats-io/jwt";
import {
  connectAs,
  inSeconds,
  isAdmitted,
  Operator,
  publishable,
  push,
  rawAs,
} from "../../support/credentials.ts";
import { PATIENT, pub, sharedServer, until } from "../../support/mod.ts";

const operator = new Operator();
const system = await operator.account("SYS");
const server = await sharedServer({
  config: `${await operator.config({
    claims: { system_account: system.key },
    resolver: "{ type: full, dir: jwt }",
  })}
    jetstream: { store_dir: store }`,
});
const admin = await connectAs(server, await system.user());
after(() => admin.close());

async function update(account, claims, options) {
  assert.equal((await push(admin, await account.issue(claims, options))).data?.code, 200);
  return account;
}

async function newAccount(claims, options) {
  return update(await operator.account("account"), claims, options);
}

async function crosses(publisher, subject, subscriber) {
  await publisher.exchange(pub(subject));
  return (await subscriber.exchange()).map((frame) => frame.split(" ")[1]);
}

test("a revocation cuts that user off, and nobody else", async () => {
  const account = await newAccount();
  const [ann, bob] = [await account.user(), await account.user()];
  using annClient = await rawAs(server, ann);
  using bobClient = await rawAs(server, bob);
  await update(account, { revocations: { [ann.key]: inSeconds(0) } });
  assert.deepEqual(await annClient.lastWords(), ["-ERR 'User Authentication Revoked'"]);
  assert.deepEqual(await bobClient.exchange(), []);
  assert.equal(await isAdmitted(server, ann), false);
  await update(account, { revocations: { [ann.key]: inSeconds(-3600) } });
  assert.equal(await isAdmitted(server, ann), true);
});

test("withdrawing a signing key or bearer tokens cuts their users off, and new defaults apply at once", async () => {
  const signer = createAccount();
  const account = await newAccount({ signing_keys: [signer.getPublicKey()] });
  using signed = await rawAs(server, await account.user({}, { signer }));
  using bearer = await rawAs(server, await account.user({ bearer_token: true }));
  using plain = await rawAs(server, await account.user());
  await update(account, {
    limits: { disallow_bearer: true },
    default_permissions: { pub: { deny: ["no"] } },
  });
  await Promise.all([signed.lastWords(), bearer.lastWords()]);
  assert.deepEqual(await publishable(plain, "yes", "no"), ["yes"]);
});

test("users, accounts and activations end when they expire", async () => {
  const [exporter, importer, brief] = [await newAccount(), await newAccount(), await newAccount()];
  await update(exporter, { exports: [{ type: "stream", subject: "news", token_req: true }] });
  const [lasting, ofBrief] = [await exporter.user(), await brief.user()];
  const ofImporter = await importer.user();
  const exp = inSeconds(4);
  const token = await encodeActivation("news", importer.pair, exporter.pair, "stream", { subject: "news" }, {
    exp,
  });
  await update(importer, { imports: [{ type: "stream", subject: "news", account: exporter.key, token }] });
  await update(brief, {}, { exp });
  using briefUser = await rawAs(server, await exporter.user({}, { exp }));
  using briefAccount = await rawAs(server, ofBrief);
  using publisher = await rawAs(server, lasting);
  using subscriber = await rawAs(server, ofImporter);
  await subscriber.exchange("SUB news 1\r\n");
  assert.deepEqual(await crosses(publisher, "news", subscriber), ["news"]);

  assert.deepEqual(await briefUser.lastWords(), ["-ERR 'User Authentication Expired'"]);
  assert.deepEqual(await briefAccount.lastWords(), ["-ERR 'Account Authentication Expired'"]);
  await until(async () => (await crosses(publisher, "news", subscriber)).length === 0);
  assert.equal(await isAdmitted(server, ofBrief), false);
  await update(brief);
  await until(() => isAdmitted(server, ofBrief));
});

test("a private export opens only to the exporter's activation, until that is revoked", async () => {
  const signer = createAccount();
  const offer = { type: "stream", subject: "private.*", token_req: true };
  const signing_keys = [signer.getPublicKey()];
  const [exporter, importer] = [await newAccount({ exports: [offer], signing_keys }), await newAccount()];
  const importOf = async (subject, options) => ({
    type: "stream",
    subject,
    account: exporter.key,
    token: options &&
      await encodeActivation("a", importer.pair, exporter.pair, "stream", { subject }, options),
  });
  const wanted = {
    own: {},
    delegated: { signer },
    forged: { signer: createAccount() },
    expired: { exp: 1 },
    bare: undefined,
  };
  const imports = await Promise.all(
    Object.entries(wanted).map(([name, options]) => importOf(`private.${name}`, options)),
  );
  await update(importer, { imports });
  using publisher = await rawAs(server, await exporter.user());
  using subscriber = await rawAs(server, await importer.user());
  await subscriber.exchange("SUB private.> 1\r\n");
  const arrivals = async () => {
    await publisher.exchange(imports.map(({ subject }) => pub(subject)).join(""));
    return (await subscriber.exchange()).map((frame) => frame.split(" ")[1]);
  };
  assert.deepEqual(await arrivals(), ["private.own", "private.delegated"]);
  await update(exporter, {
    exports: [{ ...offer, revocations: { [importer.key]: inSeconds(0) } }],
    signing_keys,
  });
  assert.deepEqual(await arrivals(), []);
});

test("accounts that import from each other are loaded together, with renaming and mappings", async () => {
  const [shop, bank] = [await operator.account("shop"), await operator.account("bank")];
  await update(shop, {
    exports: [{ type: "stream", subject: "orders.*" }],
    imports: [
      { type: "service", account: bank.key, subject: "pay.*", local_subject: "bank.pay.$1" },
      { type: "service", account: bank.key, subject: "older", to: "pay.old" },
    ],
    mappings: { "legacy.*": [{ subject: "orders.{{wildcard(1)}}" }] },
  });
  await update(bank, {
    exports: [{ type: "service", subject: "pay.*", response_type: "Singleton" }],
    imports: [{ type: "stream", account: shop.key, subject: "orders.*", to: "shop" }],
  });
  await using inShop = await connectAs(server, await shop.user());
  await using inBank = await connectAs(server, await bank.user());
  inBank.subscribe("pay.*", { callback: (_, message) => void message.respond(message.subject) });
  const orders = inBank.subscribe("shop.>", { max: 1 });
  await inBank.flush();
  assert.equal((await inShop.request("bank.pay.now", "", PATIENT)).string(), "pay.now");
  assert.equal((await inShop.request("older", "", PATIENT)).string(), "pay.old");
  inShop.publish("legacy.7");
  assert.deepEqual((await Array.fromAsync(orders)).map(({ subject }) => subject), ["shop.orders.7"]);
});

test("JetStream follows the account's limits and tiers, and its streams outlast a restart", async () => {
  const tiered = await newAccount({
    limits: { tiered_limits: { R1: { disk_storage: 1_000_000, streams: 1, consumer: -1 } } },
  });
  const user = await tiered.user();
  {
    await using without = await connectAs(server, await (await newAccount()).user());
    await assert.rejects(jetstreamManager(without), /not enabled/);
    await using nc = await connectAs(server, user);
    const manager = await jetstreamManager(nc);
    await assert.rejects(
      manager.streams.add({ name: "M", storage: "memory", max_bytes: 100 }),
      /insufficient memory/,
    );
    await manager.streams.add({ name: "KEPT" });
    await assert.rejects(manager.streams.add({ name: "MORE" }), /maximum number of streams/);
    assert.equal((await manager.getAccountInfo()).tiers.R1.limits.max_storage, 1_000_000);
  }
  await server.restart();
  assert.equal((await server.report("/jsz")).streams, 1);
  await using nc = await connectAs(server, user);
  assert.deepEqual(await (await jetstreamManager(nc)).streams.names().next(), ["KEPT"]);
});
