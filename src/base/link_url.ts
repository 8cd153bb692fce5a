import { joinHostPort, splitHostPort } from "./addresses.ts";

/** Where another server is dialled. */
export interface LinkUrl {
  /** In lower case, without the colon. Only `tls`, `ws`, `wss`, `http` and `https` mean anything. */
  readonly scheme: string;
  /** Without brackets. */
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** As written, from its slash on. Empty if there is none. */
  readonly path: string;
}

const URL_PARTS = /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:([^/?#]*)@)?([^/?#@]*)(\/[^?#]*)?(?:[?#].*)?$/i;
const MAX_PORT = 65535;

/**
 * Undefined if the text is no URL with a host. The standard parser is of no use here: it drops the port of
 * `ws://host:80`, and takes `host:6222` for a scheme and a path.
 */
export function parseLinkUrl(text: string, defaultPort: (scheme: string) => number): LinkUrl | undefined {
  const match = /[\s\p{Cc}]/u.test(text.trim()) ? null : URL_PARTS.exec(text.trim());
  if (!match) return undefined;
  const [, written = "nats", login = "", authority, path = ""] = match;
  const scheme = written.toLowerCase();
  const address = splitHostPort(authority);
  const port = address?.port ?? defaultPort(scheme);
  if (!address?.host || port < 1 || port > MAX_PORT) return undefined;
  const [name, ...secret] = login.split(":");
  try {
    const user = decodeURIComponent(name) || undefined;
    const password = secret.length > 0 ? decodeURIComponent(secret.join(":")) : undefined;
    return { scheme, host: address.host, port, user, password, path };
  } catch {
    return undefined;
  }
}

/** Without the credentials, so it is fit for a log. */
export function showLinkUrl({ scheme, host, port, path }: LinkUrl): string {
  return `${scheme}://${joinHostPort(host, port)}${path}`;
}

export function isWebSocketUrl({ scheme }: LinkUrl): boolean {
  return scheme === "ws" || scheme === "wss";
}
