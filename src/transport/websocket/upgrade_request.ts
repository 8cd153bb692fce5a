// The client's side of the upgrade.

import { Buffer } from "node:buffer";
import { joinHostPort } from "../../base/addresses.ts";
import type { LinkUrl } from "../../base/link_url.ts";
import { quote } from "../../base/text.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { formatHead, hasToken, readHead, statusOf } from "../http_head.ts";
import type { Prelude } from "../prelude.ts";
import * as handshake from "./handshake.ts";
import type { WebSocketTerms } from "./websocket_stream.ts";

export interface UpgradeWishes {
  /** Each of these two holds only if the server agrees to the change from the usual. */
  readonly compresses: boolean;
  readonly masks: boolean;
  readonly maxInflatedBytes: number;
  readonly random: RandomSource;
}

/** Asks for the leaf nodes' path below that of the URL. */
export async function requestUpgrade(
  prelude: Prelude,
  { host, port, path }: LinkUrl,
  { compresses, masks, maxInflatedBytes, random }: UpgradeWishes,
  deadlineMillis: number,
): Promise<WebSocketTerms> {
  const codec = compresses ? await import("./deflate.ts") : undefined;
  const challenge = Buffer.alloc(handshake.KEY_BYTES);
  random.fill(challenge);
  const key = challenge.toString("base64");
  const request = formatHead(`GET ${handshake.leafPathBelow(path)} HTTP/1.1`, [
    ["Host", joinHostPort(host, port)],
    ["Upgrade", "websocket"],
    ["Connection", "Upgrade"],
    ["Sec-WebSocket-Key", key],
    ["Sec-WebSocket-Version", handshake.VERSION],
    [handshake.EXTENSIONS_FIELD, codec && handshake.DEFLATE_TERMS],
    [handshake.NO_MASKING_FIELD, masks ? undefined : "true"],
  ]);
  const head = await prelude.write(request, deadlineMillis) && await readHead(prelude, deadlineMillis);
  if (!head) throw new Error("the WebSocket upgrade was not answered in time");
  if (statusOf(head) !== 101) {
    throw new Error(`the WebSocket upgrade was answered with ${quote(head.line.slice(0, 100))}`);
  }
  const { fields } = head;
  const isSound = hasToken(fields, "upgrade", "websocket") && hasToken(fields, "connection", "upgrade") &&
    fields.get("sec-websocket-accept") === handshake.acceptKey(key);
  if (!isSound) throw new Error("the answer to the WebSocket upgrade does not fit the request");
  const [granted, ...others] = handshake.extensionsIn(fields);
  const isAsOffered = codec && others.length === 0 && granted?.[0] === handshake.DEFLATE &&
    handshake.NO_CONTEXT.every((term) => granted.includes(term));
  if (granted && !isAsOffered) throw new Error("the server chose a WebSocket extension that was not offered");
  return {
    peerMasking: "forbidden",
    keys: !masks && fields.get(handshake.NO_MASKING_FIELD) === "true" ? undefined : random,
    compression: granted && codec && { codec, maxInflatedBytes },
  };
}
