// The PROXY protocol, versions 1 and 2, with which a load balancer says whose connection it carries.

import { LF } from "../base/ascii.ts";
import { decodeText, encodeText } from "../base/text.ts";
import { plainAddress } from "../runtime/addresses.ts";
import type { Address } from "../runtime/network.ts";
import { canonicalIpv6, isIpv4 } from "./ip_address.ts";

export interface ProxyHeader {
  /** Zero if the bytes do not begin with a header. */
  readonly length: number;
  /** Undefined for a connection of the balancer's own, such as a health check. */
  readonly source: Address | undefined;
}

export class ProxyHeaderError extends Error {
  override readonly name = "ProxyHeaderError";
}

const TEXT_SIGNATURE = encodeText("PROXY ");
const MAX_TEXT_BYTES = 107;
const BINARY_SIGNATURE = encodeText("\r\n\r\n\0\r\nQUIT\n");
const BINARY_FIXED_BYTES = 16;
/** Balancers add a few hundred bytes of their own after the addresses. */
const MAX_BINARY_BYTES = 16 * 1024;
const [LOCAL_COMMAND, PROXY_COMMAND] = [0x20, 0x21];
const [TCP_OVER_IPV4, TCP_OVER_IPV6] = [0x11, 0x21];

/** Undefined until there are enough bytes to tell. Throws a {@link ProxyHeaderError}. */
export function readProxyHeader(bytes: Uint8Array): ProxyHeader | undefined {
  const agreesWith = (signature: Uint8Array) =>
    signature.every((byte, at) => at >= bytes.length || bytes[at] === byte);
  if (agreesWith(TEXT_SIGNATURE)) return readText(bytes);
  if (agreesWith(BINARY_SIGNATURE)) return readBinary(bytes);
  return { length: 0, source: undefined };
}

function readText(bytes: Uint8Array): ProxyHeader | undefined {
  const length = bytes.subarray(0, MAX_TEXT_BYTES).indexOf(LF) + 1;
  if (length === 0 && bytes.length < MAX_TEXT_BYTES) return undefined;
  if (length === 0) throw new ProxyHeaderError(`the line is longer than ${MAX_TEXT_BYTES} bytes`);
  const line = decodeText(bytes, 0, length);
  if (/^PROXY UNKNOWN( [^\r]*)?\r\n$/.test(line)) return { length, source: undefined };
  const fields = /^PROXY TCP([46]) (\S+) (\S+) (\d{1,5}) (\d{1,5})\r\n$/.exec(line);
  if (fields === null) throw new ProxyHeaderError("the line is malformed");
  const [host, destination] = fields.slice(2, 4).map(fields[1] === "4" ? ipv4Host : ipv6Host);
  const ports = fields.slice(4).map(Number);
  if (host === undefined || destination === undefined || ports.some((port) => port > 0xffff)) {
    throw new ProxyHeaderError("an address is not valid");
  }
  return { length, source: plainAddress(host, ports[0]) };
}

function readBinary(bytes: Uint8Array): ProxyHeader | undefined {
  if (bytes.length < BINARY_FIXED_BYTES) return undefined;
  const word = (at: number) => bytes[at] << 8 | bytes[at + 1];
  const [command, family] = bytes.subarray(BINARY_SIGNATURE.length);
  const length = BINARY_FIXED_BYTES + word(BINARY_FIXED_BYTES - 2);
  if (command !== LOCAL_COMMAND && command !== PROXY_COMMAND) {
    throw new ProxyHeaderError("the version or command is unknown");
  }
  if (length > MAX_BINARY_BYTES) throw new ProxyHeaderError(`it is longer than ${MAX_BINARY_BYTES} bytes`);
  if (bytes.length < length) return undefined;
  if (command === LOCAL_COMMAND) return { length, source: undefined };
  if (family !== TCP_OVER_IPV4 && family !== TCP_OVER_IPV6) throw new ProxyHeaderError("it is not for TCP");
  const hostBytes = family === TCP_OVER_IPV4 ? 4 : 16;
  const portsAt = BINARY_FIXED_BYTES + 2 * hostBytes;
  if (portsAt + 4 > length) throw new ProxyHeaderError("the addresses are cut short");
  const groups = Array.from({ length: 8 }, (_, at) => word(BINARY_FIXED_BYTES + 2 * at).toString(16));
  const host = family === TCP_OVER_IPV4
    ? bytes.subarray(BINARY_FIXED_BYTES, BINARY_FIXED_BYTES + hostBytes).join(".")
    : ipv6Host(groups.join(":"))!;
  return { length, source: plainAddress(host, word(portsAt)) };
}

function ipv4Host(text: string): string | undefined {
  return isIpv4(text) ? text : undefined;
}

/** One that only wraps an IPv4 address becomes that. */
function ipv6Host(text: string): string | undefined {
  const host = canonicalIpv6(text);
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(host ?? "")?.slice(1).map((group) => parseInt(group, 16));
  return mapped?.flatMap((group) => [group >> 8, group & 0xff]).join(".") ?? host;
}
