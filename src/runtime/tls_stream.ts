import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import type { Address, ByteStream, StreamHandler } from "./network.ts";
import { HandshakeAbandoned, type TlsHandshake } from "./tls.ts";

type Session = Awaited<TlsHandshake["done"]>;

/** Real handshakes take a few kilobytes. The rest is room for data that arrives with the last message. */
const MAX_HANDSHAKE_BYTES = 128 * 1024;
const MAX_WRITE_BYTES = 256 * 1024;
/** Only a peer that asks for answers from the TLS layer and never reads them can queue this much. */
const MAX_QUEUED_BYTES = 4 * MAX_WRITE_BYTES;
/** How long the closing alert may take to leave. */
const GOODBYE_MILLIS = 50;

/** TLS over any stream, by way of node:tls. The engine reads and writes `wire`. */
export class TlsStream implements ByteStream {
  readonly wire: Duplex;
  readonly #inner: ByteStream;
  readonly #outcome = Promise.withResolvers<Session>();
  #socket: TLSSocket | undefined = undefined;
  #handler: StreamHandler | undefined = undefined;
  #handshakeBytes = 0;
  /** What arrived between the handshake and `start`. Undefined once it has been delivered. */
  #early: Uint8Array[] | undefined = [];
  #end: { readonly error: Error | undefined } | undefined = undefined;
  #isClosed = false;
  #isPaused = false;
  /** The records that the inner stream has yet to take. */
  #sending: { readonly bytes: Uint8Array; at: number; readonly sent: () => void } | undefined = undefined;
  /** The length of the write under way, and whether the engine has encrypted it. */
  #writeBytes = 0;
  #isEncrypted = false;
  #goodbye: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(inner: ByteStream, duplexClass: typeof Duplex) {
    this.#inner = inner;
    this.wire = new duplexClass({
      read() {},
      write: (bytes, _encoding, sent) => this.#send(bytes, sent),
      writev: (writes, sent) => this.#send(Buffer.concat(writes.map(({ chunk }) => chunk)), sent),
      final: (ended) => {
        if (this.#isClosed) this.#release();
        ended();
      },
    });
    this.wire.on("error", (error) => this.fail(error));
    inner.start({
      onData: (bytes) => this.receive(bytes),
      onWritable: (taken) => this.#continueSending(taken),
      onClose: (error) => this.#onInnerClosed(error),
    });
  }

  get remote(): Address {
    return this.#inner.remote;
  }

  get handshake(): TlsHandshake {
    return { stream: this, done: this.#outcome.promise };
  }

  /** Takes bytes from the peer. */
  receive(bytes: Uint8Array): void {
    if (this.#isClosed) return;
    if (this.#socket === undefined && this.#handshakeBytes > MAX_HANDSHAKE_BYTES) {
      return this.fail(new Error(`the handshake is longer than ${MAX_HANDSHAKE_BYTES} bytes`));
    }
    if (this.wire.writableLength > MAX_QUEUED_BYTES) return this.fail(new Error("the peer does not read"));
    if (this.#socket === undefined) this.#handshakeBytes += bytes.length;
    this.wire.push(Buffer.from(bytes));
  }

  /** Takes the socket whose handshake has ended. `judge` throws if the peer is not to be trusted. */
  establish(socket: TLSSocket, judge: () => Session): void {
    this.#socket = socket;
    socket.on("error", (error) => this.fail(error));
    if (this.#isClosed) return void socket.destroy();
    try {
      this.#outcome.resolve(judge());
    } catch (error) {
      return this.fail(error as Error);
    }
    this.#inner.pause();
    socket.on("data", (bytes: Uint8Array) => {
      if (this.#early === undefined) this.#handler?.onData(bytes);
      else this.#early.push(bytes);
    });
    socket.on("end", () => this.#onEnd(undefined));
    socket.on("close", () => this.#onEnd(undefined));
  }

  fail(error: Error): void {
    this.#outcome.reject(error);
    this.#onEnd(error);
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
    queueMicrotask(() => {
      const early = this.#early;
      if (early === undefined) return;
      while (early.length > 0 && this.#handler !== undefined) this.#handler.onData(early.shift()!);
      this.#early = undefined;
      if (this.#end !== undefined) this.#reportEnd();
      else if (!this.#isPaused) this.resume();
    });
  }

  /** The engine works in its own time, so every write is a short one. */
  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#isClosed) return 0;
    this.#writeBytes = Math.min(end - start, MAX_WRITE_BYTES);
    this.#socket!.write(bytes.subarray(start, start + this.#writeBytes), this.#onEncrypted);
    return 0;
  }

  pause(): void {
    this.#isPaused = true;
    if (!this.#isClosed) this.#inner.pause();
  }

  resume(): void {
    this.#isPaused = false;
    if (!this.#isClosed) this.#inner.resume();
  }

  close(): void {
    this.#handler = undefined;
    this.#outcome.reject(new HandshakeAbandoned());
    this.#shutDown();
  }

  #shutDown(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#goodbye);
    this.#goodbye = setTimeout(() => this.#release(), GOODBYE_MILLIS);
    this.#socket?.end();
  }

  #release(): void {
    clearTimeout(this.#goodbye);
    this.#inner.close();
    this.#socket?.destroy();
    this.wire.destroy();
  }

  #send(bytes: Uint8Array, sent: () => void): void {
    this.#sending = { bytes, at: 0, sent };
    this.#continueSending(0);
  }

  #continueSending(taken: number): void {
    const sending = this.#sending;
    if (sending === undefined) return;
    const { bytes } = sending;
    sending.at += taken;
    if (sending.at < bytes.length) sending.at += this.#inner.write(bytes, sending.at, bytes.length);
    if (sending.at < bytes.length) return;
    this.#sending = undefined;
    sending.sent();
    if (this.#isEncrypted) queueMicrotask(this.#reportWritten);
  }

  readonly #onEncrypted = (error?: Error | null): void => {
    if (error) return this.fail(error);
    this.#isEncrypted = true;
    this.#reportWritten();
  };

  /** Bytes count as taken only when the inner stream has them, so that a close cannot lose any. */
  readonly #reportWritten = (): void => {
    if (!this.#isEncrypted || this.wire.writableLength > 0) return;
    this.#isEncrypted = false;
    this.#handler?.onWritable(this.#writeBytes);
  };

  #onInnerClosed(error: Error | undefined): void {
    if (this.#isClosed) return this.#release();
    this.wire.push(null);
    // The engine may still hold records, which come first. It does not always report the end by itself.
    this.#goodbye = setTimeout(() => {
      this.#outcome.reject(new HandshakeAbandoned());
      this.#onEnd(error);
    }, GOODBYE_MILLIS);
  }

  #onEnd(error: Error | undefined): void {
    if (this.#isClosed) return;
    this.#end = { error };
    this.#shutDown();
    if (this.#early === undefined) queueMicrotask(() => this.#reportEnd());
  }

  #reportEnd(): void {
    const handler = this.#handler;
    this.#handler = undefined;
    handler?.onClose(this.#end!.error);
  }
}
