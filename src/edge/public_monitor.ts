import { Buffer } from "node:buffer";
import { isSameSecret } from "../auth/secret.ts";
import type { HttpHandler } from "../runtime/network.ts";
import { refusal } from "./refusal.ts";

/** Nothing slows a guesser down. */
const MIN_TOKEN_LENGTH = 16;
const CHALLENGE = { "WWW-Authenticate": 'Basic realm="natter", charset="UTF-8"' };

export function checkMonitorToken(token: unknown): void {
  if (
    token === undefined ||
    (typeof token === "string" && token.length >= MIN_TOKEN_LENGTH && /^[!-~]+$/.test(token))
  ) return;
  throw new TypeError(
    `monitorToken must be at least ${MIN_TOKEN_LENGTH} characters of ASCII, with no spaces`,
  );
}

/**
 * The monitoring routes on a port that anyone can reach. Reports name every user, subject and stream, so without
 * the token there is only the status of `/healthz`.
 */
export function publicMonitor(routes: HttpHandler, basePath: string, token: string | undefined): HttpHandler {
  const healthPath = `${basePath.replace(/\/$/, "")}/healthz`;
  return async (request) => {
    if (token !== undefined && isSameSecret(offeredToken(request), token)) {
      const response = await routes(request);
      // A platform's cache may stand in front.
      response.headers.set("Cache-Control", "no-store");
      return response;
    }
    const { origin, pathname } = new URL(request.url);
    if (pathname === healthPath) {
      // The query could ask whether a stream exists, and the body of a failure may name one.
      const { status, ok } = await routes(new Request(origin + healthPath));
      return Response.json({ status: ok ? "ok" : "unavailable" }, {
        status,
        headers: { "Cache-Control": "no-store" },
      });
    }
    return token === undefined
      ? refusal(404, "this is a NATS server: connect by WebSocket. Its monitoring is off")
      : refusal(401, "monitoring needs its token, as a bearer token or as the password", CHALLENGE);
  };
}

function offeredToken({ headers }: Request): string {
  const [, scheme = "", value = ""] = /^(bearer|basic) +(\S+)$/i.exec(headers.get("authorization") ?? "") ??
    [];
  if (scheme.toLowerCase() !== "basic") return value;
  const login = Buffer.from(value, "base64").toString();
  return login.slice(login.indexOf(":") + 1);
}
