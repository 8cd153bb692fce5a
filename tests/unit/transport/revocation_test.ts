import assert from "node:assert/strict";
import { test } from "node:test";
import { silentLog } from "../../../src/log/log.ts";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { OcspCache } from "../../../src/transport/ocsp/cache.ts";
import { RevocationCheck } from "../../../src/transport/ocsp/revocation.ts";
import { Certificate } from "../../../src/transport/x509/certificate.ts";
import { HOUR_MILLIS, TestCertificate } from "../../support/certificates.ts";
import { Folder } from "../../support/folder.ts";
import { OcspResponder } from "../../support/ocsp_responder.ts";
import { ManualClock } from "../core/manual_clock.ts";

test("a preserved revocation outlasts the certificate of the delegate that signed it", async () => {
  using folder = new Folder();
  using responder = await OcspResponder.start();
  const authority = TestCertificate.authority();
  const signer = authority.issue("delegate", { usage: "ocsp", lifeMillis: 2 * HOUR_MILLIS });
  const peer = responder.issue(authority, { status: "revoked", signer });
  const chain = [peer, authority].map(({ bytes }) => new Certificate(bytes));

  const { network, files } = systemRuntime();
  const clock = new ManualClock();
  clock.advance(Date.now());
  const cacheRules = { directory: folder.path, preservesRevoked: true, saveIntervalMillis: 1000 };
  const cache = new OcspCache(cacheRules, { files, clock }, silentLog);
  const rules = { timeoutMillis: 20_000, clockSkewMillis: 0, defaultLifeMillis: 0, acceptsUnreachable: true };
  const check = new RevocationCheck(rules, { network, clock }, silentLog, () => cache);
  assert.equal((await check.objection(chain)).reason, "its status is revoked");

  responder.verdicts.set(peer, { status: "down" });
  clock.advance(3 * HOUR_MILLIS);
  assert.match(String(await check.objection(chain)), /it was revoked when one last did/);
});
