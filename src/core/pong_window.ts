import type { ByteStream } from "../runtime/network.ts";

/** How much may be written that the peer is not known to have read. It is asked when half of that is out. */
export const PONG_WINDOW_BYTES = 1024 * 1024;

export interface PongWindowOwner {
  readonly pendingBytes: number;
  /** It must call `notePing` in turn. */
  sendPing(): void;
  onWritable(taken: number): void;
}

/**
 * Back-pressure for a stream that takes any amount and never says how much of it has left. A PONG shows that the
 * peer has read all that came before its PING. A PING joins the end of the queue like anything else, so what is
 * ahead of the oldest one is let through, window or not.
 */
export class PongWindow implements Pick<ByteStream, "write"> {
  readonly #stream: ByteStream;
  readonly #owner: PongWindowOwner;
  /** Where in the output each unanswered PING ends, oldest first. There are few. */
  readonly #pingEnds: number[] = [];
  #writtenBytes = 0;
  #confirmedBytes = 0;
  #isBlocked = false;
  #isPingDue = false;

  constructor(stream: ByteStream, owner: PongWindowOwner) {
    this.#stream = stream;
    this.#owner = owner;
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    const limit = Math.max(this.#confirmedBytes + PONG_WINDOW_BYTES, this.#pingEnds[0] ?? 0);
    const allowed = Math.min(end - start, limit - this.#writtenBytes);
    const taken = allowed > 0 ? this.#stream.write(bytes, start, start + allowed) : 0;
    this.#writtenBytes += taken;
    this.#isBlocked = taken < end - start;
    this.#askIfDue();
    return taken;
  }

  /** Call it just before queueing a PING of that length. */
  notePing(length: number): void {
    this.#pingEnds.push(this.#writtenBytes + this.#owner.pendingBytes + length);
  }

  notePong(): void {
    this.#confirmedBytes = this.#pingEnds.shift() ?? this.#confirmedBytes;
    this.#askIfDue();
    this.#wake();
  }

  /** For a connection's last output, when no PONG will be read any more. */
  lift(): void {
    this.#confirmedBytes = Infinity;
    this.#wake();
  }

  #askIfDue(): void {
    const isHalfOut = this.#writtenBytes - this.#confirmedBytes > PONG_WINDOW_BYTES / 2;
    if (!isHalfOut || this.#isPingDue || this.#pingEnds.length > 0) return;
    this.#isPingDue = true;
    // A write can come when only a part of a message is queued.
    queueMicrotask(() => {
      this.#isPingDue = false;
      this.#owner.sendPing();
      this.#wake();
    });
  }

  #wake(): void {
    if (!this.#isBlocked) return;
    this.#isBlocked = false;
    this.#owner.onWritable(0);
  }
}
