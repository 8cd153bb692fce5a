import type { Errands } from "./errands.ts";
import { readBody } from "./http_body.ts";
import type { HttpCall, HttpReply } from "./network.ts";

/** Goes through node:http on every engine: unlike `fetch`, it takes certificates in the same way on each. */
export async function callHttp(call: HttpCall, errands: Errands): Promise<HttpReply> {
  const url = new URL(call.url);
  if (url.protocol !== "http:" && url.protocol !== "https:") throw new Error("the URL is not http or https");
  const { request } = url.protocol === "https:" ? await import("node:https") : await import("node:http");
  const { method = "GET", body, tls, timeoutMillis, maxBodyBytes } = call;
  const outgoing = request(url, {
    method,
    headers: { ...call.headers, ...body && { "content-length": String(body.length) } },
    agent: false,
    ca: tls?.ca,
    cert: tls?.certificate,
    key: tls?.key,
    rejectUnauthorized: !tls?.skipsVerification,
  });
  const { promise, resolve, reject } = Promise.withResolvers<HttpReply>();
  const timer = setTimeout(() => reject(new Error(`no answer within ${timeoutMillis} ms`)), timeoutMillis);
  outgoing.on("error", reject);
  outgoing.on(
    "response",
    (incoming) =>
      readBody(incoming, maxBodyBytes).then(
        (body) => resolve({ status: incoming.statusCode ?? 0, body }),
        reject,
      ),
  );
  outgoing.end(body);
  try {
    return await errands.run(promise, reject);
  } finally {
    clearTimeout(timer);
    outgoing.destroy();
  }
}
