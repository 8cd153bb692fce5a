import process from "node:process";
import { bindEverywhere, plainAddress } from "./addresses.ts";
import type { BunApi, BunFfi, BunSocket, BunSocketEvents } from "./bun_api.ts";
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
import { datagramsBy, SOCKET_CALLS, type SocketCalls } from "./system_datagrams.ts";
import { callHttp } from "./system_http.ts";
import { SystemTlsContext } from "./system_tls.ts";
import type { TlsContext, TlsProfile } from "./tls.ts";
import type { Vigil } from "./vigil.ts";

declare const Bun: BunApi;

const MIN_FREED_READ_BYTES = 4096;

class BunStream implements ByteStream {
  readonly remote: Address;
  /** Undefined once the stream has ended, from either side. */
  handler: StreamHandler | undefined = undefined;
  isBlocked = false;
  /** Since the last read. */
  wasWrittenTo = false;
  readonly #socket: BunSocket<BunStream>;

  constructor(socket: BunSocket<BunStream>) {
    this.#socket = socket;
    this.remote = plainAddress(socket.remoteAddress ?? "", socket.remotePort ?? 0);
  }

  start(handler: StreamHandler): void {
    this.handler = handler;
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    const taken = this.#socket.write(bytes, start, end - start);
    this.wasWrittenTo = true;
    this.isBlocked = taken < end - start;
    return taken < 0 ? 0 : taken;
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    this.handler = undefined;
    this.#socket.close();
  }
}

function eventsFor(
  vigil: Vigil | undefined,
  opened: (stream: ByteStream) => void,
): BunSocketEvents<BunStream> {
  function end({ data: stream }: BunSocket<BunStream>, error?: Error): void {
    const handler = stream.handler;
    stream.handler = undefined;
    // Bun can report the end from within a write.
    if (handler !== undefined) queueMicrotask(() => handler.onClose(error));
  }
  return {
    binaryType: "uint8array",
    open(socket) {
      socket.setNoDelay(true);
      opened(socket.data = new BunStream(socket));
    },
    data({ data: stream }, bytes) {
      const isAnswer = stream.wasWrittenTo;
      stream.wasWrittenTo = false;
      stream.handler?.onData(bytes);
      if (isAnswer) vigil?.noteAnswer();
      // Bun allocates each read afresh. Freed now, the same warm memory serves the next; left to the collector,
      // reads spread over as much cold memory as the whole heap has.
      if (bytes.length >= MIN_FREED_READ_BYTES) (bytes.buffer as ArrayBuffer).transfer(0);
    },
    drain({ data: stream }) {
      if (!stream.isBlocked) return;
      stream.isBlocked = false;
      stream.handler?.onWritable(0);
    },
    close: end,
    error: end,
  };
}

function loadSocketCalls(library: string): SocketCalls {
  const { dlopen } = process.getBuiltinModule("bun:ffi") as BunFfi;
  const calls = Object.entries(SOCKET_CALLS)
    .map(([name, { parameters, result }]) => [name, { args: parameters, returns: result }]);
  return dlopen(library, Object.fromEntries(calls)).symbols as SocketCalls;
}

export class BunNetwork implements Network {
  readonly openDatagrams = datagramsBy(loadSocketCalls);
  readonly #errands: Errands;
  readonly #vigil: Vigil | undefined;

  constructor(errands: Errands, vigil?: Vigil) {
    this.#errands = errands;
    this.#vigil = vigil;
  }

  listen(
    { host, port }: Address,
    accept: (stream: ByteStream) => void,
    onFailure?: (error: Error) => void,
  ): Listener {
    const socket = eventsFor(this.#vigil, (stream) => {
      accept(stream);
      if (onFailure !== undefined) checkDescriptors(onFailure);
    });
    const listener = bindEverywhere(
      host,
      (hostname) => Bun.listen({ hostname, port, socket }),
    );
    return { address: { host, port: listener.port }, close: () => Promise.resolve(listener.stop()) };
  }

  /** Bun has no way to give up a dial that is under way. */
  async dial({ host, port }: Address, connected: (stream: ByteStream) => void): Promise<void> {
    await Bun.connect({ hostname: host, port, socket: eventsFor(this.#vigil, connected) });
  }

  allowBusyPolling(isAllowed: boolean): void {
    if (this.#vigil !== undefined) this.#vigil.isAllowed = isAllowed;
  }

  callHttp(call: HttpCall): Promise<HttpReply> {
    return callHttp(call, this.#errands);
  }

  createTlsContext(profile: TlsProfile): TlsContext {
    return new SystemTlsContext(profile, "Bun");
  }

  serveHttp({ host, port }: Address, fetch: HttpHandler): Listener {
    const server = bindEverywhere(
      host,
      (hostname) => Bun.serve({ hostname, port, fetch, development: false, reusePort: false }),
    );
    return { address: { host, port: server.port }, close: () => server.stop(true) };
  }
}

export function bunVersion(): string | undefined {
  return typeof Bun === "undefined" ? undefined : Bun.version;
}
