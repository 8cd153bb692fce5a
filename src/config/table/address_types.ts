import { type HostPort, splitHostPort } from "../../base/addresses.ts";
import type { ValueType } from "./declarations.ts";
import { mismatch, refine, text } from "./value_types.ts";

const MAX_PORT = 65535;
const ANY_PORT = -1;
const PORT_RANGE = `from 0 to ${MAX_PORT}, or -1 for any free port`;

function isPort(value: number): boolean {
  return value >= ANY_PORT && value <= MAX_PORT;
}

/** 0 selects the default. -1 becomes 0, which is how a listener asks for any free port. */
export const port: ValueType<number, number> = {
  label: "port",
  read(node, name, findings) {
    if (node.kind !== "integer") return mismatch(node, name, "a port number, without quotes", findings);
    const value = Number(node.value);
    if (!isPort(value)) return findings.error(node.place, `${name} must be ${PORT_RANGE}`);
    return value === ANY_PORT ? 0 : value || undefined;
  },
};

export const host: ValueType<string, string> = refine(text, (value, reject) => {
  const address = splitHostPort(value);
  if (address && address.port === undefined && /^\S+$/.test(address.host)) return address.host;
  return reject("must be a host name or an IP address, without a port");
}, "host");

/** `host:port` or a port alone, for a shorthand that sets the two named settings. */
export function listenAddress(
  hostName: string,
  portName: string,
): ValueType<Record<string, unknown>, string | number> {
  return {
    label: "host:port, or a port",
    read(node, name, findings) {
      const address = node.kind === "integer"
        ? { host: "", port: Number(node.value) }
        : node.kind === "string" && splitHostPort(node.value);
      if (!address || address.port === undefined) {
        return findings.error(
          node.place,
          `${name} must be a port or host:port, as in 0.0.0.0:4222 or "[::1]:4222"`,
        );
      }
      if (!isPort(address.port)) {
        return findings.error(node.place, `the port of ${name} must be ${PORT_RANGE}`);
      }
      return { [hostName]: address.host || undefined, [portName]: address.port };
    },
  };
}

/** An address to give to others. Its port is undefined where the listener's own should be given. */
export const advertisedAddress: ValueType<HostPort, string> = refine(text, (value, reject) => {
  const address = splitHostPort(value.trim());
  if (!address || !isPort(address.port ?? 0)) return reject("must be a host or host:port, without a scheme");
  return { host: address.host, port: (address.port ?? 0) > 0 ? address.port : undefined };
}, "host, or host:port");
