import { canonicalIpv6, isIpv4 } from "../../transport/ip_address.ts";
import { ClaimError, excerpt } from "./fields.ts";

/** An address and how many of its leading bits count. */
export interface Subnet {
  readonly address: IpAddress;
  readonly prefixBits: number;
}

interface IpAddress {
  readonly value: bigint;
  readonly bits: 32 | 128;
}

/** Reads CIDR notation, such as `192.0.2.0/24`. */
export function parseSubnet(text: string): Subnet {
  const [, host = "", prefix] = /^([^/]+)\/(\d{1,3})$/.exec(text.trim()) ?? [];
  const address = parseAddress(host);
  if (address !== undefined && Number(prefix) <= address.bits) return { address, prefixBits: Number(prefix) };
  throw new ClaimError(`${excerpt(text)} is not a network in CIDR notation`);
}

export function isWithin(host: string, subnets: readonly Subnet[]): boolean {
  const candidate = parseAddress(host.replace(/%.*/, ""));
  return subnets.some(({ address, prefixBits }) =>
    candidate?.bits === address.bits &&
    (candidate.value ^ address.value) >> BigInt(address.bits - prefixBits) === 0n
  );
}

function parseAddress(text: string): IpAddress | undefined {
  if (isIpv4(text)) {
    return { value: text.split(".").reduce((value, part) => value << 8n | BigInt(part), 0n), bits: 32 };
  }
  const host = canonicalIpv6(text);
  if (host === undefined) return undefined;
  const [head, tail = []] = host.split("::").map((side) => side === "" ? [] : side.split(":"));
  const groups = [...head, ...new Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return { value: groups.reduce((value, group) => value << 16n | BigInt(`0x${group}`), 0n), bits: 128 };
}
