// The server's side of the upgrade.

import { splitHostPort } from "../../base/addresses.ts";
import { parseLinkUrl } from "../../base/link_url.ts";
import { decodeText, quote } from "../../base/text.ts";
import { formatHead, hasToken, HttpFault, type HttpHead } from "../http_head.ts";
import * as handshake from "./handshake.ts";

export interface Origin {
  readonly scheme: string;
  /** In lower case, without brackets. */
  readonly host: string;
  readonly port: number;
}

export interface UpgradeRules {
  readonly isSecure: boolean;
  readonly needsSameOrigin: boolean;
  /** Empty allows any. */
  readonly allowedOrigins: readonly Origin[];
  readonly allowsCompression: boolean;
  readonly extraFields: ReadonlyMap<string, string>;
}

/** A request that is fit to be upgraded. */
export interface Upgrade {
  /** By the end of its path. */
  readonly service: "client" | "leaf" | "mqtt";
  readonly compresses: boolean;
  readonly excusesMasking: boolean;
  readonly cookies: ReadonlyMap<string, string>;
  /** The IP address that a proxy says the request came from. Anyone can say so, so it is only for the log. */
  readonly forwardedFor: string | undefined;
  readonly answer: Uint8Array;
}

const REQUEST_LINE = /^([A-Z]+) ([^\s?]+)\S* HTTP\/1\.[01]$/;
const KEY = /^[A-Za-z\d+/]{22}==$/;
const IP_ADDRESS = /^[\da-f.:]{2,45}$/i;
/** The compressor's window cannot be narrowed, so an offer that asks for that is passed over. */
const DEFLATE_PARAMETER =
  /^(\w+_no_context_takeover|client_max_window_bits(=\d+)?|server_max_window_bits=15)$/;
const MAX_QUOTED_LENGTH = 200;

const STATUS_TEXTS: Readonly<Record<number, string>> = {
  400: "Bad Request",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  431: "Request Header Fields Too Large",
};

/** Throws an {@link HttpFault} for a request that is not. */
export function judgeUpgrade({ line, fields }: HttpHead, rules: UpgradeRules): Upgrade {
  const [, method, path] = REQUEST_LINE.exec(line) ?? [];
  if (method === undefined) throw new HttpFault(400, "the request line is malformed");
  if (method !== "GET") throw new HttpFault(405, "the method is not GET");
  const key = fields.get("sec-websocket-key") ?? "";
  demand(fields.get("host"), "Host is missing");
  demand(hasToken(fields, "upgrade", "websocket"), "Upgrade does not name websocket");
  demand(hasToken(fields, "connection", "upgrade"), "Connection does not name Upgrade");
  demand(KEY.test(key), `Sec-WebSocket-Key is not ${handshake.KEY_BYTES} bytes in base64`);
  demand(hasToken(fields, "sec-websocket-version", handshake.VERSION), "Sec-WebSocket-Version is not 13");
  checkOrigin(fields, rules);

  const service = path.endsWith(handshake.LEAF_PATH) ? "leaf" : path.endsWith("/mqtt") ? "mqtt" : "client";
  const compresses = rules.allowsCompression &&
    handshake.extensionsIn(fields).some(([name, ...parameters]) =>
      name === handshake.DEFLATE && parameters.every((parameter) => DEFLATE_PARAMETER.test(parameter))
    );
  const excusesMasking = fields.get(handshake.NO_MASKING_FIELD) === "true";
  const forwardedFor = fields.get("x-forwarded-for")?.split(",")[0].trim() ?? "";
  return {
    service,
    compresses,
    excusesMasking,
    cookies: cookiesIn(fields),
    forwardedFor: IP_ADDRESS.test(forwardedFor) ? forwardedFor : undefined,
    answer: formatHead("HTTP/1.1 101 Switching Protocols", [
      ["Upgrade", "websocket"],
      ["Connection", "Upgrade"],
      ["Sec-WebSocket-Accept", handshake.acceptKey(key)],
      [handshake.EXTENSIONS_FIELD, compresses ? handshake.DEFLATE_TERMS : undefined],
      [handshake.NO_MASKING_FIELD, excusesMasking ? "true" : undefined],
      ["Sec-WebSocket-Protocol", service === "mqtt" ? "mqtt" : undefined],
      ...rules.extraFields,
    ]),
  };
}

export function refusalOf({ status }: HttpFault): Uint8Array {
  return formatHead(`HTTP/1.1 ${status} ${STATUS_TEXTS[status]}`, [
    ["Sec-WebSocket-Version", handshake.VERSION],
    ["Connection", "close"],
    ["Content-Length", "0"],
  ]);
}

function demand(condition: unknown, objection: string): void {
  if (!condition) throw new HttpFault(400, objection);
}

/** Only browsers send an origin, and only their users need the protection. */
function checkOrigin(fields: Headers, { isSecure, needsSameOrigin, allowedOrigins }: UpgradeRules): void {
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
  const { host = "", port = defaultPort(scheme) } = splitHostPort(fields.get("host")!.toLowerCase()) ?? {};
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
