// The header fields by which a message asks to be traced (ADR-41).

import type { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";

export const DESTINATION = "Nats-Trace-Dest";
export const HOP = "Nats-Trace-Hop";
/** As the destination, it tells every server further on to leave the message alone. */
export const DISABLED = "trace disabled";

/** A request that changes accounts has its line breaks mended, so no field may hide behind a faulty one. */
const LINE_BREAK = /[\r\n]+/;
const SAMPLED_PARENT = /^(?:[^-]*-){3}[\da-f][13579bdf]$/i;

/** Finds a field's name in a header by Horspool's method, which reads only a few of its bytes. */
class NameSearch {
  readonly #needle: Uint8Array;
  readonly #shifts: Uint8Array;
  /** With 0x20 here, letter case is ignored. */
  readonly #fold: number;

  constructor(name: string, fold: number) {
    const needle = this.#needle = encodeText(`${name}:`).map((byte) => byte | fold);
    this.#fold = fold;
    this.#shifts = new Uint8Array(256).fill(needle.length);
    for (let at = 0; at < needle.length - 1; at++) this.#shifts[needle[at]] = needle.length - 1 - at;
  }

  isIn({ bytes, start, end }: Span): boolean {
    const needle = this.#needle;
    const fold = this.#fold;
    const last = needle.length - 1;
    for (let at = start + last; at < end; at += this.#shifts[bytes[at] | fold]) {
      let same = 0;
      while (same <= last && (bytes[at - same] | fold) === needle[last - same]) same++;
      if (same > last) return true;
    }
    return false;
  }
}

export const DESTINATION_FIELD: NameSearch = new NameSearch(DESTINATION, 0);
export const PARENT_FIELD: NameSearch = new NameSearch("traceparent", 0x20);

/** Values by name, as they were written. */
export function fieldsOf(header: Span): Map<string, string[]> {
  const fields = new Map<string, string[]>();
  for (const line of header.toString().split(LINE_BREAK)) {
    const colon = line.indexOf(":");
    const [name, value] = [line.slice(0, colon), line.slice(colon + 1).trim()];
    if (colon < 1 || value === "") continue;
    if (fields.has(name)) fields.get(name)!.push(value);
    else fields.set(name, [value]);
  }
  return fields;
}

/** Whether a W3C `traceparent` says that its trace is being recorded. */
export function hasSampledParent(fields: ReadonlyMap<string, readonly string[]>): boolean {
  return fields.entries().some(([name, values]) =>
    name.toLowerCase() === "traceparent" && values.some((value) => SAMPLED_PARENT.test(value))
  );
}

/** A copy of the header in which the field has that one value. */
export function withField(header: Span, name: string, value: string): Uint8Array {
  const lines = header.toString().split(LINE_BREAK).filter((line) =>
    line !== "" && !line.startsWith(`${name}:`)
  );
  return encodeText(`${[...lines, `${name}: ${value}`].join("\r\n")}\r\n\r\n`);
}
