import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { isHelloSettled, serverNameIn } from "../../../src/transport/client_hello.ts";
import { ProxyHeaderError, readProxyHeader } from "../../../src/transport/proxy_header.ts";
import { Certificate } from "../../../src/transport/x509/certificate.ts";
import { formatName, parseName } from "../../../src/transport/x509/distinguished_name.ts";
import { TestCertificate } from "../../support/certificates.ts";
import { clientHello } from "../../support/tls_hello.ts";

const SEEDED = { seed: 5, numRuns: 500 };
const HEADERS = [
  Buffer.from("PROXY TCP6 ::ffff:192.0.2.1 ::1 7 8\r\n"),
  Buffer.from("0d0a0d0a000d0a515549540a2111000cc0000201c000020200070008", "hex"),
];

const damaged = (bytes) =>
  fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 }).map((changes) => {
    const copy = Uint8Array.from(bytes);
    for (const [at, value] of changes) copy[at] = value;
    return copy;
  });

test("a PROXY header is read once it is whole, and no further", () => {
  for (const header of HEADERS) {
    for (let length = 0; length < header.length; length++) {
      assert.equal(readProxyHeader(header.subarray(0, length)), undefined);
    }
    assert.deepEqual(readProxyHeader(Buffer.concat([header, Buffer.from("PING\r\n")])), {
      length: header.length,
      source: { host: "192.0.2.1", port: 7 },
    });
  }
});

test("a damaged PROXY header gives an address or a ProxyHeaderError", async () => {
  const property = fc.property(fc.oneof(...HEADERS.map(damaged)), (bytes) => {
    let header;
    try {
      header = readProxyHeader(bytes);
    } catch (error) {
      return error instanceof ProxyHeaderError;
    }
    return /^[\da-f.:]+$/.test(header?.source?.host ?? "0");
  });
  await fc.assert(property, SEEDED);
});

test("the server's name is found in a whole hello, and a damaged one is harmless", async () => {
  const hello = clientHello({ name: "A.Test." });
  assert.deepEqual([isHelloSettled(hello.subarray(0, -1)), isHelloSettled(hello)], [false, true]);
  assert.deepEqual([serverNameIn(hello), serverNameIn(clientHello({}))], ["a.test", undefined]);
  await fc.assert(
    fc.property(damaged(hello), (bytes) => (serverNameIn(bytes) ?? "").length < bytes.length),
    SEEDED,
  );
});

test("any value survives being written into a name and read back", async () => {
  const value = fc.string({ unit: fc.constantFrom(...'ab1é ,+=\\"#;<') });
  const group = fc.array(fc.record({ type: fc.constantFrom("CN", "O"), value }), {
    minLength: 1,
    maxLength: 2,
  });
  const property = fc.property(fc.array(group, { minLength: 1, maxLength: 3 }), (name) => {
    assert.equal(JSON.stringify(parseName(formatName(name))), JSON.stringify(name));
  });
  await fc.assert(property, SEEDED);
  assert.equal(parseName("alice@example.org"), undefined);
});

test("a certificate that is cut short is refused", () => {
  const { bytes } = new TestCertificate("a");
  assert.equal(new Certificate(bytes).subjectText, "CN=a");
  for (let length = 0; length < bytes.length; length++) {
    assert.throws(() => new Certificate(bytes.subarray(0, length)));
  }
});
