import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Der, encodeDer as der } from "../../src/transport/x509/der.ts";
import { HOUR_MILLIS, objectId, sequence, type TestCertificate, timeIn } from "./certificates.ts";

export interface Verdict {
  readonly status: "good" | "revoked" | "unknown" | "down" | "silent";
  /** By default the issuer. Any other is enclosed. */
  readonly signer?: TestCertificate;
  /** Answers about this certificate instead. */
  readonly about?: TestCertificate;
  readonly lifeMillis?: number;
}

/** An OCSP responder on loopback. */
export class OcspResponder implements Disposable {
  requests = 0;
  readonly verdicts = new Map<TestCertificate, Verdict>();
  readonly #server = createServer(async (request, response) => {
    this.requests++;
    const posted = Buffer.concat(await Array.fromAsync(request));
    const asked = posted.length > 0
      ? posted
      : Buffer.from(decodeURIComponent(request.url!.slice(1)), "base64");
    const id = new Der(asked).inner.inner.inner.inner;
    const [certificate, verdict] = [...this.verdicts]
      .find(([{ serial }]) => Buffer.compare(serial, id.items[3].bytes) === 0)!;
    if (verdict.status === "down") response.writeHead(503).end();
    else if (verdict.status !== "silent") response.end(responseFor(id, certificate, verdict));
  });

  static async start(): Promise<OcspResponder> {
    const responder = new OcspResponder();
    await once(responder.#server.listen(0, "127.0.0.1"), "listening");
    return responder;
  }

  /** A certificate that names this responder. */
  issue(issuer: TestCertificate, verdict: Verdict, facts: object = {}): TestCertificate {
    const responder = `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/`;
    const certificate = issuer.issue(`peer ${this.verdicts.size}`, { responder, ...facts });
    this.verdicts.set(certificate, verdict);
    return certificate;
  }

  [Symbol.dispose](): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }
}

function responseFor(id: Der, certificate: TestCertificate, verdict: Verdict): Uint8Array {
  const { status, signer = certificate.issuer!, about = certificate, lifeMillis = HOUR_MILLIS } = verdict;
  const answer = sequence(
    sequence(...id.items.slice(0, 3).map(({ bytes }) => bytes), about.serial),
    status === "revoked" ? der(0xa1, timeIn(-HOUR_MILLIS)) : der(status === "good" ? 0x80 : 0x82),
    timeIn(-2 * HOUR_MILLIS),
    der(0xa0, timeIn(lifeMillis)),
  );
  const enclosed = signer === certificate.issuer ? [] : [der(0xa0, sequence(signer.bytes))];
  const signed = signer.signed(sequence(der(0xa1, signer.name), timeIn(0), sequence(answer)), ...enclosed);
  const typed = sequence(objectId("1.3.6.1.5.5.7.48.1.1"), der(0x04, signed));
  return sequence(der(0x0a, Uint8Array.of(0)), der(0xa0, typed));
}
