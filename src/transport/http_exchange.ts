// HTTP/1.1 for monitoring over TLS: one request without a body, one response, and the connection ends. The engines'
// own HTTPS servers cannot take a new certificate, nor hold to the rest of a `tls` block.

import { Buffer } from "node:buffer";
import type { Clock } from "../runtime/clock.ts";
import type { HttpHandler } from "../runtime/network.ts";
import { formatHead, HttpFault, type HttpHead, readHead } from "./http_head.ts";
import type { Prelude } from "./prelude.ts";

const HEAD_MILLIS = 5000;
const WRITE_MILLIS = 10_000;
const REQUEST_LINE = /^([A-Z]+) (\/\S*) HTTP\/1\.[01]$/;

/** The caller closes the stream afterwards. It rejects if the peer leaves first. */
export async function answerHttp(prelude: Prelude, handler: HttpHandler, clock: Clock): Promise<void> {
  let request: Request | undefined;
  let response: Response;
  try {
    const head = await readHead(prelude, clock.monotonicMillis() + HEAD_MILLIS);
    if (head === undefined) return;
    response = await handler(request = requestOf(head));
  } catch (error) {
    if (!(error instanceof HttpFault)) throw error;
    response = new Response(null, { status: error.status });
  }
  const body = new Uint8Array(await response.arrayBuffer());
  const headers = new Headers(response.headers);
  headers.set("connection", "close");
  if (request?.method !== "HEAD") headers.set("content-length", String(body.length));
  const head = formatHead(`HTTP/1.1 ${response.status} ${response.statusText}`, headers);
  await prelude.write(Buffer.concat([head, body]), clock.monotonicMillis() + WRITE_MILLIS);
}

function requestOf({ line, fields }: HttpHead): Request {
  try {
    const [, method, target] = REQUEST_LINE.exec(line)!;
    const { origin } = new URL(`https://${fields.get("host") ?? "localhost"}`);
    return new Request(origin + target, { method, headers: fields });
  } catch {
    throw new HttpFault(400, "the request is malformed");
  }
}
