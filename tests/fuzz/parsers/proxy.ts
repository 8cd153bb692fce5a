// What comes before the protocol: a PROXY header, and the TLS hello that is searched for a server's name.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { isHelloSettled, serverNameIn } from "../../../src/transport/client_hello.ts";
import { ProxyHeaderError, readProxyHeader } from "../../../src/transport/proxy_header.ts";
import { clientHello } from "../../support/tls_hello.ts";
import type { Trial } from "../trial.ts";

const SIGNATURE = "0d0a0d0a000d0a515549540a";
const LINES = [
  "PROXY TCP4 192.0.2.1 192.0.2.2 7 8\r\n",
  "PROXY TCP6 ::ffff:192.0.2.1 2001:db8::1 7 8\r\n",
  "PROXY UNKNOWN\r\n",
];
const BINARY = [
  "2111000cc0000201c000020200070008",
  `21210028${"20010db8".repeat(8)}0007000804000100`,
  "20000000",
]
  .map((rest) => Buffer.from(SIGNATURE + rest, "hex"));
const HELLO = clientHello({ name: "a.test" });

export default function (trial: Trial): void {
  for (let count = 0; count < 100; count++) {
    const bytes = trial.chance(0.5)
      ? Buffer.from(trial.text(trial.pick(LINES)))
      : trial.bytes(trial.pick(BINARY));
    const header = trial.give(bytes, readProxyHeader, ProxyHeaderError);
    assert((header?.length ?? 0) <= bytes.length, "the header is longer than the input");
    assert.match(header?.source?.host ?? "0", /^[\da-f.:]+$/);
    trial.give(trial.bytes(HELLO), (hello) => isHelloSettled(hello) && serverNameIn(hello));
  }
}
