import { Hono } from "hono/tiny";
import { describeFault } from "../base/errors.ts";
import { stringifyJson } from "../base/json.ts";
import type { Log } from "../log/log.ts";
import type { HttpHandler } from "../runtime/network.ts";
import { connz } from "./connz.ts";
import { CpuGauge } from "./cpu_gauge.ts";
import { jsz } from "./jsz.ts";
import { BadQuery, Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";
import { subsz } from "./subsz.ts";
import { varz } from "./varz.ts";

const JSON_HEADERS = { "Content-Type": "application/json", "Access-Control-Allow-Origin": "*" };

function json(body: object, status = 200, indent = 2): Response {
  return new Response(stringifyJson(body, indent), { status, headers: JSON_HEADERS });
}

function healthz(server: ServerView, query: Query): Response {
  const skipsStreams = ["js-enabled", "js-enabled-only", "js-server-only"].some((name) => query.flag(name));
  const error = server.ailment() ?? (skipsStreams ? undefined : server.jetStream?.ailment());
  return error === undefined
    ? json({ status: "ok" }, 200, 0)
    : json({ status: "unavailable", error }, 503, 0);
}

/** The monitoring port's routes, under `basePath`. */
export function monitorApp(server: ServerView, basePath: string, log: Log): HttpHandler {
  const cpu = new CpuGauge(server.runtime);
  const requestCounts = new Map<string, number>();
  const routes: Record<string, (query: Query) => Response> = {
    "/": () => json({ endpoints: Object.keys(routes).slice(1).map((path) => prefix + path) }),
    "/healthz": (query) => healthz(server, query),
    "/varz": () => json(varz(server, cpu, requestCounts)),
    "/connz": (query) => json(connz(server, query)),
    "/jsz": (query) => json(jsz(server, query)),
    "/subsz": (query) => json(subsz(server, query)),
    "/subscriptionsz": (query) => json(subsz(server, query)),
  };

  const prefix = `/${basePath}`.replace(/\/+/g, "/").replace(/\/$/, "");
  const app = new Hono({ strict: false }).basePath(prefix);
  for (const [path, respond] of Object.entries(routes)) {
    app.all(path, ({ req }) => {
      requestCounts.set(path, (requestCounts.get(path) ?? 0) + 1);
      return respond(new Query(new URL(req.url).searchParams));
    });
  }
  app.onError((error, context) => {
    context.header("X-Content-Type-Options", "nosniff");
    if (error instanceof BadQuery) return context.text(error.message, 400);
    log.error(`Internal error in a monitoring request: ${describeFault(error)}`);
    return context.text("internal error", 500);
  });
  return (request) => app.fetch(request);
}
