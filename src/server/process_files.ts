import { join } from "node:path";
import { isEverywhere, joinHostPort } from "../base/addresses.ts";
import { errorCode, errorMessage } from "../base/errors.ts";
import { encodeText } from "../base/text.ts";
import type { Options } from "../config/options.ts";
import type { Log } from "../log/log.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { Endpoint, Endpoints } from "./endpoints.ts";
import { attempt } from "./start_error.ts";

type FileRuntime = Pick<Runtime, "files" | "host">;

/** The files by which other programs find a server: its pid and its ports. */
export class ProcessFiles {
  readonly #runtime: FileRuntime;
  readonly #log: Log;
  #removePortsFile: (() => void) | undefined = undefined;

  constructor(runtime: FileRuntime, log: Log) {
    this.#runtime = runtime;
    this.#log = log;
  }

  write({ pid_file, ports_file_dir }: Options, endpoints: Endpoints): void {
    this.remove();
    if (pid_file !== undefined) writePidFile(this.#runtime, pid_file);
    if (ports_file_dir === undefined) return;
    this.#removePortsFile = writePortsFile(this.#runtime, ports_file_dir, endpoints, this.#log);
  }

  remove(): void {
    this.#removePortsFile?.();
    this.#removePortsFile = undefined;
  }
}

/** As in the reference, it stays after the exit: service managers remove it. */
function writePidFile({ files, host }: FileRuntime, path: string): void {
  attempt("Could not write pidfile", () => files.writeFile(path, encodeText(String(host.pid))));
}

/** Returns the way to remove it. */
function writePortsFile(
  { files, host }: FileRuntime,
  directory: string,
  { client, monitor, cluster, websocket }: Endpoints,
  log: Log,
): () => void {
  const urls = (address: Endpoint) =>
    (isEverywhere(address.host) ? host.addresses() : [address.host])
      .map((ip) => `${address.scheme}://${joinHostPort(ip, address.port)}`);
  const ports = { nats: client, monitoring: monitor, cluster, websocket };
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
