// The files that settings name read alike, whatever editor or shell saved them.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { inSeconds, isAdmitted, Operator } from "../../support/credentials.ts";
import { startServer } from "../../support/mod.ts";
import { TestPki } from "../../support/tls.ts";

const pki = new TestPki();
const asOnWindows = (text) => `\ufeff${text}\n`.replaceAll("\n", "\r\n");
const ENCODINGS = {
  "UTF-8 with a mark": (text) => asOnWindows(text),
  "UTF-16": (text) => Buffer.from(asOnWindows(text), "utf16le"),
};

for (const [name, encode] of Object.entries(ENCODINGS)) {
  const saved = (file, text) => JSON.stringify(pki.folder.write(file, encode(text)));

  test(`certificates, keys and an operator's JWT in ${name}`, async () => {
    const operator = new Operator();
    const user = await (await operator.account("A")).user();
    const config = (await operator.config()).replace(
      `"${operator.jwt}"`,
      saved("operator.jwt", operator.jwt),
    );
    await using server = await startServer({
      config: `${config} allow_non_tls: true
        tls {
          cert_file: ${saved("cert.pem", pki.server.cert)}, key_file: ${saved("key.pem", pki.server.key)}
          ca_file: ${saved("authority.pem", pki.authority.cert)}, verify: true, timeout: 20
        }`,
    });
    using client = await pki.open(server, { identity: pki.authority.issue("client") });
    assert(client.socket.authorized);
    assert(await isAdmitted(server, user));
  });

  test(`an OIDC key set in ${name}`, async () => {
    const { privateKey, publicKey } = await generateKeyPair("ES256");
    const keys = saved("keys.json", JSON.stringify({ keys: [await exportJWK(publicKey)] }, null, 2));
    await using server = await startServer({
      config: `authorization { oidc { issuer: local, audience: nats, jwks_file: ${keys} } }`,
    });
    const token = new SignJWT({ iss: "local", aud: "nats", sub: "ann", exp: inSeconds(3600) });
    assert(
      await isAdmitted(server, {
        auth_token: await token.setProtectedHeader({ alg: "ES256" }).sign(privateKey),
      }),
    );
  });
}

test("one file may hold a certificate, its key, and what OpenSSL writes around them", async () => {
  const curve = "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n";
  const file = pki.folder.write(
    "both.pem",
    `Bag Attributes\n${curve}${pki.server.key}\n\n${pki.server.cert}\n\n`,
  );
  await using server = await startServer({
    config: `tls { cert_file: "${file}", key_file: "${file}", timeout: 20 }`,
  });
  assert(await pki.admits(server));
});
