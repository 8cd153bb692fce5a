/**
 * Runs a NATS server where a platform offers only a `fetch` handler: clients come by WebSocket, and JetStream is
 * in memory.
 *
 * ```ts
 * const nats = await startEdgeServer({ jetstream: true, authorization: { token } });
 * Deno.serve(nats.fetch);
 * ```
 *
 * @module
 */

import { describeFault } from "./base/errors.ts";
import type { EdgeHooks, EdgeServer } from "./edge/api.ts";
import { FrontDoor } from "./edge/front_door.ts";
import { checkMonitorToken } from "./edge/public_monitor.ts";
import { edgeConfiguration } from "./edge/settings.ts";
import type { ServerOptions } from "./embed/api.ts";
import { EmbeddedLog, logHookOf } from "./embed/log.ts";
import { webRuntime } from "./runtime/web.ts";
import { bunWebSocketHandlers, upgradeRequest } from "./runtime/web_upgrade.ts";
import { Server } from "./server/server.ts";

export type { EdgeHooks, EdgeServer } from "./edge/api.ts";
export type { LogLevel, ServerOptions } from "./embed/api.ts";

/** Rejects if a setting cannot work without ports or files, naming it and the reason. */
export async function startEdgeServer(
  settings: ServerOptions = {},
  { monitorToken, ...hooks }: EdgeHooks = {},
): Promise<EdgeServer> {
  checkMonitorToken(monitorToken);
  const log = new EmbeddedLog(logHookOf(hooks));
  const { options, warnings } = edgeConfiguration(settings);
  const runtime = webRuntime((error) => log.error(`Internal error: ${describeFault(error)}`));
  const release = () => runtime.close().finally(() => log.close());
  log.configure(options, runtime);
  const server = await Server.start(options, runtime, log, warnings).catch(async (error) => {
    await release();
    throw error;
  });
  const door = new FrontDoor(server, log, monitorToken);
  let stopped: Promise<void> | undefined;
  const stop = () => stopped ??= server.stop().finally(release);
  return {
    fetch: async (request, context) =>
      await door.answer(request, (accept) => upgradeRequest(request, context, accept)),
    websocket: bunWebSocketHandlers,
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
