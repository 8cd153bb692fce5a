import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as settle } from "node:timers/promises";
import { Trust } from "../../../src/auth/jwt/trust.ts";
import { Tenants } from "../../../src/auth/operator/tenants.ts";
import { silentLog } from "../../../src/log/log.ts";
import { Operator } from "../../support/credentials.ts";
import { ManualClock } from "../core/manual_clock.ts";

test("a missing account is sought for as long as an import or the server needs it", async () => {
  const owner = new Operator();
  const [exporter, stored] = [await owner.account("exporter"), await owner.account("stored")];
  const app = await owner.account("app", {
    imports: [{ type: "stream", account: exporter.key, subject: "news" }],
  });
  const sought = new Set();
  const resolver = {
    held: (key) => key === app.key ? app.jwt : undefined,
    lookUp: (key) => Promise.resolve(void sought.add(key)),
  };
  const clock = new ManualClock();
  clock.advance(Date.now());
  const accounts = { put: () => Promise.resolve(), reviewClients() {} };
  const tenants = new Tenants({ runtime: { clock }, log: silentLog, accounts }, undefined);
  const trust = new Trust([], [owner.key]);
  const soughtNext = async () => {
    await settle();
    sought.clear();
    clock.advance(5000);
    await settle();
    return sought;
  };

  tenants.start(resolver, trust);
  await tenants.load(app.key);
  await tenants.pursue(stored.key);
  assert.deepEqual(await soughtNext(), new Set([exporter.key, stored.key]));
  await tenants.update(trust.readAccount(await app.issue()));
  assert.deepEqual(await soughtNext(), new Set([stored.key]));
});
