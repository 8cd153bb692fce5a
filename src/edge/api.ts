// The types of the edge API. The package's declarations are made from this file.

import type { ServerHooks } from "../embed/api.ts";

export interface EdgeHooks extends ServerHooks {
  /**
   * Opens the monitoring routes to a request that gives this as a bearer token, or as its password. Without it only
   * `/healthz` answers, since the port is public.
   */
  readonly monitorToken?: string;
}

/** The `websocket` option of `Bun.serve`. */
export interface BunWebSocketHandlers {
  open(socket: object): void;
  message(socket: object, message: string | Uint8Array): void;
  close(socket: object): void;
}

export interface EdgeServer extends AsyncDisposable {
  /**
   * Takes a WebSocket upgrade as a NATS client, and any other request as one for monitoring. `context` is the
   * second argument that `Deno.serve` or `Bun.serve` gives its handler.
   */
  readonly fetch: (request: Request, context?: object) => Promise<Response>;
  readonly websocket: BunWebSocketHandlers;
  /** Sends clients what is queued for them and closes them. The streams are gone, and requests get 503. */
  stop(): Promise<void>;
}
