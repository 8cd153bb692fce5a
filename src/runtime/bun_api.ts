// The parts of Bun's API that the adapter uses. Its own declarations clash with Deno's global types.

export interface BunSocket<Data> {
  data: Data;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  /** Returns -1 once the socket is closed. */
  write(bytes: Uint8Array, offset: number, length: number): number;
  setNoDelay(on: boolean): boolean;
  pause(): void;
  resume(): void;
  close(): void;
}

export interface BunSocketEvents<Data> {
  readonly binaryType: "uint8array";
  open(socket: BunSocket<Data>): void;
  data(socket: BunSocket<Data>, bytes: Uint8Array): void;
  drain(socket: BunSocket<Data>): void;
  close(socket: BunSocket<Data>, error?: Error): void;
  error(socket: BunSocket<Data>, error: Error): void;
}

interface SocketOptions<Data> {
  readonly hostname: string;
  readonly port: number;
  readonly socket: BunSocketEvents<Data>;
}

export interface BunApi {
  readonly version: string;
  listen<Data>(options: SocketOptions<Data>): { readonly port: number; stop(): void };
  connect<Data>(options: SocketOptions<Data>): Promise<BunSocket<Data>>;
  serve(options: {
    readonly hostname: string;
    readonly port: number;
    readonly development: false;
    readonly reusePort: false;
    fetch(request: Request): Response | Promise<Response>;
  }): { readonly port: number; stop(closeConnections: boolean): Promise<void> };
}

export interface BunFfi {
  dlopen(library: string, calls: Record<string, object>): { readonly symbols: unknown };
}
