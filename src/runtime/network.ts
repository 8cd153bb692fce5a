import type { TlsContext, TlsProfile } from "./tls.ts";

export interface Address {
  /** A name, or an IP address without brackets. */
  readonly host: string;
  readonly port: number;
}

/** What a transport ends a stream with when the peer has broken its format. Unlike a reset, it is worth logging. */
export class StreamFault extends Error {}

/** The receiving side of a {@link ByteStream}. No method is called from within a call to the stream. */
export interface StreamHandler {
  /** The handler may change `bytes`, and the stream may reuse them once this returns. */
  onData(bytes: Uint8Array): void;
  /** Follows a short write. `taken` counts the further bytes of that write which have gone out since. */
  onWritable(taken: number): void;
  /** The peer closed the stream, or it failed. It is called at most once, and never after `close`. */
  onClose(error?: Error): void;
}

/** An ordered stream of bytes in both directions: a socket, or a transport that wraps one. */
export interface ByteStream {
  readonly remote: Address;
  readonly tls?: TlsSession;
  /** It takes any amount, and never tells how much of that has yet to leave. */
  readonly hidesBacklog?: boolean;
  /** Starts reading. Call it in the turn that the stream was handed over in. A later call replaces the handler. */
  start(handler: StreamHandler): void;
  /**
   * Returns how many bytes were taken. After a short write, leave the rest unchanged and write nothing
   * until `onWritable`: the stream may still be sending from it.
   */
  write(bytes: Uint8Array, start: number, end: number): number;
  /** Stops reading, so that the peer feels back-pressure. A read that is under way may still arrive. */
  pause(): void;
  resume(): void;
  /** Bytes that were taken are still sent. A transport that can tell the peer the reason does so. */
  close(reason?: string): void;
}

export type PlatformSocketHandler = Pick<StreamHandler, "onData" | "onClose">;

/** An open WebSocket whose handshake, frames and TLS are the platform's. */
export interface PlatformSocket {
  /** Call it once, in the turn that the socket was handed over in. `onClose` may come twice, and after `close`. */
  listen(handler: PlatformSocketHandler): void;
  /** What was sent and has yet to leave. Undefined where the platform does not say. */
  bufferedBytes(): number | undefined;
  /** The platform may keep the array. */
  send(bytes: Uint8Array<ArrayBuffer>): void;
  close(status: number, reason: string): void;
}

export interface Listener {
  /** The port is the real one, also when 0 was asked for. */
  readonly address: Address;
  close(): Promise<void>;
}

export type HttpHandler = (request: Request) => Response | Promise<Response>;

/** Certificates and keys are PEM. */
export interface HttpTls {
  /** Replaces the system's authorities. */
  readonly ca?: string;
  readonly certificate?: string;
  readonly key?: string;
  readonly skipsVerification?: boolean;
}

export interface HttpCall {
  readonly url: string;
  readonly method?: "GET" | "POST";
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  /** For the whole exchange, up to the end of the answer's body. */
  readonly timeoutMillis: number;
  readonly maxBodyBytes: number;
  readonly tls?: HttpTls;
}

export interface HttpReply {
  readonly status: number;
  readonly body: Uint8Array;
}

/** Sends without waiting. What cannot be sent is lost. */
export interface DatagramSender {
  send(bytes: Uint8Array): void;
  close(): void;
}

/** An address for UDP, or the path of a Unix socket. */
export type DatagramTarget = Address | { readonly path: string };

/**
 * TCP, always with no-delay. Node binds a port only by promise. A failure to listen throws or rejects, with the
 * POSIX name in the error's `code`.
 */
export interface Network {
  /** Set where the platform owns the only port. Nothing can listen, and only `dialWebSocket` can dial. */
  readonly hasNoPorts?: true;
  dialWebSocket?(url: string, timeoutMillis: number, opened: (socket: PlatformSocket) => void): Promise<void>;
  /** `onFailure` hears of connections that could not be accepted, at any rate. The listener goes on. */
  listen(
    address: Address,
    accept: (stream: ByteStream) => void,
    onFailure?: (error: Error) => void,
  ): Listener | Promise<Listener>;
  /** Hands the stream over by callback, so that no data can arrive before it is started. */
  dial(address: Address, connected: (stream: ByteStream) => void): Promise<void>;
  /** Throws if nothing listens at a path. `onFailure` may hear of datagrams that were lost. */
  openDatagrams(target: DatagramTarget, onFailure?: (error: Error) => void): DatagramSender;
  serveHttp(address: Address, handler: HttpHandler): Listener | Promise<Listener>;
  /** Resolves with any status, and follows no redirect. Rejects when a limit of the call is passed. */
  callHttp(call: HttpCall): Promise<HttpReply>;
  /** Absent where the engine never polls in place of sleeping. */
  allowBusyPolling?(isAllowed: boolean): void;
  /** Throws if the profile is faulty, or if the engine cannot hold to it. */
  createTlsContext(profile: TlsProfile): TlsContext;
}

/** What a TLS handshake established. */
export interface TlsSession {
  /** Such as `1.3`. */
  readonly version: string;
  /** The standard name of the cipher suite. */
  readonly cipher: string;
  /**
   * The peer's verified chain in DER, its own certificate first. Empty for a client that was not asked for one, and
   * that certificate alone for a server that was dialled without verifying.
   */
  readonly peerChain: readonly Uint8Array[];
  /** Whether the handshake came before INFO. */
  readonly cameFirst: boolean;
}
