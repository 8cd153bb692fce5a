export interface HostPort {
  /** Without brackets. It is empty for text such as `:4222`. */
  readonly host: string;
  /** As written, so it may be out of range: settings use -1 for "any". Undefined if there is none. */
  readonly port: number | undefined;
}

const HOST_PORT = /^(?:\[([^[\]]*)\]|([^:[\]]*))(?::\s*([-+]?\d{1,9}))?$/;
const BARE_IPV6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*(?:%[\w.-]+)?$/i;

/** Whether a listener on that host takes connections to any of the machine's addresses. */
export function isEverywhere(host: string): boolean {
  return host === "0.0.0.0" || host === "::";
}

export function joinHostPort(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Reads `host`, `host:port`, `[ipv6]`, `[ipv6]:port` or a bare IPv6 address. Undefined for anything else. */
export function splitHostPort(text: string): HostPort | undefined {
  const match = HOST_PORT.exec(text);
  if (!match) return BARE_IPV6.test(text) ? { host: text, port: undefined } : undefined;
  const [, bracketed, plain, port] = match;
  return { host: (bracketed ?? plain).trim(), port: port === undefined ? undefined : Number(port) };
}
