import type { ByteWriter } from "../base/byte_writer.ts";
import { WriterPool } from "../base/writer_pool.ts";
import type { Clock, Timer } from "../runtime/clock.ts";
import type { Address, ByteStream, StreamHandler, TlsSession } from "../runtime/network.ts";

/** The most that is encoded at a time, which bounds what a stream holds for a peer that does not read. */
const MAX_ENCODED_BYTES = 64 * 1024;
/** A small read can decode to gigabytes, so after this much the other sockets get a turn. */
const MAX_DECODED_BYTES_PER_TURN = 1024 * 1024;
/** What each step of decoding counts as, so that a read of many frames with no content ends its turn too. */
const STEP_COST_BYTES = 4096;

const buffers = new WriterPool();

/**
 * A stream that is carried in frames on another. It keeps the contract of {@link ByteStream} in both directions, so
 * that a subclass only encodes and decodes. Bytes count as taken once the inner stream has taken their frames, and
 * nothing is decoded while the stream is paused.
 */
export abstract class FramedStream implements ByteStream {
  protected readonly inner: ByteStream;
  protected readonly clock: Clock;
  /** Undefined before the start and after the end. */
  protected handler: StreamHandler | undefined = undefined;
  /** Input that waits to be decoded. */
  readonly #backlog: Uint8Array[] = [];
  #catchingUp: Timer | undefined = undefined;
  #decodedBytes = 0;
  #innerEnd: { readonly error: Error | undefined } | undefined = undefined;
  #isPaused = false;
  #isStopped = false;
  /** The frames that the inner stream has yet to take all of. */
  #frames: ByteWriter | undefined = undefined;
  #sentBytes = 0;
  /** What the handler is to be told was taken. Undefined unless a write of its was short. */
  #owedBytes: number | undefined = undefined;

  constructor(inner: ByteStream, clock: Clock) {
    this.inner = inner;
    this.clock = clock;
  }

  /** Uses some or all of the chunk, which it may change, and returns how much. Throwing ends the stream. */
  protected abstract decode(chunk: Uint8Array): number;
  protected abstract encode(data: Uint8Array, frames: ByteWriter): void;
  /** Ends the inner stream, in its own time. It is called once, with the error if this side found one. */
  protected abstract shutDown(reason: string | Error | undefined): void;
  /** Follows a `send` that returned false, when the inner stream has taken the rest. */
  protected onSent(): void {}

  get remote(): Address {
    return this.inner.remote;
  }

  get tls(): TlsSession | undefined {
    return this.inner.tls;
  }

  protected get isSending(): boolean {
    return this.#frames !== undefined;
  }

  /** How many of the handler's bytes are in the frames under way. */
  protected get sendingBytes(): number {
    return this.#owedBytes ?? 0;
  }

  start(handler: StreamHandler): void {
    this.handler = handler;
    this.inner.start({
      onData: (chunk) => this.#onData(chunk),
      onWritable: (taken) => this.onInnerWritable(taken),
      onClose: (error) => this.#onInnerClosed(error),
    });
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    for (let at = start; at < end; at += MAX_ENCODED_BYTES) {
      if (this.isSending) return this.#short(at - start, 0);
      const data = bytes.subarray(at, Math.min(end, at + MAX_ENCODED_BYTES));
      const frames = buffers.take();
      this.encode(data, frames);
      if (!this.send(frames)) return this.#short(at - start, data.length);
    }
    return end - start;
  }

  pause(): void {
    this.#isPaused = true;
    if (this.#innerEnd === undefined) this.inner.pause();
  }

  resume(): void {
    this.#isPaused = false;
    if (this.#backlog.length > 0) this.#catchUpSoon();
    else if (this.#innerEnd === undefined) this.inner.resume();
  }

  close(reason?: string): void {
    if (this.#stop()) this.shutDown(reason);
  }

  /** Takes input that was read before it could be decoded. It goes ahead of all that waits. */
  protected readAgain(chunks: readonly Uint8Array[]): void {
    this.#backlog.unshift(...chunks.filter(({ length }) => length > 0).map((chunk) => new Uint8Array(chunk)));
    if (this.#backlog.length > 0) this.#catchUpSoon();
  }

  /** Gives up the input that waits, which is then not decoded. */
  protected takeBacklog(): Uint8Array[] {
    return this.#backlog.splice(0);
  }

  protected deliver(bytes: Uint8Array): void {
    this.#decodedBytes += bytes.length;
    if (bytes.length > 0) this.handler?.onData(bytes);
  }

  /** Ends the stream from this side, and tells the handler. Call it only from `decode`. */
  protected end(error?: Error): void {
    const { handler } = this;
    if (!this.#stop()) return;
    this.shutDown(error);
    handler?.onClose(error);
  }

  /** Takes over the writer. Returns whether all of it was taken at once. There must be no other under way. */
  protected send(frames: ByteWriter): boolean {
    this.#frames = frames;
    this.#sentBytes = 0;
    return this.#sendRest();
  }

  protected onInnerWritable(taken: number): void {
    this.#sentBytes += taken;
    if (!this.#sendRest()) return;
    const owedBytes = this.#owedBytes;
    this.#owedBytes = undefined;
    this.onSent();
    if (owedBytes !== undefined) this.handler?.onWritable(owedBytes);
  }

  #short(takenBytes: number, owedBytes: number): number {
    this.#owedBytes = owedBytes;
    return takenBytes;
  }

  #sendRest(): boolean {
    const frames = this.#frames!;
    if (this.#sentBytes < frames.length) {
      this.#sentBytes += this.inner.write(frames.bytes, this.#sentBytes, frames.length);
    }
    if (this.#sentBytes < frames.length) return false;
    this.#frames = undefined;
    buffers.give(frames);
    return true;
  }

  #onData(chunk: Uint8Array): void {
    this.#decodedBytes = 0;
    const used = this.#backlog.length === 0 ? this.#read(chunk) : 0;
    if (used === chunk.length || this.handler === undefined) return;
    this.#backlog.push(new Uint8Array(chunk.subarray(used)));
    this.inner.pause();
    this.#catchUpSoon();
  }

  #read(chunk: Uint8Array): number {
    let at = 0;
    try {
      while (at < chunk.length && this.#mayDecode) {
        at += this.decode(at === 0 ? chunk : chunk.subarray(at));
        this.#decodedBytes += STEP_COST_BYTES;
      }
    } catch (error) {
      this.end(error as Error);
    }
    return at;
  }

  get #mayDecode(): boolean {
    return this.handler !== undefined && !this.#isPaused && this.#decodedBytes < MAX_DECODED_BYTES_PER_TURN;
  }

  #catchUpSoon(): void {
    if (!this.#isPaused) this.#catchingUp ??= this.clock.soon(() => this.#catchUp());
  }

  #catchUp(): void {
    const backlog = this.#backlog;
    this.#catchingUp = undefined;
    this.#decodedBytes = 0;
    while (backlog.length > 0 && this.#mayDecode) {
      const chunk = backlog.shift()!;
      const used = this.#read(chunk);
      if (this.handler === undefined) return;
      if (used < chunk.length) backlog.unshift(chunk.subarray(used));
    }
    if (backlog.length > 0) this.#catchUpSoon();
    else if (this.#innerEnd !== undefined) this.#onInnerClosed(this.#innerEnd.error);
    else if (!this.#isPaused) this.inner.resume();
  }

  #onInnerClosed(error: Error | undefined): void {
    this.#innerEnd = { error };
    if (this.#backlog.length > 0) return;
    const { handler } = this;
    this.#stop();
    this.inner.close();
    handler?.onClose(error);
  }

  /** Returns false if it was stopped before. */
  #stop(): boolean {
    const wasStopped = this.#isStopped;
    this.#isStopped = true;
    this.handler = undefined;
    this.#backlog.length = 0;
    this.#catchingUp?.cancel();
    return !wasStopped;
  }
}
