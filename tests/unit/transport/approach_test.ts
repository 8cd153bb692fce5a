import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { parseLinkUrl } from "../../../src/base/link_url.ts";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { Approach } from "../../../src/transport/approach.ts";
import { formatHead, readHead } from "../../../src/transport/http_head.ts";
import { certifiesHost } from "../../../src/transport/peer_names.ts";
import { TlsEndpoint } from "../../../src/transport/tls_endpoint.ts";
import { judgeUpgrade } from "../../../src/transport/websocket/upgrade_answer.ts";
import { TestCertificate } from "../../support/certificates.ts";
import { PATIENCE_MILLIS as LONG, until } from "../../support/until.ts";
import { User } from "./pipe.ts";

const { network, clock, random } = systemRuntime();
const authority = TestCertificate.authority();
const own = authority.issue("hub", { dns: ["hub.test"] });
const RULES = { allowedOrigins: [], allowsCompression: true, extraFields: new Map() };
const WISHES = { compresses: true, masks: false, maxInflatedBytes: 1000, random, timeoutMillis: LONG };
const urlOf = (text) => parseLinkUrl(text, () => 80);

function endpoint(certificate, { verifiesPeer = true, pins = [] } = {}) {
  const context = network.createTlsContext({
    identity: certificate && { certificates: certificate.cert, key: certificate.key },
    authorities: authority.cert,
    verifiesPeer,
    timeoutMillis: LONG,
    minVersion: "1.2",
  });
  return new TlsEndpoint([{ context }], { pins: new Set(pins), timeoutMillis: LONG }, clock);
}

/** Runs both sides of one connection on loopback. Resolves or rejects as the side that dials does. */
async function meet(accept, dial) {
  const [near, far] = [new Approach(clock), new Approach(clock)];
  const listener = await network.listen({ host: "127.0.0.1", port: 0 }, (stream) => {
    far.adopt(stream);
    accept(far).catch(() => {});
  });
  try {
    return await dial(near, listener.address);
  } finally {
    near.close();
    far.close();
    await listener.close();
  }
}

const say = (approach, text) => approach.write(Buffer.from(text), LONG);
const headOf = (approach) => readHead(approach.prelude, clock.monotonicMillis() + LONG);

test("a link goes through a proxy, TLS and the upgrade, and what came with the last answer is not lost", async () => {
  const seen = {};
  const accept = async (far) => {
    seen.tunnel = await headOf(far);
    await say(far, "HTTP/1.1 200 OK\r\n\r\n");
    await far.acceptTls(endpoint(own));
    seen.tls = far.tls;
    const { answer } = judgeUpgrade(seen.upgrade = await headOf(far), RULES);
    await far.write(Buffer.concat([answer, Buffer.from("\x82\x09INFO {}\r\n", "latin1")]), LONG);
    far.close();
  };
  const user = await meet(accept, async (near, { port }) => {
    const proxy = { url: urlOf(`http://me:s%40cret@127.0.0.1:${port}`) };
    await near.dial(network, { host: "hub.test", port: 443 }, LONG, proxy);
    await near.secure(endpoint(authority.issue("leaf", { dns: ["*.Edge.test"] })), "hub.test");
    await near.upgrade(urlOf("wss://hub.test:443/nats/"), WISHES);
    assert.equal(await near.peekLine(100, LONG), "INFO {}");
    const user = new User(near.finish());
    await until(() => user.end);
    return user;
  });
  assert.equal(user.received.toString(), "INFO {}\r\n");
  assert(certifiesHost(user.stream.tls, ["hub.test"]));
  assert.equal(seen.tunnel.line, "CONNECT hub.test:443 HTTP/1.1");
  assert.equal(seen.tunnel.fields.get("proxy-authorization"), `Basic ${btoa("me:s@cret")}`);
  assert.equal(seen.upgrade.line, "GET /nats/leafnode HTTP/1.1");
  const certified = ["a.edge.test", "edge.test", "a.b.edge.test"].filter((host) =>
    certifiesHost(seen.tls, [host])
  );
  assert.deepEqual(certified, ["a.edge.test"]);
});

test("TLS after INFO holds the server to its name, or with insecure to its pin alone", async () => {
  const stranger = new TestCertificate("stranger");
  const secure = (server, client, name, greeting = "INFO {}\r\n") =>
    meet(
      (far) => say(far, greeting).then(() => far.acceptTls(endpoint(server, { verifiesPeer: false }))),
      async (near, address) => {
        await near.dial(network, address, LONG);
        await near.peekLine(100, LONG);
        near.skipLine();
        await near.secure(client, name);
        return near.tls.cameFirst;
      },
    );
  const pinning = (pin) => endpoint(undefined, { verifiesPeer: false, pins: [pin] });
  assert.equal(await secure(own, endpoint(), "hub.test"), false);
  await secure(own, endpoint(), "127.0.0.1");
  await secure(stranger, pinning(stranger.pin), "hub.test");
  await assert.rejects(secure(own, endpoint(), "other.test"), /other\.test|name/i);
  await assert.rejects(secure(stranger, endpoint(), "127.0.0.1"), /cert|issuer/i);
  await assert.rejects(secure(stranger, pinning(own.pin), "hub.test"), /not pinned/);
  await assert.rejects(secure(own, endpoint(), "hub.test", "INFO {}\r\nLS+ a\r\n"), /in the clear/);
});

test("a proxy that refuses or keeps silent is named, and its password is not", async () => {
  const through = (accept, timeout) =>
    meet(accept, (near, { port }) => {
      const proxy = { url: urlOf(`http://127.0.0.1:${port}`), username: "me", password: "secret", timeout };
      return near.dial(network, { host: "hub.test", port: 80 }, LONG, proxy);
    });
  await assert.rejects(
    through((far) => headOf(far).then(() => say(far, "HTTP/1.1 407 Who?\r\n\r\n"))),
    /^Error: proxy 127\.0\.0\.1:\d+: CONNECT was answered with "HTTP\/1\.1 407 Who\?"$/,
  );
  await assert.rejects(through(async () => {}, 30), /proxy .*(not answered in time|no answer within 30 ms)/);
});

test("an answer that does not fit the upgrade is refused", async () => {
  const upgrade = (change) =>
    meet(async (far) => {
      const { answer } = judgeUpgrade(await headOf(far), RULES);
      await say(far, change(Buffer.from(answer).toString()));
    }, async (near, address) => {
      await near.dial(network, address, LONG);
      await near.upgrade(urlOf("ws://hub.test"), WISHES);
    });
  await upgrade((answer) => answer);
  await assert.rejects(
    upgrade(() => Buffer.from(formatHead("HTTP/1.1 404 Not Found", [])).toString()),
    /404/,
  );
  await assert.rejects(upgrade(() => "INFO {}\r\n"), /does not speak HTTP/);
  await assert.rejects(upgrade((answer) => answer.replace("Accept: ", "Accept: x")), /does not fit/);
  await assert.rejects(
    upgrade((answer) => answer.replace("; server_no_context_takeover", "")),
    /not offered/,
  );
});
