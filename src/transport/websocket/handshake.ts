// What both sides of the upgrade must agree on (RFC 6455, section 4).

import { createHash } from "node:crypto";

export const VERSION = "13";
export const KEY_BYTES = 16;
/** NATS's own: with the value `true` in both directions, the client need not mask. */
export const NO_MASKING_FIELD = "Nats-No-Masking";
export const EXTENSIONS_FIELD = "Sec-WebSocket-Extensions";
export const DEFLATE = "permessage-deflate";
export const NO_CONTEXT = ["server_no_context_takeover", "client_no_context_takeover"];
export const DEFLATE_TERMS = [DEFLATE, ...NO_CONTEXT].join("; ");
export const LEAF_PATH = "/leafnode";

const ACCEPT_SALT = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

export function acceptKey(key: string): string {
  return createHash("sha1").update(key + ACCEPT_SALT).digest("base64");
}

/** Each extension as its name and then its parameters, in lower case and without spaces or quotes. */
export function extensionsIn(fields: Headers): string[][] {
  const list = fields.get(EXTENSIONS_FIELD)?.toLowerCase().replace(/[\s"]/g, "");
  return list ? list.split(",").map((extension) => extension.split(";")) : [];
}

export function leafPathBelow(path: string): string {
  return path.replace(/\/$/, "") + LEAF_PATH;
}
