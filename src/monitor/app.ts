import { Buffer } from "node:buffer";
import { Hono } from "hono/tiny";
import { describeFault } from "../base/errors.ts";
import { stringifyJson } from "../base/json.ts";
import type { Log } from "../log/log.ts";
import { nextSlice } from "../runtime/alarm.ts";
import type { Clock } from "../runtime/clock.ts";
import type { HttpHandler } from "../runtime/network.ts";
import type { Job } from "../system/jobs.ts";
import { RequestError } from "../system/request_options.ts";
import { encodeJson } from "../system/sliced_text.ts";
import { healthz } from "./healthz.ts";
import { BadQuery, Query } from "./query.ts";
import { type Build, HTTP_REPORTS } from "./reports.ts";
import type { MonitorView } from "./server_view.ts";

export const MAX_OPEN_HTTP_REQUESTS = 1024;

const JSON_HEADERS = { "Content-Type": "application/json", "Access-Control-Allow-Origin": "*" };
const METRICS_HEADERS = { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" };
const ERROR_HEADERS = { "Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff" };

type Respond = (query: Query, url: URL) => Response | Promise<Response>;

async function asset(name: string): Promise<Response> {
  return (await import("./dashboard/page.ts")).dashboardAsset(name);
}

function* buildJson(build: Build, server: MonitorView, query: Query): Job<Uint8Array[]> {
  const report = yield* build(server, query);
  if (report === undefined) throw new BadQuery("filtered response: not leader");
  return yield* encodeJson(report, 2);
}

/** Handing megabytes to a socket at once would take as long as many slices. */
function pacedBody(chunks: Uint8Array[], clock: Clock): ReadableStream<Uint8Array> {
  chunks.reverse();
  return new ReadableStream({
    async pull(controller) {
      await nextSlice(clock);
      controller.enqueue(chunks.pop()!);
      if (chunks.length === 0) controller.close();
    },
  });
}

/** The monitoring port's routes, under `basePath`. */
export function monitorApp(server: MonitorView, basePath: string, log: Log): HttpHandler {
  let openRequests = 0;
  const respondWith = async (job: Job<Uint8Array[]>, headers: HeadersInit) => {
    if (openRequests >= MAX_OPEN_HTTP_REQUESTS) throw new RequestError("too many requests are waiting", 429);
    openRequests++;
    const chunks = await server.jobs.run(job).finally(() => openRequests--);
    return new Response(
      chunks.length === 1 ? Buffer.concat(chunks) : pacedBody(chunks, server.runtime.clock),
      { headers },
    );
  };
  const routes: Record<string, Respond> = {
    ...Object.fromEntries(
      Object.entries(HTTP_REPORTS).map(([path, build]) => [
        path,
        (query: Query) => respondWith(buildJson(build, server, query), JSON_HEADERS),
      ]),
    ),
    // It waits behind no other report, because a slow answer gets a server restarted.
    "/healthz": (query) => {
      const { status_code: status, ...health } = healthz(server, query);
      return new Response(stringifyJson(health), { status, headers: JSON_HEADERS });
    },
    "/metrics": async () =>
      respondWith((await import("./metrics/metrics.ts")).metrics(server), METRICS_HEADERS),
    "/": (_query, { pathname }) =>
      // The page's links are relative, which lets a proxy serve it under any path that ends in a slash.
      pathname.endsWith("/")
        ? asset("index.html")
        : new Response(null, { status: 302, headers: { Location: `./${pathname.split("/").at(-1)}/` } }),
  };

  const prefix = `/${basePath}`.replace(/\/+/g, "/").replace(/\/$/, "");
  const app = new Hono({ strict: false }).basePath(prefix);
  for (const [path, respond] of Object.entries(routes)) {
    app.all(path, ({ req }) => {
      server.httpRequests.set(path, (server.httpRequests.get(path) ?? 0) + 1);
      const url = new URL(req.url);
      return respond(new Query(url.searchParams), url);
    });
  }
  app.get("/dashboard/:name", ({ req }) => asset(req.param("name")));
  app.onError((error) => {
    if (!(error instanceof RequestError)) {
      log.error(`Internal error in a monitoring request: ${describeFault(error)}`);
      return new Response("internal error", { status: 500, headers: ERROR_HEADERS });
    }
    const status = error instanceof BadQuery ? 400 : error.code;
    return new Response(error.message, { status, headers: ERROR_HEADERS });
  });
  return (request) => app.fetch(request);
}
