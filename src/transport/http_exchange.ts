// HTTP/1.1 for monitoring over TLS: one request without a body, one response, and the connection ends. The engines'
// own HTTPS servers cannot take a new certificate, nor hold to the rest of a `tls` block.

import { Buffer } from "node:buffer";
import { encodeText } from "../base/text.ts";
import type { Clock } from "../runtime/clock.ts";
import type { HttpHandler } from "../runtime/network.ts";
import type { Prelude } from "./prelude.ts";

const MAX_HEAD_BYTES = 16 * 1024;
const HEAD_MILLIS = 5000;
const WRITE_MILLIS = 10_000;
const REQUEST_LINE = /^([A-Z]+) (\/\S*) HTTP\/1\.[01]$/;

const headLength = (bytes: Uint8Array) =>
  Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, MAX_HEAD_BYTES)).indexOf("\r\n\r\n");

/** The caller closes the stream afterwards. It rejects if the peer leaves first. */
export async function answerHttp(prelude: Prelude, handler: HttpHandler, clock: Clock): Promise<void> {
  const isSettled = (bytes: Uint8Array) => bytes.length >= MAX_HEAD_BYTES || headLength(bytes) >= 0;
  if (!await prelude.read(isSettled, clock.monotonicMillis() + HEAD_MILLIS)) return;
  const length = headLength(prelude.bytes);
  const request = length < 0
    ? undefined
    : parseHead(Buffer.from(prelude.bytes).toString("latin1", 0, length));
  const response = request ? await handler(request) : new Response(null, { status: length < 0 ? 431 : 400 });
  const body = new Uint8Array(await response.arrayBuffer());
  const headers = new Headers(response.headers);
  headers.set("connection", "close");
  if (request?.method !== "HEAD") headers.set("content-length", String(body.length));
  const lines = Array.from(headers, ([name, value]) => `${name}: ${value}\r\n`);
  const head = encodeText(`HTTP/1.1 ${response.status} ${response.statusText}\r\n${lines.join("")}\r\n`);
  await prelude.write(Buffer.concat([head, body]), clock.monotonicMillis() + WRITE_MILLIS);
}

function parseHead(head: string): Request | undefined {
  const [line, ...fields] = head.split("\r\n");
  const [, method, target] = REQUEST_LINE.exec(line) ?? [];
  if (method === undefined || !fields.every((field) => field.includes(":"))) return undefined;
  try {
    const headers = new Headers();
    for (const field of fields) {
      const colon = field.indexOf(":");
      headers.append(field.slice(0, colon), field.slice(colon + 1));
    }
    const { origin } = new URL(`https://${headers.get("host") ?? "localhost"}`);
    return new Request(origin + target, { method, headers });
  } catch {
    return undefined;
  }
}
