// What an upgrade request says about whoever sent it.

import { splitHostPort } from "../../base/addresses.ts";
import { parseLinkUrl } from "../../base/link_url.ts";
import { decodeText, quote } from "../../base/text.ts";
import { HttpFault } from "../http_head.ts";
import { LEAF_PATH } from "./handshake.ts";

export interface Origin {
  readonly scheme: string;
  /** In lower case, without brackets. */
  readonly host: string;
  readonly port: number;
}

export interface OriginRules {
  readonly isSecure: boolean;
  readonly needsSameOrigin: boolean;
  /** Empty allows any. */
  readonly allowedOrigins: readonly Origin[];
}

export interface Visit {
  /** By the end of its path. */
  readonly service: "client" | "leaf" | "mqtt";
  readonly cookies: ReadonlyMap<string, string>;
  /** The IP address that a proxy says the request came from. Anyone can say so, so it is only for the log. */
  readonly forwardedFor: string | undefined;
}

const IP_ADDRESS = /^[\da-f.:]{2,45}$/i;
const MAX_QUOTED_LENGTH = 200;

/** `authority` is the host and port that were asked for. Throws an {@link HttpFault} for a page that may not connect. */
export function judgeVisit(authority: string, path: string, fields: Headers, rules: OriginRules): Visit {
  checkOrigin(authority, fields, rules);
  const forwardedFor = fields.get("x-forwarded-for")?.split(",")[0].trim() ?? "";
  return {
    service: path.endsWith(LEAF_PATH) ? "leaf" : path.endsWith("/mqtt") ? "mqtt" : "client",
    cookies: cookiesIn(fields),
    forwardedFor: IP_ADDRESS.test(forwardedFor) ? forwardedFor : undefined,
  };
}

/** Only browsers send an origin, and only their users need the protection. */
function checkOrigin(authority: string, fields: Headers, rules: OriginRules): void {
  const { isSecure, needsSameOrigin, allowedOrigins } = rules;
  const written = fields.get("origin") || fields.get("sec-websocket-origin");
  if (!written) return;
  const defaultPort = (scheme: string) => scheme === "https" ? 443 : 80;
  const origin = written.includes("://") ? parseLinkUrl(written, defaultPort) : undefined;
  const isOrigin = ({ scheme, host, port }: Origin) =>
    origin?.scheme === scheme && origin.host.toLowerCase() === host && origin.port === port;
  const refuse = (objection: string) => {
    throw new HttpFault(403, `the origin ${quote(written.slice(0, MAX_QUOTED_LENGTH))} ${objection}`);
  };
  const scheme = isSecure ? "https" : "http";
  const { host = "", port = defaultPort(scheme) } = splitHostPort(authority.toLowerCase()) ?? {};
  if (needsSameOrigin && !isOrigin({ scheme, host, port })) refuse("is not that of this server");
  if (allowedOrigins.length > 0 && !allowedOrigins.some(isOrigin)) refuse("is not one of allowed_origins");
}

function cookiesIn(fields: Headers): Map<string, string> {
  const text = decodeText(Uint8Array.from(fields.get("cookie") ?? "", (letter) => letter.charCodeAt(0)));
  return new Map(
    text.split(";").map((pair) => {
      const [name, ...rest] = pair.split("=");
      return [name.trim(), rest.join("=").trim().replace(/^"(.*)"$/, "$1")];
    }),
  );
}
