// The head of an HTTP/1.1 request or response: its first line and its fields.

import { Buffer } from "node:buffer";
import { encodeText } from "../base/text.ts";
import type { Prelude } from "./prelude.ts";

const MAX_HEAD_BYTES = 16 * 1024;
const END_OF_HEAD = "\r\n\r\n";
const FIELD = /^([\w!#$%&'*+.^`|~-]+):([^\0\r\n]*)$/;

export interface HttpHead {
  readonly line: string;
  readonly fields: Headers;
}

/** Why a request is not served, and the status that says so. */
export class HttpFault extends Error {
  override readonly name = "HttpFault";
  readonly status: number;

  constructor(status: number, reason: string) {
    super(reason);
    this.status = status;
  }
}

/** Leaves what follows the head unread. Undefined if the deadline comes first. Throws an {@link HttpFault}. */
export async function readHead(
  prelude: Prelude,
  deadlineMillis: number,
  maxBytes = MAX_HEAD_BYTES,
): Promise<HttpHead | undefined> {
  let searched = 0;
  let length = -1;
  const isSettled = (bytes: Uint8Array) => {
    const known = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, maxBytes));
    if (length < 0) length = known.indexOf(END_OF_HEAD, Math.max(0, searched - END_OF_HEAD.length));
    searched = known.length;
    return length >= 0 || searched === maxBytes || !couldBeHead(known);
  };
  if (!await prelude.read(isSettled, deadlineMillis)) return undefined;
  if (!couldBeHead(prelude.bytes)) throw new HttpFault(400, "the peer does not speak HTTP");
  if (length < 0) throw new HttpFault(431, `the HTTP head is longer than ${maxBytes} bytes`);
  const [line, ...rest] = Buffer.from(prelude.bytes.subarray(0, length)).toString("latin1").split("\r\n");
  prelude.skip(length + END_OF_HEAD.length);
  const fields = new Headers();
  for (const field of rest) {
    const [, name, value] = FIELD.exec(field) ?? [];
    if (name === undefined) throw new HttpFault(400, "an HTTP header is malformed");
    fields.append(name, value);
  }
  return { line, fields };
}

/** A TLS record, or NATS's own INFO or CONNECT with its JSON, need not be waited out. */
function couldBeHead(bytes: Uint8Array): boolean {
  return !/^(?:[^A-Z]|(?:INFO|CONNECT) \{)/.test(
    String.fromCharCode(...bytes.subarray(0, "CONNECT {".length)),
  );
}

/** Fields without a value are left out. */
export function formatHead(
  line: string,
  fields: Iterable<readonly [string, string | undefined]>,
): Uint8Array {
  const lines = Array.from(fields, ([name, value]) => value === undefined ? "" : `${name}: ${value}\r\n`);
  return encodeText(`${line}\r\n${lines.join("")}\r\n`);
}

/** The status of a response, such as 200. Undefined if the line is no status line. */
export function statusOf({ line }: HttpHead): number | undefined {
  return Number(/^HTTP\/1\.[01] (\d{3})(?: |$)/.exec(line)?.[1]) || undefined;
}

/** Whether a field's list holds the token, which is given in lower case. */
export function hasToken(fields: Headers, name: string, token: string): boolean {
  return (fields.get(name) ?? "").split(",").some((item) => item.trim().toLowerCase() === token);
}
