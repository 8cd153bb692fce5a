import assert from "node:assert/strict";
import { test } from "node:test";
import { systemRuntime } from "../../../src/runtime/system.ts";

const { network } = systemRuntime();
const LIMITS = { timeoutMillis: 30_000, maxBodyBytes: 100 };
const text = (bytes) => new TextDecoder().decode(bytes);

async function serve(handler) {
  const listener = await network.serveHttp({ host: "127.0.0.1", port: 0 }, handler);
  return { url: `http://127.0.0.1:${listener.address.port}/`, [Symbol.asyncDispose]: () => listener.close() };
}

test("an HTTP call carries its method, headers and body", async () => {
  await using site = await serve(async (request) =>
    new Response(`${request.method} ${request.headers.get("colour")} ${await request.text()}`)
  );
  const body = new TextEncoder().encode("hello");
  const call = { ...LIMITS, url: site.url, method: "POST", headers: { colour: "red" }, body };
  const reply = await network.callHttp(call);
  assert.deepEqual([reply.status, text(reply.body)], [200, "POST red hello"]);
});

test("a redirect is reported and not followed", async () => {
  let requests = 0;
  await using site = await serve(() =>
    new Response(`${++requests}`, { status: 302, headers: { location: "/x" } })
  );
  assert.equal((await network.callHttp({ ...LIMITS, url: site.url })).status, 302);
  assert.equal(requests, 1);
});

test("a long or unfinished answer, and a URL of another kind, are refused", async () => {
  await using long = await serve(() => new Response("x".repeat(101)));
  await assert.rejects(network.callHttp({ ...LIMITS, url: long.url }), /longer than 100 bytes/);
  await using slow = await serve(() =>
    new Response(new ReadableStream({ start: (s) => s.enqueue(Uint8Array.of(1)) }))
  );
  await assert.rejects(network.callHttp({ ...LIMITS, url: slow.url, timeoutMillis: 50 }), /within 50 ms/);
  await assert.rejects(network.callHttp({ ...LIMITS, url: "ftp://127.0.0.1/" }), /not http or https/);
});
