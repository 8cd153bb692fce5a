import type { Clock, Timer } from "../runtime/clock.ts";
import type { ByteStream, StreamHandler } from "../runtime/network.ts";
import { HandshakeAbandoned } from "../runtime/tls.ts";

const NOTHING = new Uint8Array(0);

/**
 * Reads and writes a stream step by step, before its protocol takes over. It reads only while someone waits for
 * more. Once the stream has ended, each wait rejects with {@link HandshakeAbandoned}.
 */
export class Prelude implements StreamHandler {
  /** What has been read and not skipped. */
  bytes: Uint8Array = NOTHING;
  readonly #stream: ByteStream;
  readonly #clock: Clock;
  #wake: (() => void) | undefined = undefined;
  #wantsInput = false;
  #isPaused = false;
  #isOver = false;
  #taken: number | undefined = undefined;

  constructor(stream: ByteStream, clock: Clock) {
    this.#stream = stream;
    this.#clock = clock;
    stream.start(this);
  }

  get isOver(): boolean {
    return this.#isOver;
  }

  /** Waits until `isEnough` holds of the bytes, which it must in the end. False if the deadline comes first. */
  async read(isEnough: (bytes: Uint8Array) => boolean, deadlineMillis: number): Promise<boolean> {
    if (isEnough(this.bytes)) return true;
    this.#wantsInput = true;
    this.#resume();
    try {
      return await this.#until(() => isEnough(this.bytes), deadlineMillis);
    } finally {
      this.#wantsInput = false;
    }
  }

  /** False if the deadline comes first, after which nothing more may be written. */
  async write(bytes: Uint8Array, deadlineMillis: number): Promise<boolean> {
    for (let at = 0; at < bytes.length; at += this.#taken!) {
      this.#taken = undefined;
      at += this.#stream.write(bytes, at, bytes.length);
      if (at === bytes.length) break;
      if (!await this.#until(() => this.#taken !== undefined, deadlineMillis)) return false;
    }
    return true;
  }

  skip(count: number): void {
    this.bytes = this.bytes.subarray(count);
  }

  /** Returns what is unread. The stream must be given its next handler in this turn. */
  finish(): Uint8Array {
    if (this.#isOver) throw new HandshakeAbandoned();
    const { bytes } = this;
    this.bytes = NOTHING;
    this.#resume();
    return bytes;
  }

  onData(chunk: Uint8Array): void {
    const { buffer, byteOffset, length } = this.bytes;
    const total = length + chunk.length;
    if (byteOffset + total <= buffer.byteLength) this.bytes = new Uint8Array(buffer, byteOffset, total);
    else {
      const larger = new Uint8Array(total + length).subarray(0, total);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    this.bytes.set(chunk, length);
    if (this.#wantsInput) return this.#wake?.();
    this.#isPaused = true;
    this.#stream.pause();
  }

  onWritable(taken: number): void {
    this.#taken = taken;
    this.#wake?.();
  }

  /** Whoever closes the stream calls this too. */
  onClose(): void {
    this.#isOver = true;
    this.#wake?.();
  }

  #resume(): void {
    if (this.#isPaused && !this.#isOver) this.#stream.resume();
    this.#isPaused = false;
  }

  async #until(isMet: () => boolean, deadlineMillis: number): Promise<boolean> {
    let isLate = false;
    const timer: Timer = this.#clock.after(
      Math.max(0, deadlineMillis - this.#clock.monotonicMillis()),
      () => {
        isLate = true;
        this.#wake?.();
      },
    );
    try {
      while (!isMet()) {
        if (this.#isOver) throw new HandshakeAbandoned();
        if (isLate) return false;
        await new Promise<void>((resolve) => this.#wake = resolve);
      }
      return true;
    } finally {
      timer.cancel();
    }
  }
}
