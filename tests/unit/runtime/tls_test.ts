import assert from "node:assert/strict";
import { test } from "node:test";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { openSslName } from "../../../src/runtime/tls_ciphers.ts";
import { TestCertificate } from "../../support/certificates.ts";

const { network } = systemRuntime();
const authority = TestCertificate.authority();

const contextFor = (certificate, verifiesPeer = true) =>
  network.createTlsContext({
    identity: certificate && { certificates: certificate.cert, key: certificate.key },
    authorities: authority.cert,
    verifiesPeer,
    timeoutMillis: 20_000,
    minVersion: "1.2",
  });

/** Both ends of a handshake on loopback. */
async function shakeHands(server, client, host) {
  const accepted = Promise.withResolvers();
  const listener = await network.listen({ host: "127.0.0.1", port: 0 }, (stream) => {
    const handshake = server.accept(stream, new Uint8Array());
    handshake.done.catch(() => {});
    accepted.resolve(handshake);
  });
  let dialled;
  await network.dial(
    listener.address,
    (stream) => (dialled = client.connect(stream, host)).done.catch(() => {}),
  );
  const ends = [await accepted.promise, dialled];
  await listener.close();
  return ends;
}

test("both ends learn each other's chain, and bytes pass through two layers of TLS", async () => {
  const [own, theirs] = [authority.issue("server", { dns: ["a.test"] }), authority.issue("client")];
  const [server, client] = [contextFor(own), contextFor(theirs)];
  const outer = await shakeHands(server, client, "a.test");
  const chains = (await Promise.all(outer.map(({ done }) => done))).map(({ peerChain }) => peerChain);
  assert.deepEqual(
    chains,
    [theirs, own].map((each) => [each, authority].map(({ bytes }) => new Uint8Array(bytes))),
  );

  const inner = [
    server.accept(outer[0].stream, new Uint8Array()),
    client.connect(outer[1].stream, "127.0.0.1"),
  ];
  await Promise.all(inner.map(({ done }) => done));
  const [receiver, sender] = inner.map(({ stream }) => stream);
  const sent = Uint8Array.from({ length: 3_000_000 }, (_, at) => at % 251);
  const received = new Uint8Array(sent.length);
  let [written, read] = [0, 0];
  const onWritable = (taken) => {
    written += taken;
    if (written < sent.length) written += sender.write(sent, written, sent.length);
    else sender.close();
  };
  sender.start({ onData() {}, onWritable, onClose() {} });
  onWritable(0);
  await new Promise((onClose) =>
    receiver.start({ onData: (bytes) => received.set(bytes, (read += bytes.length) - bytes.length), onClose })
  );
  assert(received.every((byte, at) => byte === sent[at]));
});

test("a client refuses a server with the wrong name or authority, unless it verifies nothing", async () => {
  const cases = [
    [authority.issue("server", { dns: ["a.test"] }), "b.test"],
    [authority.issue("server"), "127.0.0.2"],
    [TestCertificate.authority().issue("server"), "127.0.0.1"],
  ];
  for (const [certificate, host] of cases) {
    for (const verifies of [true, false]) {
      const ends = await shakeHands(contextFor(certificate, false), contextFor(undefined, verifies), host);
      assert.equal(await ends[1].done.then(() => false, () => true), verifies, host);
      for (const { stream } of ends) stream.close();
    }
  }
});

test("cipher suites have their OpenSSL names", () => {
  const names = {
    TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384: "ECDHE-RSA-AES256-GCM-SHA384",
    TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256: "ECDHE-ECDSA-CHACHA20-POLY1305",
    TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA: "ECDHE-ECDSA-AES128-SHA",
    TLS_RSA_WITH_AES_128_GCM_SHA256: "AES128-GCM-SHA256",
    TLS_RSA_WITH_3DES_EDE_CBC_SHA: "DES-CBC3-SHA",
  };
  assert.deepEqual(Object.keys(names).map(openSslName), Object.values(names));
});
