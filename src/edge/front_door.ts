import type { Log } from "../log/log.ts";
import { throttled } from "../log/throttle.ts";
import { monitorApp } from "../monitor/app.ts";
import type { Address, HttpHandler, PlatformSocket } from "../runtime/network.ts";
import type { Server } from "../server/server.ts";
import { hasToken, HttpFault } from "../transport/http_head.ts";
import { PlatformStream } from "../transport/websocket/platform_stream.ts";
import { judgeVisit, type Visit } from "../transport/websocket/visit.ts";
import { publicMonitor } from "./public_monitor.ts";
import { refusal } from "./refusal.ts";

/** The platform's way to upgrade a request. It throws a TypeError for one that is malformed. */
export type Upgrader = (accept: (socket: PlatformSocket, remote: Address) => void) => Response;

/** The one port of an edge server: upgrades become clients, and all else is for monitoring. */
export class FrontDoor {
  readonly #server: Server;
  readonly #monitor: HttpHandler;
  readonly #complain: (message: string) => void;

  constructor(server: Server, log: Log, monitorToken: string | undefined) {
    const basePath = server.options.http_base_path;
    this.#server = server;
    this.#monitor = publicMonitor(monitorApp(server.operations, basePath, log), basePath, monitorToken);
    this.#complain = throttled(server.runtime.clock, (message) => log.error(message));
  }

  answer(request: Request, upgrade: Upgrader): Response | Promise<Response> {
    const { listener, runtime: { clock } } = this.#server;
    if (!listener.isOpen) return refusal(503, "the server has stopped");
    if (!hasToken(request.headers, "upgrade", "websocket")) return this.#monitor(request);
    try {
      const visit = this.#judge(request);
      return upgrade((socket, remote) => {
        const stream = new PlatformStream(socket, remote, clock);
        if (listener.isOpen) listener.acceptWebSocket(stream, visit);
        else stream.close("Server Shutdown");
      });
    } catch (error) {
      if (!(error instanceof HttpFault || error instanceof TypeError)) throw error;
      this.#complain(`websocket handshake error: ${error.message}`);
      return refusal(error instanceof HttpFault ? error.status : 400, error.message);
    }
  }

  #judge({ url, method, headers }: Request): Visit {
    const { protocol, host, pathname } = new URL(url);
    const { same_origin, allowed_origins } = this.#server.options.websocket!;
    if (method !== "GET") throw new HttpFault(405, "the method is not GET");
    const visit = judgeVisit(host, pathname, headers, {
      isSecure: protocol === "https:",
      needsSameOrigin: same_origin,
      allowedOrigins: allowed_origins,
    });
    if (visit.service === "client") return visit;
    throw new HttpFault(404, `an edge server takes no ${visit.service} connections`);
  }
}
