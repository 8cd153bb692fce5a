import { join } from "node:path";
import { joinHostPort } from "../base/addresses.ts";
import { errorCode, errorMessage } from "../base/errors.ts";
import { encodeText } from "../base/text.ts";
import type { Log } from "../log/log.ts";
import type { Address } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { attempt } from "./start_error.ts";

interface Port extends Address {
  readonly scheme: string;
}

export interface Ports {
  readonly nats: Port;
  readonly monitoring?: Port;
  readonly cluster?: Port;
  readonly websocket?: Port;
  /** The reference's file lacks these two. */
  readonly leafnodes?: Port;
  readonly gateway?: Port;
}

type FileRuntime = Pick<Runtime, "files" | "host">;

/** As in the reference, it stays after the exit: service managers remove it. */
export function writePidFile({ files, host }: FileRuntime, path: string): void {
  attempt("Could not write pidfile", () => files.writeFile(path, encodeText(String(host.pid))));
}

/** Returns the way to remove it. */
export function writePortsFile(
  { files, host }: FileRuntime,
  directory: string,
  ports: Ports,
  log: Log,
): () => void {
  const urls = (address: Port) =>
    (isEverywhere(address.host) ? host.addresses() : [address.host])
      .map((ip) => `${address.scheme}://${joinHostPort(ip, address.port)}`);
  const content = Object.fromEntries(Object.entries(ports).map(([name, port]) => [name, port && urls(port)]));
  const path = join(directory, `${host.programName}_${host.pid}.ports`);
  attempt("Error writing ports file", () => {
    // Programs poll for this file, and must never find half of it.
    files.writeFile(`${path}.new`, encodeText(JSON.stringify(content)));
    files.rename(`${path}.new`, path);
  });
  return () => {
    try {
      files.remove(path);
    } catch (error) {
      if (errorCode(error) !== "ENOENT") log.error(`Error removing ports file: ${errorMessage(error)}`);
    }
  };
}

export function isEverywhere(host: string): boolean {
  return host === "0.0.0.0" || host === "::";
}
