import { Buffer } from "node:buffer";
import { createHash, generateKeyPairSync, type KeyObject, randomBytes, sign } from "node:crypto";
import { encodeDer as der } from "../../src/transport/x509/der.ts";
import type { Folder } from "./folder.ts";

export const HOUR_MILLIS = 3_600_000;

const ATTRIBUTES: Record<string, string> = {
  CN: "2.5.4.3",
  C: "2.5.4.6",
  O: "2.5.4.10",
  OU: "2.5.4.11",
  DC: "0.9.2342.19200300.100.1.25",
};
const USAGES = { server: "1.3.6.1.5.5.7.3.1", client: "1.3.6.1.5.5.7.3.2", ocsp: "1.3.6.1.5.5.7.3.9" };

export const sequence = (...parts: Uint8Array[]) => der(0x30, ...parts);

export function objectId(text: string): Uint8Array {
  const [root, second, ...rest] = text.split(".").map(Number);
  const digits = (arc: number, flag = 0): number[] =>
    arc < 0x80 ? [arc | flag] : [...digits(arc >> 7, 0x80), arc & 0x7f | flag];
  return der(0x06, Uint8Array.from([40 * root + second, ...rest].flatMap((arc) => digits(arc))));
}

/** That long from now. */
export function timeIn(millis: number, tag: 0x17 | 0x18 = 0x18): Uint8Array {
  const text = new Date(Date.now() + millis).toISOString().replace(/[-:T]|\.\d+/g, "");
  return der(tag, Buffer.from(tag === 0x17 ? text.slice(2) : text));
}

export interface CertificateFacts {
  /** Pairs such as `["O", "Example"]`, in the certificate's order: the reverse of the text's. */
  readonly subject?: readonly (readonly [string, string])[];
  readonly emails?: readonly string[];
  readonly dns?: readonly string[];
  readonly uris?: readonly string[];
  readonly isAuthority?: boolean;
  readonly usage?: keyof typeof USAGES;
  readonly responder?: string;
  readonly mustStaple?: boolean;
  readonly lifeMillis?: number;
}

/** A P-256 key and its certificate, which is valid for 127.0.0.1. */
export class TestCertificate {
  readonly serial = der(0x02, Uint8Array.of(1), randomBytes(8));
  readonly name: Uint8Array;
  readonly keyInfo: Uint8Array;
  readonly bytes: Uint8Array;
  readonly issuer: TestCertificate | undefined;
  readonly #key: KeyObject;

  static authority(name = "Test CA"): TestCertificate {
    return new TestCertificate(name, { isAuthority: true });
  }

  /** Without an issuer, it signs itself. */
  constructor(commonName: string, facts: CertificateFacts = {}, issuer?: TestCertificate) {
    const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    this.#key = privateKey;
    this.issuer = issuer;
    this.keyInfo = publicKey.export({ format: "der", type: "spki" });
    this.name = sequence(
      ...(facts.subject ?? [["CN", commonName]]).map(([type, value]) =>
        der(0x31, sequence(objectId(ATTRIBUTES[type]), der(type === "DC" ? 0x16 : 0x0c, Buffer.from(value))))
      ),
    );
    this.bytes = (issuer ?? this).signed(sequence(
      der(0xa0, der(0x02, Uint8Array.of(2))),
      this.serial,
      SIGNATURE_TYPE,
      (issuer ?? this).name,
      sequence(timeIn(-2 * HOUR_MILLIS, 0x17), timeIn(facts.lifeMillis ?? 24 * HOUR_MILLIS, 0x17)),
      this.name,
      this.keyInfo,
      der(0xa3, sequence(...extensionsFor(facts))),
    ));
  }

  issue(commonName: string, facts: CertificateFacts = {}): TestCertificate {
    return new TestCertificate(commonName, facts, this);
  }

  /** The body, with its signature and what follows that. */
  signed(body: Uint8Array, ...rest: Uint8Array[]): Uint8Array {
    return sequence(
      body,
      SIGNATURE_TYPE,
      der(0x03, Uint8Array.of(0), sign("sha256", body, this.#key)),
      ...rest,
    );
  }

  /** In PEM, followed by its intermediates. */
  get cert(): string {
    const lines = Buffer.from(this.bytes).toString("base64").replace(/.{1,64}/g, "$&\n");
    const intermediates = this.issuer?.issuer === undefined ? "" : this.issuer.cert;
    return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n${intermediates}`;
  }

  get key(): string {
    return this.#key.export({ format: "pem", type: "pkcs8" }) as string;
  }

  /** As `pinned_certs` has it. */
  get pin(): string {
    return createHash("sha256").update(this.keyInfo).digest("hex");
  }

  /** Writes both files, and returns the settings that name them. */
  settingsIn(folder: Folder, name = this.pin): string {
    const [cert, key] = [folder.write(`${name}.pem`, this.cert), folder.write(`${name}.key`, this.key)];
    return `cert_file: "${cert}", key_file: "${key}"`;
  }
}

const SIGNATURE_TYPE = sequence(objectId("1.2.840.10045.4.3.2"));

function extensionsFor(facts: CertificateFacts): Uint8Array[] {
  const { emails = [], dns = [], uris = [], isAuthority, usage, responder, mustStaple } = facts;
  const texts = (tag: number, values: readonly string[]) => values.map((each) => der(tag, Buffer.from(each)));
  const loopback = der(0x87, Uint8Array.of(127, 0, 0, 1));
  const lists = {
    "2.5.29.19": isAuthority ? [der(0x01, Uint8Array.of(0xff))] : [],
    "2.5.29.17": [...texts(0x81, emails), ...texts(0x82, dns), ...texts(0x86, uris), loopback],
    "2.5.29.37": usage && [objectId(USAGES[usage])],
    "1.3.6.1.5.5.7.1.1": responder && [sequence(objectId("1.3.6.1.5.5.7.48.1"), ...texts(0x86, [responder]))],
    "1.3.6.1.5.5.7.1.24": mustStaple && [der(0x02, Uint8Array.of(5))],
  };
  return Object.entries(lists).flatMap(([id, items]) =>
    items ? [sequence(objectId(id), der(0x04, sequence(...items)))] : []
  );
}
