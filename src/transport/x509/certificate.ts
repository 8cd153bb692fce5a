import { Buffer } from "node:buffer";
import { createHash, createPublicKey, verify } from "node:crypto";
import { Der, explicit } from "./der.ts";
import { type DistinguishedName, formatName, readName, usualForm } from "./distinguished_name.ts";

const ALTERNATIVE_NAMES = "2.5.29.17";
const EXTENDED_KEY_USAGE = "2.5.29.37";
const AUTHORITY_ACCESS = "1.3.6.1.5.5.7.1.1";
const TLS_FEATURES = "1.3.6.1.5.5.7.1.24";
const OCSP_ACCESS = "1.3.6.1.5.5.7.48.1";
const OCSP_SIGNING = "1.3.6.1.5.5.7.3.9";
const STATUS_REQUEST_FEATURE = 5;
const NAME_TAGS = { email: 0x81, dns: 0x82, uri: 0x86 };

/** The hash of each kind of signature: RSA, ECDSA, and Ed25519, which has its own. */
const SIGNATURE_HASHES = new Map([
  ["1.2.840.113549.1.1.5", "sha1"],
  ["1.2.840.113549.1.1.11", "sha256"],
  ["1.2.840.113549.1.1.12", "sha384"],
  ["1.2.840.113549.1.1.13", "sha512"],
  ["1.2.840.10045.4.3.2", "sha256"],
  ["1.2.840.10045.4.3.3", "sha384"],
  ["1.2.840.10045.4.3.4", "sha512"],
  ["1.3.101.112", null],
]);

/**
 * The fields of an X.509 certificate (RFC 5280). It judges no chain: the TLS engine does that. The engines' own
 * accessors give names as text that each escapes differently, which is no basis for choosing a user.
 */
export class Certificate {
  readonly der: Der;
  readonly serial: Der;
  readonly issuer: Der;
  readonly subject: Der;
  readonly keyInfo: Der;
  readonly notBeforeMillis: number;
  readonly notAfterMillis: number;
  readonly #extensions: readonly Der[];

  constructor(bytes: Uint8Array) {
    this.der = new Der(bytes);
    const body = this.der.inner;
    const first = body.inner.tag === explicit(0) ? 1 : 0;
    const [serial, , issuer, validity, subject, keyInfo, ...rest] = body.fields(first + 6).slice(first);
    this.serial = serial;
    this.issuer = issuer;
    this.subject = subject;
    this.keyInfo = keyInfo;
    [this.notBeforeMillis, this.notAfterMillis] = validity.fields(2).map((time) => time.millis);
    this.#extensions = rest.find(({ tag }) => tag === explicit(3))?.inner.items ?? [];
  }

  /** The first certificate in the text. */
  static fromPem(pem: string): Certificate {
    return new Certificate(Buffer.from(/-----BEGIN CERTIFICATE-----([^-]*)/.exec(pem)?.[1] ?? "", "base64"));
  }

  get subjectName(): DistinguishedName {
    return readName(this.subject);
  }

  get subjectText(): string {
    return formatName(usualForm(this.subjectName));
  }

  /** In hex, as `pinned_certs` has it. */
  get keyHash(): string {
    return createHash("sha256").update(this.keyInfo.bytes).digest("hex");
  }

  fingerprint(encoding: "hex" | "base64"): string {
    return createHash("sha256").update(this.der.bytes).digest(encoding);
  }

  alternativeNames(kind: keyof typeof NAME_TAGS): string[] {
    return this.#extension(ALTERNATIVE_NAMES).filter(({ tag }) => tag === NAME_TAGS[kind])
      .map(({ text }) => text);
  }

  get responderUrls(): string[] {
    return this.#extension(AUTHORITY_ACCESS).map((access) => access.fields(2))
      .filter(([method, place]) => method.objectId === OCSP_ACCESS && place.tag === NAME_TAGS.uri)
      .map(([, place]) => place.text)
      .filter((url) => /^https?:\/\//i.test(url));
  }

  get mustStaple(): boolean {
    return this.#extension(TLS_FEATURES).some(({ content }) => content[0] === STATUS_REQUEST_FEATURE);
  }

  get maySignOcsp(): boolean {
    return this.#extension(EXTENDED_KEY_USAGE).some(({ objectId }) => objectId === OCSP_SIGNING);
  }

  /** Whether its key signed a value that is a body, an algorithm and a signature, as certificates and OCSP are. */
  hasSigned(signed: Der): boolean {
    const [body, algorithm, signature] = signed.fields(3);
    const hash = SIGNATURE_HASHES.get(algorithm.inner.objectId);
    if (hash === undefined) {
      throw new Error(`signatures of type ${algorithm.inner.objectId} are not supported`);
    }
    try {
      const key = createPublicKey({ key: Buffer.from(this.keyInfo.bytes), format: "der", type: "spki" });
      return verify(hash, body.bytes, key, signature.bits);
    } catch {
      // The key is of another type than the signature.
      return false;
    }
  }

  /** The items of an extension that is a list. */
  #extension(id: string): Der[] {
    return this.#extensions.find(({ inner }) => inner.objectId === id)?.items.at(-1)?.inner.items ?? [];
  }
}
