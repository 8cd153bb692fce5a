import { once } from "node:events";
import net from "node:net";
import process from "node:process";
import { errorCode } from "../base/errors.ts";
import { plainAddress } from "./addresses.ts";
import { checkDescriptors } from "./descriptors.ts";
import type { Errands } from "./errands.ts";
import type {
  Address,
  ByteStream,
  HttpCall,
  HttpHandler,
  HttpReply,
  Listener,
  Network,
  StreamHandler,
} from "./network.ts";
import { createHttpServer } from "./node_http.ts";
import { datagramsBy } from "./system_datagrams.ts";
import { callHttp } from "./system_http.ts";
import { SystemTlsContext } from "./system_tls.ts";
import type { TlsContext, TlsProfile } from "./tls.ts";

const ACCEPT_BACKLOG = 4096;

class NodeStream implements ByteStream {
  readonly remote: Address;
  readonly #socket: net.Socket;
  /** Undefined once the stream has ended, from either side. */
  #handler: StreamHandler | undefined = undefined;
  /** The length of the write that the kernel did not take at once. */
  #blockedBytes = 0;

  constructor(socket: net.Socket) {
    this.#socket = socket;
    this.remote = plainAddress(socket.remoteAddress ?? "", socket.remotePort ?? 0);
    socket.on("data", (bytes: Uint8Array) => this.#handler?.onData(bytes));
    socket.on("end", this.#onEnd).on("error", this.#onEnd);
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
  }

  /** Node tries the write at once, but tells only whether all of it went. If not, it sends the rest itself. */
  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#handler === undefined) return 0;
    this.#socket.write(bytes.subarray(start, end), this.#onWritten);
    if (this.#socket.writableLength === 0) return end - start;
    this.#blockedBytes = end - start;
    return 0;
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    this.#handler = undefined;
    this.#socket.destroy();
  }

  /** Also follows each write that went at once, by which time a later one may be waiting. */
  readonly #onWritten = (error?: Error | null): void => {
    const taken = this.#blockedBytes;
    if (error || taken === 0 || this.#socket.writableLength > 0) return;
    this.#blockedBytes = 0;
    this.#handler?.onWritable(taken);
  };

  readonly #onEnd = (error?: Error): void => {
    const handler = this.#handler;
    this.close();
    handler?.onClose(error);
  };
}

/** As `bindEverywhere`, by promise. Resolves to the address with its real port. */
async function bind(server: net.Server, { host, port }: Address): Promise<Address> {
  // Without `exclusive`, the workers of a node:cluster would share the port.
  const listenOn = (host: string) =>
    once(server.listen({ host, port, backlog: ACCEPT_BACKLOG, exclusive: true }), "listening");
  await listenOn(host === "0.0.0.0" ? "::" : host).catch((error) => {
    if (host !== "0.0.0.0" || errorCode(error) === "EADDRINUSE") throw error;
    return listenOn(host);
  });
  return { host, port: (server.address() as net.AddressInfo).port };
}

export class NodeNetwork implements Network {
  readonly openDatagrams = datagramsBy(() => {
    throw new Error("Node cannot reach a Unix datagram socket; Deno, Bun and the binary can");
  });
  readonly #errands: Errands;

  constructor(errands: Errands) {
    this.#errands = errands;
  }

  async listen(
    address: Address,
    accept: (stream: ByteStream) => void,
    onFailure?: (error: Error) => void,
  ): Promise<Listener> {
    const server = net.createServer({ noDelay: true }, (socket) => {
      accept(new NodeStream(socket));
      if (onFailure !== undefined) checkDescriptors(onFailure);
    });
    const bound = await bind(server, address);
    server.on("error", (error) => onFailure?.(error));
    // The port is free at once. Node's own callback would wait for every connection to end.
    return { address: bound, close: () => Promise.resolve(void server.close()) };
  }

  dial({ host, port }: Address, connected: (stream: ByteStream) => void): Promise<void> {
    const socket = net.connect({ host, port, noDelay: true });
    const dialled = once(socket, "connect").then(
      () => connected(new NodeStream(socket)),
      // A name with several addresses fails with all their errors, and no message of its own.
      (error) => Promise.reject(error instanceof AggregateError ? error.errors[0] : error),
    );
    return this.#errands.run(dialled, (reason) => socket.destroy(reason));
  }

  callHttp(call: HttpCall): Promise<HttpReply> {
    return callHttp(call, this.#errands);
  }

  createTlsContext(profile: TlsProfile): TlsContext {
    return new SystemTlsContext(profile, "Node");
  }

  async serveHttp(address: Address, handler: HttpHandler): Promise<Listener> {
    const server = createHttpServer(handler);
    const bound = await bind(server, address);
    // An accept that fails is tried again, and the client port reports the cause.
    server.on("error", () => {});
    const close = () =>
      new Promise<void>((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      });
    return { address: bound, close };
  }
}

export function nodeVersion(): string {
  return process.versions.node;
}
