import { errorCode } from "../base/errors.ts";
import type { Address } from "./network.ts";

const MAPPED_IPV4 = /^::ffff:(?=\d+\.)/i;

/** A listener on both IP versions reports its IPv4 peers in IPv6 form. */
export function plainAddress(host: string, port: number): Address {
  return { host: host.replace(MAPPED_IPV4, ""), port };
}

/** As in the reference, 0.0.0.0 means every address: IPv6 ones too, where the machine has them. */
export function bindEverywhere<Bound>(host: string, bind: (host: string) => Bound): Bound {
  if (host !== "0.0.0.0") return bind(host);
  try {
    return bind("::");
  } catch (error) {
    if (errorCode(error) === "EADDRINUSE") throw error;
    return bind(host);
  }
}
