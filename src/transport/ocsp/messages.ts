// OCSP's request and response (RFC 6960).

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { Certificate } from "../x509/certificate.ts";
import { Der, encodeDer, explicit, NULL, OBJECT_ID, OCTET_STRING, SEQUENCE } from "../x509/der.ts";

export type OcspStatus = "good" | "revoked" | "unknown";

export interface OcspAnswer {
  readonly status: OcspStatus;
  readonly thisUpdateMillis: number;
  readonly nextUpdateMillis: number | undefined;
}

/** A certificate, and the one that issued it. */
export interface ChainLink {
  readonly certificate: Certificate;
  readonly issuer: Certificate;
}

const SHA1_ID = Uint8Array.of(0x2b, 0x0e, 0x03, 0x02, 0x1a);
const HASHES = new Map([
  ["1.3.14.3.2.26", "sha1"],
  ["2.16.840.1.101.3.4.2.1", "sha256"],
  ["2.16.840.1.101.3.4.2.2", "sha384"],
  ["2.16.840.1.101.3.4.2.3", "sha512"],
]);
const BASIC_RESPONSE = "1.3.6.1.5.5.7.48.1.1";
const STATUS_TAGS = new Map<number, OcspStatus>([[0x80, "good"], [0xa1, "revoked"], [0x82, "unknown"]]);
const MAX_SIGNER_CANDIDATES = 8;

export function encodeRequest({ certificate, issuer }: ChainLink): Uint8Array {
  const id = encodeDer(
    SEQUENCE,
    // SHA-1 only names the issuer here, and is the one hash that every responder knows (RFC 5019).
    encodeDer(SEQUENCE, encodeDer(OBJECT_ID, SHA1_ID), encodeDer(NULL)),
    ...issuerHashes(issuer, "sha1").map((hash) => encodeDer(OCTET_STRING, hash)),
    certificate.serial.bytes,
  );
  const oneRequest = encodeDer(SEQUENCE, id);
  return encodeDer(SEQUENCE, encodeDer(SEQUENCE, encodeDer(SEQUENCE, oneRequest)));
}

/** Throws unless the response is about this certificate, and signed by its issuer or the issuer's delegate. */
export function readResponse(bytes: Uint8Array, link: ChainLink, nowMillis: number): OcspAnswer {
  const [outcome, wrapped] = new Der(bytes).items;
  if (wrapped === undefined || outcome.content[0] !== 0) {
    throw new Error(`the responder declined, with status ${outcome?.content[0]}`);
  }
  const [type, payload] = wrapped.inner.fields(2);
  if (type.objectId !== BASIC_RESPONSE) throw new Error("the response is of an unknown type");
  const signed = payload.inner;
  if (!signersOf(signed, link.issuer, nowMillis).some((signer) => signer.hasSigned(signed))) {
    throw new Error("the response is not signed by the issuer or its delegate");
  }
  const answers = signed.inner.items.find(({ tag }) => tag === SEQUENCE)?.items ?? [];
  const answer = answers.find(({ inner: id }) => names(id, link));
  if (answer === undefined) throw new Error("the response is about another certificate");
  const [, status, thisUpdate, nextUpdate] = answer.fields(3);
  if (!STATUS_TAGS.has(status.tag)) throw new Error("the response has no status");
  return {
    status: STATUS_TAGS.get(status.tag)!,
    thisUpdateMillis: thisUpdate.millis,
    nextUpdateMillis: nextUpdate?.tag === explicit(0) ? nextUpdate.inner.millis : undefined,
  };
}

function signersOf(signed: Der, issuer: Certificate, nowMillis: number): Certificate[] {
  const enclosed = signed.items.at(3)?.inner.items.slice(0, MAX_SIGNER_CANDIDATES) ?? [];
  const delegates = enclosed.map(({ bytes }) => new Certificate(bytes)).filter((each) =>
    each.maySignOcsp && each.notBeforeMillis <= nowMillis && nowMillis <= each.notAfterMillis &&
    issuer.hasSigned(each.der)
  );
  return [issuer, ...delegates];
}

function names(id: Der, { certificate, issuer }: ChainLink): boolean {
  const [algorithm, ...fields] = id.fields(4);
  const hash = HASHES.get(algorithm.inner.objectId);
  return hash !== undefined && [...issuerHashes(issuer, hash), certificate.serial.content]
    .every((expected, at) => Buffer.compare(expected, fields[at].content) === 0);
}

function issuerHashes({ subject, keyInfo }: Certificate, hash: string): Uint8Array[] {
  return [subject.bytes, keyInfo.fields(2)[1].bits].map((bytes) => createHash(hash).update(bytes).digest());
}
