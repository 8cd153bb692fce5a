// What makes a broker "aware" in the sense of Sparkplug B 3.0: it keeps births, and dates deaths.

import { Buffer } from "node:buffer";
import type { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";

/** In front of a birth's subject, this is where its certificate is retained. */
export const CERTIFICATES = "$sparkplug.certificates.";

const NAMESPACE = encodeText("spBv1//0.");
const CERTIFICATES_BYTES = encodeText(CERTIFICATES);
const EVENT = /^(\$sparkplug\.certificates\.)?spBv1\/\/0\.[^.]+\.[ND](BIRTH|DEATH)(\.[^.]+){1,2}$/;
/** Field 1 as a varint. */
const TIMESTAMP_TAG = 0x08;
const FIXED_BYTES_BY_WIRE_TYPE: Readonly<Record<number, number>> = { 1: 8, 5: 4 };

export function sparkplugEventOf(subject: Span): "birth" | "death" | "certificate" | undefined {
  if (!subject.startsWith(NAMESPACE) && !subject.startsWith(CERTIFICATES_BYTES)) return undefined;
  const [, isCertificate, kind] = EVENT.exec(subject.toString()) ?? [];
  if (kind === "BIRTH") return isCertificate ? "certificate" : "birth";
  return kind === "DEATH" && !isCertificate ? "death" : undefined;
}

/** A death is written at connect, as a will, so its timestamp is replaced. What is no protobuf is left alone. */
export function withTimestamp(payload: Uint8Array, wallMillis: number): Uint8Array {
  const field = [TIMESTAMP_TAG];
  for (; wallMillis >= 0x80; wallMillis = Math.floor(wallMillis / 0x80)) field.push(wallMillis % 0x80 + 0x80);
  const stamp = Uint8Array.of(...field, wallMillis);
  let at = 0;
  const varint = () => {
    for (let value = 0, scale = 1; at < payload.length && scale < 2 ** 70; scale *= 0x80) {
      value += (payload[at] & 0x7f) * scale;
      if (payload[at++] < 0x80) return value;
    }
    return NaN;
  };
  while (at < payload.length) {
    const start = at;
    const tag = varint();
    const type = tag % 8;
    const rest = type === 0 ? 0 * varint() : type === 2 ? varint() : FIXED_BYTES_BY_WIRE_TYPE[type] ?? NaN;
    at += rest;
    if (!(at <= payload.length)) return payload;
    if (tag === TIMESTAMP_TAG) {
      return Buffer.concat([payload.subarray(0, start), stamp, payload.subarray(at)]);
    }
  }
  return Buffer.concat([payload, stamp]);
}
