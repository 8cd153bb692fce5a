// The server's side of the upgrade.

import { formatHead, hasToken, HttpFault, type HttpHead } from "../http_head.ts";
import * as handshake from "./handshake.ts";
import { judgeVisit, type OriginRules, type Visit } from "./visit.ts";

export interface UpgradeRules extends OriginRules {
  readonly allowsCompression: boolean;
  readonly extraFields: ReadonlyMap<string, string>;
}

/** A request that is fit to be upgraded. */
export interface Upgrade extends Visit {
  readonly compresses: boolean;
  readonly excusesMasking: boolean;
  readonly answer: Uint8Array;
}

const REQUEST_LINE = /^([A-Z]+) ([^\s?]+)\S* HTTP\/1\.[01]$/;
const KEY = /^[A-Za-z\d+/]{22}==$/;
/** The compressor's window cannot be narrowed, so an offer that asks for that is passed over. */
const DEFLATE_PARAMETER =
  /^(\w+_no_context_takeover|client_max_window_bits(=\d+)?|server_max_window_bits=15)$/;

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
  const visit = judgeVisit(fields.get("host")!, path, fields, rules);
  const compresses = rules.allowsCompression &&
    handshake.extensionsIn(fields).some(([name, ...parameters]) =>
      name === handshake.DEFLATE && parameters.every((parameter) => DEFLATE_PARAMETER.test(parameter))
    );
  const excusesMasking = fields.get(handshake.NO_MASKING_FIELD) === "true";
  return {
    ...visit,
    compresses,
    excusesMasking,
    answer: formatHead("HTTP/1.1 101 Switching Protocols", [
      ["Upgrade", "websocket"],
      ["Connection", "Upgrade"],
      ["Sec-WebSocket-Accept", handshake.acceptKey(key)],
      [handshake.EXTENSIONS_FIELD, compresses ? handshake.DEFLATE_TERMS : undefined],
      [handshake.NO_MASKING_FIELD, excusesMasking ? "true" : undefined],
      ["Sec-WebSocket-Protocol", visit.service === "mqtt" ? "mqtt" : undefined],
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
