import assert from "node:assert/strict";
import { test } from "node:test";
import { HOUR_MILLIS, TestCertificate } from "../../support/certificates.ts";
import { startServer } from "../../support/mod.ts";
import { OcspResponder } from "../../support/ocsp_responder.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const { authority } = pki;
const checking = (settings = "") =>
  pki.block(`verify: true, timeout: 20, ocsp_peer { verify: true\n${settings} }`);

test("ocsp_peer admits only on a current good answer from the issuer or its delegate", async () => {
  using responder = await OcspResponder.start();
  await using server = await startServer({ config: checking("ca_timeout: 20") });
  const admits = (verdict, issuer = authority) =>
    pki.admits(server, { identity: responder.issue(issuer, verdict) });
  assert(await admits({ status: "good" }));
  assert(await admits({ status: "good", signer: authority.issue("delegate", { usage: "ocsp" }) }));
  assert(await pki.admits(server, { identity: authority.issue("names no responder") }));

  for (const status of ["revoked", "unknown", "down"]) assert(!await admits({ status }), status);
  assert(!await admits({ status: "good", lifeMillis: -HOUR_MILLIS }));
  assert(!await admits({ status: "good", signer: authority.issue("not a delegate") }));
  assert(
    !await admits({ status: "good", signer: TestCertificate.authority().issue("x", { usage: "ocsp" }) }),
  );
  const middle = (status) => responder.issue(authority, { status }, { isAuthority: true });
  assert(await admits({ status: "good" }, middle("good")));
  assert(!await admits({ status: "good" }, middle("revoked")));

  const lenient = "unknown_is_good: true, allow_when_ca_unreachable: true";
  assert(await server.reload(checking(`${lenient}, ca_timeout: 20`)));
  for (const status of ["unknown", "down"]) assert(await admits({ status }), status);
  assert(!await admits({ status: "revoked" }));
  assert(await server.reload(checking(`${lenient}, ca_timeout: 0.2`)));
  assert(await admits({ status: "silent" }));
  assert(await server.reload(checking("warn_only: true, ca_timeout: 20")));
  assert(await admits({ status: "revoked" }));
});

test("answers are cached, through a restart too, unless the cache is off", async () => {
  using responder = await OcspResponder.start();
  const [good, revoked] = ["good", "revoked"].map((status) => responder.issue(authority, { status }));
  await using server = await startServer({ config: checking("ca_timeout: 20") });
  const requestsAfterBoth = async () => {
    assert(await pki.admits(server, { identity: good }));
    assert(!await pki.admits(server, { identity: revoked }));
    return responder.requests;
  };
  assert.deepEqual([await requestsAfterBoth(), await requestsAfterBoth()], [2, 2]);
  const varz = await server.report("/varz");
  assert.equal(varz.tls_ocsp_peer_verify, true);
  assert.deepEqual(varz.ocsp_peer_cache, {
    cache_type: "local",
    cache_hits: 2,
    cache_misses: 2,
    cached_responses: 2,
    cached_revoked_responses: 1,
    cached_good_responses: 1,
  });
  await server.restart();
  assert.equal(await requestsAfterBoth(), 2);
  await server.restart({ config: `${checking("ca_timeout: 20")}ocsp_cache: false` });
  assert.deepEqual([await requestsAfterBoth(), await requestsAfterBoth()], [4, 6]);
});

test("preserve_revoked keeps refusing when the answer is old and the responder is down", async () => {
  using responder = await OcspResponder.start();
  const identity = responder.issue(authority, { status: "revoked", lifeMillis: -HOUR_MILLIS });
  const config = (skew) =>
    `${checking(`allow_when_ca_unreachable: true, ca_timeout: 20, allowed_clockskew: "${skew}"`)}
     ocsp_cache { type: local, preserve_revoked: true }`;
  await using server = await startServer({ config: config("2h") });
  assert(!await pki.admits(server, { identity }));
  responder.verdicts.set(identity, { status: "down" });
  await server.restart({ config: config("1s") });
  assert(!await pki.admits(server, { identity }));
  assert(!await pki.admits(server, { identity }));
  assert.equal(responder.requests, 3);
});
