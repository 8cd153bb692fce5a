import { Span } from "../../base/span.ts";
import type { Subject } from "../message_store.ts";

const asciiText = Span.of(new Uint8Array(256));

/** A subject's bytes, usually without allocating. Good until the next call. */
export function spanOf(subject: Subject): Span {
  if (typeof subject !== "string") return subject;
  const { bytes } = asciiText;
  if (subject.length > bytes.length) return Span.of(subject);
  let allBits = 0;
  for (let at = 0; at < subject.length; at++) allBits |= bytes[at] = subject.charCodeAt(at);
  asciiText.end = subject.length;
  return allBits < 0x80 ? asciiText : Span.of(subject);
}
