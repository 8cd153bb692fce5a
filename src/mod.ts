/**
 * Runs a NATS server inside a Deno, Bun or Node program.
 *
 * ```ts
 * await using server = await startServer({ port: -1, jetstream: true });
 * const nc = await connect({ servers: server.url });
 * ```
 *
 * @module
 */

import { describeFault } from "./base/errors.ts";
import type { RunningServer, ServerHooks, ServerOptions } from "./embed/api.ts";
import { startEmbedded } from "./embed/embedded_server.ts";
import { EmbeddedLog, logHookOf } from "./embed/log.ts";
import { guestRuntime } from "./runtime/system_guest.ts";

export type {
  ClientModule,
  LogLevel,
  RunningServer,
  ServerHooks,
  ServerOptions,
  ServerUrls,
} from "./embed/api.ts";

/**
 * Starts a server with these settings, or with the configuration file at this path. Resolves once clients can
 * connect. The server handles no signals, never ends the process, and logs only where it is told to.
 */
export async function startServer(
  settings: ServerOptions | string = {},
  hooks: ServerHooks = {},
): Promise<RunningServer> {
  const log = new EmbeddedLog(logHookOf(hooks));
  const runtime = guestRuntime((error) => log.error(`Internal error: ${describeFault(error)}`));
  return await startEmbedded(settings, runtime, log);
}
