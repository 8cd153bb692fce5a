// The one thing that has no standard: how a `fetch` handler turns a request into a WebSocket.

import { plainAddress } from "./addresses.ts";
import type { Address, PlatformSocket, PlatformSocketHandler } from "./network.ts";
import { bytesOfMessage, StandardSocket } from "./web_socket.ts";

/** It is not an IP address, so no rule about networks lets it in. */
const UNKNOWN_PEER: Address = { host: "unknown", port: 0 };

type Accept = (socket: PlatformSocket, remote: Address) => void;

interface BunServer {
  requestIP(request: Request): { address: string; port: number } | null;
  upgrade(request: Request, options: { data: BunSocketData }): boolean;
}

interface BunSocketData {
  accept(socket: PlatformSocket): void;
  handler?: PlatformSocketHandler;
}

interface BunWebSocket {
  readonly data: BunSocketData;
  getBufferedAmount(): number;
  send(bytes: Uint8Array): number;
  close(status: number, reason: string): void;
}

interface PeerInfo {
  readonly remoteAddr?: { readonly hostname?: string; readonly port?: number };
}

declare const WebSocketPair: (new () => Record<0 | 1, WebSocket & { accept(): void }>) | undefined;

/** Bun has one set of handlers for all of a server's sockets. */
export const bunWebSocketHandlers = {
  open(socket: BunWebSocket): void {
    socket.data.accept({
      listen: (handler) => void (socket.data.handler = handler),
      bufferedBytes: () => socket.getBufferedAmount(),
      send: (bytes) => void socket.send(bytes),
      close: (status, reason) => socket.close(status, reason),
    });
  },
  message({ data }: BunWebSocket, message: string | Uint8Array): void {
    data.handler?.onData(bytesOfMessage(message));
  },
  close({ data }: BunWebSocket): void {
    data.handler?.onClose();
  },
};

/**
 * `context` is what the platform gave the handler beside the request. `accept` gets the socket when it is open.
 * Throws a TypeError for a request that the platform will not upgrade.
 */
export function upgradeRequest(request: Request, context: object | undefined, accept: Accept): Response {
  if (isBunServer(context)) return upgradeOnBun(request, context, accept);
  const remote = peerIn(context);
  if (typeof WebSocketPair !== "undefined") {
    const { 0: webSocket, 1: own } = new WebSocketPair();
    const socket = new StandardSocket(own);
    own.accept();
    accept(socket, remote);
    return new Response(null, { status: 101, webSocket } as ResponseInit);
  }
  if (typeof Deno === "undefined") {
    throw new Error(
      "no way to upgrade a request here; on Bun, pass the server to fetch as its second argument",
    );
  }
  const { socket: own, response } = Deno.upgradeWebSocket(request);
  const socket = new StandardSocket(own);
  own.addEventListener("open", () => accept(socket, remote));
  return response;
}

function isBunServer(context: object | undefined): context is BunServer {
  return typeof (context as Partial<BunServer> | undefined)?.requestIP === "function";
}

function upgradeOnBun(request: Request, server: BunServer, accept: Accept): Response {
  const peer = server.requestIP(request);
  const remote = peer === null ? UNKNOWN_PEER : plainAddress(peer.address, peer.port);
  const isUpgraded = server.upgrade(request, { data: { accept: (socket) => accept(socket, remote) } });
  if (!isUpgraded) throw new TypeError("the request is not a valid upgrade");
  // Bun has answered already, and drops this.
  return new Response(null);
}

function peerIn(context: PeerInfo | undefined): Address {
  const { hostname, port = 0 } = context?.remoteAddr ?? {};
  return typeof hostname === "string" ? plainAddress(hostname, port) : UNKNOWN_PEER;
}
