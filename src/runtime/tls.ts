import type { ByteStream, TlsSession } from "./network.ts";

/** One certificate and the terms on which it is used. Certificates and keys are PEM. */
export interface TlsProfile {
  /** Its own certificate first, then any intermediates. A client may have none. */
  readonly identity?: { readonly certificates: string; readonly key: string };
  /** Replaces the authorities that the engine comes with. */
  readonly authorities?: string;
  /** Whether the peer must show a certificate that leads to one of the authorities. */
  readonly verifiesPeer: boolean;
  /** The longest that a handshake will be given. It tells the engine when to let go of one that was abandoned. */
  readonly timeoutMillis: number;
  readonly minVersion: "1.2" | "1.3";
  /** The suites for TLS 1.2, under their standard names. */
  readonly ciphers?: readonly string[];
  /** Such as `X25519` and `P-256`, the preferred one first. */
  readonly curves?: readonly string[];
}

/** A handshake under way. It has no deadline: closing the stream ends it. */
export interface TlsHandshake {
  /** Start it once `done` has resolved. What arrives before that is kept. */
  readonly stream: ByteStream;
  /** The stream is closed when this rejects. */
  readonly done: Promise<Omit<TlsSession, "cameFirst">>;
}

/** Both methods take over a stream that has no write under way. */
export interface TlsContext {
  /** `received` is what has been read of the client's side of the handshake. */
  accept(stream: ByteStream, received: Uint8Array): TlsHandshake;
  /** `host` is the name or address that the server's certificate must be for. */
  connect(stream: ByteStream, host: string): TlsHandshake;
}

/** The peer left before the handshake ended, as port scanners and health checks do. */
export class HandshakeAbandoned extends Error {
  override readonly name = "HandshakeAbandoned";

  constructor() {
    super("the connection ended during the handshake");
  }
}
