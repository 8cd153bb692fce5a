import { bindEverywhere, plainAddress } from "./addresses.ts";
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

// A read holds its buffer while it waits, so the size follows the traffic and an idle connection's is small.
const MIN_READ_BYTES = 1024;
const MAX_READ_BYTES = 256 * 1024;
const SHORT_READS_BEFORE_SHRINKING = 64;
const ACCEPT_BACKLOG = 4096;
/** Accepting fails when descriptors run out, and trying again at once would spin. */
const ACCEPT_RETRY_MILLIS = 50;

/** Of every socket in the process, for the clock. */
export const denoWrites = { begun: 0, finished: 0 };

class DenoStream implements ByteStream {
  readonly remote: Address;
  readonly #socket: Deno.TcpConn;
  /** Undefined once the stream has ended, from either side. */
  #handler: StreamHandler | undefined = undefined;
  #buffer = new Uint8Array(MIN_READ_BYTES);
  #shortReads = 0;
  #isReading = false;
  #isPaused = false;

  constructor(socket: Deno.TcpConn) {
    this.#socket = socket;
    this.remote = plainAddress(socket.remoteAddr.hostname, socket.remoteAddr.port);
    socket.setNoDelay(true);
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
    this.#read();
  }

  /** Deno reports the count only by promise, so every write is a short one. */
  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#handler !== undefined) {
      denoWrites.begun++;
      this.#socket.write(bytes.subarray(start, end)).then(this.#onWritten, this.#onWriteFailed);
    }
    return 0;
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#read();
  }

  close(): void {
    if (this.#handler === undefined) return;
    this.#handler = undefined;
    this.#socket.close();
  }

  #read(): void {
    if (this.#isReading || this.#isPaused || this.#handler === undefined) return;
    this.#isReading = true;
    this.#socket.read(this.#buffer).then(this.#onRead, this.#onFailure);
  }

  readonly #onRead = (count: number | null): void => {
    if (count === null) return this.#onFailure(undefined);
    this.#handler?.onData(this.#buffer.subarray(0, count));
    this.#fitBuffer(count);
    this.#isReading = false;
    this.#read();
  };

  readonly #onWritten = (count: number): void => {
    denoWrites.finished++;
    this.#handler?.onWritable(count);
  };

  readonly #onWriteFailed = (error: Error): void => {
    denoWrites.finished++;
    this.#onFailure(error);
  };

  readonly #onFailure = (error: Error | undefined): void => {
    const handler = this.#handler;
    this.close();
    handler?.onClose(error);
  };

  #fitBuffer(count: number): void {
    const size = this.#buffer.length;
    this.#shortReads = count < size / 8 ? this.#shortReads + 1 : 0;
    if (count === size && size < MAX_READ_BYTES) {
      this.#buffer = new Uint8Array(size * 4);
    } else if (this.#shortReads === SHORT_READS_BEFORE_SHRINKING && size > MIN_READ_BYTES) {
      this.#buffer = new Uint8Array(size / 4);
      this.#shortReads = 0;
    }
  }
}

/** A peer that reset its connection before it was accepted, as health checks do, must not delay the next. */
function isPeerGone(error: unknown): boolean {
  const { NotConnected, ConnectionAborted, ConnectionReset } = Deno.errors;
  return [NotConnected, ConnectionAborted, ConnectionReset].some((kind) => error instanceof kind);
}

function loadSocketCalls(library: string): SocketCalls {
  return Deno.dlopen(library, SOCKET_CALLS).symbols as SocketCalls;
}

export class DenoNetwork implements Network {
  readonly openDatagrams = datagramsBy(loadSocketCalls);
  readonly #errands: Errands;

  constructor(errands: Errands) {
    this.#errands = errands;
  }

  listen(
    { host, port }: Address,
    accept: (stream: ByteStream) => void,
    onFailure?: (error: Error) => void,
  ): Listener {
    const listener = bindEverywhere(
      host,
      (hostname) => Deno.listen({ hostname, port, tcpBacklog: ACCEPT_BACKLOG }),
    );
    let isOpen = true;
    const accepting = (async () => {
      while (isOpen) {
        try {
          accept(new DenoStream(await listener.accept()));
        } catch (error) {
          if (!isOpen || isPeerGone(error)) continue;
          onFailure?.(error as Error);
          await new Promise((resolve) => setTimeout(resolve, ACCEPT_RETRY_MILLIS));
        }
      }
    })();
    return {
      address: { host, port: listener.addr.port },
      close() {
        if (isOpen) listener.close();
        isOpen = false;
        return accepting;
      },
    };
  }

  async dial({ host, port }: Address, connected: (stream: ByteStream) => void): Promise<void> {
    const dialling = new AbortController();
    const socket = Deno.connect({ hostname: host, port, signal: dialling.signal });
    connected(new DenoStream(await this.#errands.run(socket, (reason) => dialling.abort(reason))));
  }

  callHttp(call: HttpCall): Promise<HttpReply> {
    return callHttp(call, this.#errands);
  }

  createTlsContext(profile: TlsProfile): TlsContext {
    return new SystemTlsContext(profile, "Deno");
  }

  serveHttp({ host, port }: Address, handler: HttpHandler): Listener {
    const stop = new AbortController();
    const server = bindEverywhere(
      host,
      (hostname) => Deno.serve({ hostname, port, signal: stop.signal, onListen() {} }, handler),
    );
    return {
      address: { host, port: server.addr.port },
      close() {
        stop.abort();
        return server.finished;
      },
    };
  }
}

export function denoVersion(): string | undefined {
  return typeof Deno === "undefined" ? undefined : Deno.version.deno;
}
