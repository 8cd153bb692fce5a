// Certificates, the names in them, and OCSP responses, which are signed after they are changed.
import { Buffer } from "node:buffer";
import { encodeRequest, readResponse } from "../../../src/transport/ocsp/messages.ts";
import { Certificate } from "../../../src/transport/x509/certificate.ts";
import { Der, encodeDer as der } from "../../../src/transport/x509/der.ts";
import { parseName } from "../../../src/transport/x509/distinguished_name.ts";
import { HOUR_MILLIS, objectId, sequence, TestCertificate, timeIn } from "../../support/certificates.ts";
import type { Trial } from "../trial.ts";

const CONSTRUCTED = 0x20;
const TAGS = [0x02, 0x03, 0x04, 0x05, 0x06, 0x0c, 0x17, 0x18, 0x1e, 0x30, 0x31, 0x80, 0x86, 0xa0, 0xa1, 0xa3];
const MAX_PART_BYTES = 5000;

const authority = TestCertificate.authority();
const delegate = authority.issue("responder", { usage: "ocsp" });
const leaf = authority.issue("leaf", {
  subject: [["DC", "org"], ["O", "Example"], ["CN", "leaf"]],
  emails: ["a@example.org"],
  uris: ["spiffe://example.org/a"],
  responder: "http://ocsp.example.org/",
  mustStaple: true,
});
const link = { certificate: new Certificate(leaf.bytes), issuer: new Certificate(authority.bytes) };
const id = new Der(encodeRequest(link)).inner.inner.inner.inner.bytes;
const ANSWERS = sequence(
  der(0xa1, authority.name),
  timeIn(0),
  sequence(sequence(id, der(0x80), timeIn(-HOUR_MILLIS), der(0xa0, timeIn(HOUR_MILLIS)))),
);

/** Changes one value of a tree, and keeps the lengths around it true. */
function changed(trial: Trial, value: Der): Uint8Array {
  const wrapsValue = (value.tag & CONSTRUCTED) !== 0 ||
    (value.tag === 0x04 && value.content[1] === value.content.length - 2);
  if (wrapsValue && value.content.length > 0 && trial.chance(0.85)) {
    const { items } = value;
    const chosen = trial.pick(items);
    return der(value.tag, ...items.map((item) => item === chosen ? changed(trial, item) : item.bytes));
  }
  return trial.pick([
    () => Buffer.of(),
    () => der(value.tag),
    () => Buffer.concat([value.bytes, value.bytes]),
    () => der(trial.pick(TAGS), value.content),
    () => der(value.tag, trial.bytes(value.content).subarray(0, MAX_PART_BYTES)),
    () => trial.bytes(value.bytes).subarray(0, MAX_PART_BYTES),
  ])();
}

function readAll(bytes: Uint8Array): unknown[] {
  const certificate = new Certificate(bytes);
  const { subjectText, keyHash, responderUrls, mustStaple, maySignOcsp } = certificate;
  const names = [...certificate.alternativeNames("email"), ...certificate.alternativeNames("uri")];
  return [subjectText, keyHash, responderUrls, mustStaple, maySignOcsp, names];
}

function response(trial: Trial): Uint8Array {
  const part = trial.below(3);
  const change = (at: number, bytes: Uint8Array) => at === part ? changed(trial, new Der(bytes)) : bytes;
  const signed = part === 1
    ? delegate.signed(ANSWERS, der(0xa0, sequence(change(1, delegate.bytes))))
    : authority.signed(change(0, ANSWERS));
  const typed = sequence(objectId("1.3.6.1.5.5.7.48.1.1"), der(0x04, signed));
  return change(2, sequence(der(0x0a, Uint8Array.of(0)), der(0xa0, typed)));
}

export default function (trial: Trial): void {
  for (let count = 0; count < 10; count++) {
    trial.give(changed(trial, new Der(leaf.bytes)), readAll, Error);
    trial.give(response(trial), (bytes) => readResponse(bytes, link, Date.now()), Error);
    trial.give(trial.text("CN=a\\, b+OU=\\c3\\a9 , 2.5.4.10 = c"), parseName);
  }
}
