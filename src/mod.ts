/**
 * Runs a NATS server inside a Deno or Bun program.
 *
 * ```ts
 * await using server = await startServer({ port: -1 });
 * const connection = await connect({ servers: server.url });
 * ```
 *
 * @module
 */

import { joinHostPort } from "./base/addresses.ts";
import { optionsFromObject, type OptionsInput } from "./config/options.ts";
import { silentLog } from "./log/log.ts";
import { Logger } from "./log/logger.ts";
import { systemRuntime } from "./runtime/system.ts";
import { isEverywhere } from "./server/process_files.ts";
import { Server } from "./server/server.ts";

/** Settings, with the names and values that a configuration file has for them. */
export type ServerOptions = OptionsInput;

export interface RunningServer extends AsyncDisposable {
  /** Where a client on this machine can connect. */
  readonly url: string;
  readonly port: number;
  /** Sends clients what is queued for them, and releases every port and file. */
  stop(): Promise<void>;
}

/**
 * Resolves once clients can connect. The server handles no signals. It logs only if `log_file`, `debug` or
 * `trace` asks it to.
 */
export async function startServer(settings: ServerOptions = {}): Promise<RunningServer> {
  const { options, warnings } = optionsFromObject(settings);
  const runtime = systemRuntime();
  const wantsLog = options.log_file !== undefined || options.debug || options.trace;
  const logger = wantsLog ? new Logger(runtime, options) : undefined;
  const server = await Server.start(options, runtime, logger ?? silentLog, warnings).catch((error) => {
    logger?.close();
    throw error;
  });
  const { host, port } = server.address!;
  const stop = () => server.stop().finally(() => logger?.close());
  return {
    url: `nats://${joinHostPort(isEverywhere(host) ? "127.0.0.1" : host, port)}`,
    port,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
