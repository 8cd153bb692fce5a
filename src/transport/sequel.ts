import type { Address, ByteStream, StreamHandler, TlsSession } from "../runtime/network.ts";
import type { Prelude } from "./prelude.ts";
import type { CompressibleStream, S2Switch } from "./s2/s2_stream.ts";

/**
 * A stream from where its {@link Prelude} leaves off. It may be started at any time: its handler gets what was left
 * unread, and hears if the stream has ended meanwhile.
 */
export class Sequel implements ByteStream {
  readonly tls: TlsSession | undefined;
  readonly s2Below: S2Switch | undefined;
  readonly #stream: ByteStream;
  /** Undefined once it is started. */
  #prelude: Prelude | undefined;
  #handler: StreamHandler | undefined = undefined;
  /** Undefined unless it waits to be delivered. */
  #unread: Uint8Array | undefined = undefined;
  #hasEnded = false;

  constructor(stream: CompressibleStream, prelude: Prelude, tls: TlsSession | undefined) {
    this.#stream = stream;
    this.#prelude = prelude;
    this.tls = tls;
    this.s2Below = stream.s2Below;
  }

  get remote(): Address {
    return this.#stream.remote;
  }

  get hidesBacklog(): boolean | undefined {
    return this.#stream.hidesBacklog;
  }

  start(handler: StreamHandler): void {
    const prelude = this.#prelude;
    this.#prelude = undefined;
    this.#handler = handler;
    if (prelude === undefined) return;
    this.#hasEnded = prelude.isOver;
    this.#unread = prelude.isOver ? prelude.bytes : prelude.finish();
    queueMicrotask(() => this.#hasEnded ? this.#onClose() : this.#deliverUnread());
    if (this.#hasEnded) return;
    this.#stream.start({
      onData: (bytes) => {
        if (this.#unread !== undefined) this.#deliverUnread();
        this.#handler?.onData(bytes);
      },
      onWritable: (taken) => this.#handler?.onWritable(taken),
      onClose: (error) => this.#onClose(error),
    });
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    return this.#hasEnded ? 0 : this.#stream.write(bytes, start, end);
  }

  pause(): void {
    if (!this.#hasEnded) this.#stream.pause();
  }

  resume(): void {
    if (!this.#hasEnded) this.#stream.resume();
  }

  close(reason?: string): void {
    this.#handler = this.#prelude = undefined;
    this.#stream.close(reason);
  }

  #deliverUnread(): void {
    const unread = this.#unread;
    this.#unread = undefined;
    if (unread?.length) this.#handler?.onData(unread);
  }

  #onClose(error?: Error): void {
    this.#hasEnded = true;
    this.#deliverUnread();
    const handler = this.#handler;
    this.#handler = undefined;
    handler?.onClose(error);
  }
}
