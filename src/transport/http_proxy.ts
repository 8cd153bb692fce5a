import { Buffer } from "node:buffer";
import { joinHostPort } from "../base/addresses.ts";
import type { LinkUrl } from "../base/link_url.ts";
import { quote } from "../base/text.ts";
import type { Address } from "../runtime/network.ts";
import { formatHead, readHead, statusOf } from "./http_head.ts";
import type { Prelude } from "./prelude.ts";

export interface HttpProxy {
  /** At an `https` URL, the proxy must have a certificate from a public authority. */
  readonly url: LinkUrl;
  /** These two take the place of any in the URL. */
  readonly username?: string;
  readonly password?: string;
  /** In milliseconds. */
  readonly timeout?: number;
}

/** Asks the proxy, to which the prelude's stream leads, to relay that stream to the target. */
export async function openTunnel(
  prelude: Prelude,
  target: Address,
  { url, username = url.user, password = url.password }: HttpProxy,
  deadlineMillis: number,
): Promise<void> {
  const authority = joinHostPort(target.host, target.port);
  const login = username && `Basic ${Buffer.from(`${username}:${password ?? ""}`).toString("base64")}`;
  const request = formatHead(`CONNECT ${authority} HTTP/1.1`, [
    ["Host", authority],
    ["Proxy-Authorization", login || undefined],
  ]);
  const head = await prelude.write(request, deadlineMillis) && await readHead(prelude, deadlineMillis);
  if (!head) throw new Error("CONNECT was not answered in time");
  const status = statusOf(head) ?? 0;
  if (status < 200 || status > 299) {
    throw new Error(`CONNECT was answered with ${quote(head.line.slice(0, 100))}`);
  }
}
