import { formatDuration } from "../base/duration.ts";
import { describeFault } from "../base/errors.ts";
import type { Span } from "../base/span.ts";
import { millisToNanos } from "../base/time.ts";
import type { Log } from "../log/log.ts";
import { PING } from "../protocol/encoder.ts";
import type { FrameReader } from "../protocol/frame_reader.ts";
import { ProtocolError } from "../protocol/protocol_error.ts";
import type { Clock } from "../runtime/clock.ts";
import {
  type Address,
  type ByteStream,
  StreamFault,
  type StreamHandler,
  type TlsSession,
} from "../runtime/network.ts";
import type { BlockPool } from "./block_pool.ts";
import { type CloseReason, isSlowConsumer } from "./close_reason.ts";
import { Outbox, type OutboxOwner } from "./outbox.ts";
import { PongWindow } from "./pong_window.ts";
import type { Tracer } from "./tracer.ts";
import type { Backlog, Turn } from "./turn.ts";
import { WriteWatch, type WriteWatchOwner } from "./write_watch.ts";

/** What all of a server's connections share. */
export interface ConnectionServices {
  readonly clock: Clock;
  readonly log: Log;
  readonly turn: Turn;
  readonly blocks: BlockPool;
  readonly tracer?: Tracer;
}

export interface OutputLimits {
  readonly maxPendingBytes: number;
  readonly writeDeadlineMillis: number;
  /** Whether a peer that misses the deadline is kept as long as it reads at all. */
  readonly retriesSlowWrites: boolean;
}

/** The share of `maxPendingBytes` at which publishers are made to wait. */
const BACKLOG_SHARE = 0.75;
/** How much may arrive while input is held. Only a stream that cannot pause its peer brings more than a read. */
export const MAX_HELD_BYTES = 16 * 1024 * 1024;

/**
 * What every kind of connection has in common: reading that can be held back, queued output with its limits,
 * and an orderly close. An exception while handling its input ends this connection and no other.
 */
export abstract class Connection implements StreamHandler, OutboxOwner, WriteWatchOwner {
  isClosed = false;
  readonly backlogBytes: number;
  protected readonly services: ConnectionServices;
  protected readonly outbox: Outbox;
  readonly #stream: ByteStream;
  readonly #limits: OutputLimits;
  readonly #window: PongWindow | undefined;
  #watch: WriteWatch | undefined = undefined;
  /** Input that is waiting for `releaseInput`. */
  #held: Uint8Array[] | undefined = undefined;
  #heldBytes = 0;
  /** Ends the wait for a receiver, if that is why input is held. */
  #endWait: (() => void) | undefined = undefined;
  #isOverflowing = false;
  /** Set when the stream ends while input is held, which is handled first. */
  #endOfInput: CloseReason | undefined = undefined;
  #isStreamOpen = true;
  #closeReason: CloseReason | undefined = undefined;

  constructor(stream: ByteStream, services: ConnectionServices, limits: OutputLimits) {
    this.#stream = stream;
    this.services = services;
    this.#limits = limits;
    this.backlogBytes = Math.floor(limits.maxPendingBytes * BACKLOG_SHARE);
    this.#window = stream.hidesBacklog ? new PongWindow(stream, this) : undefined;
    this.outbox = new Outbox(this.#window ?? stream, this, services.blocks, services.turn);
  }

  protected abstract get reader(): FrameReader;
  /** Names the connection in the log. */
  abstract get label(): string;
  abstract describe(): object;
  abstract mayDirect(subject: Span): boolean;
  protected abstract onProtocolError(error: ProtocolError): void;
  /** The connection takes no further part, though its last output may still be on its way. */
  protected abstract onClosed(reason: CloseReason): void;
  /** The stream is closed too. */
  protected abstract onGone(): void;

  get remote(): Address {
    return this.#stream.remote;
  }

  get tls(): TlsSession | undefined {
    return this.#stream.tls;
  }

  get pendingBytes(): number {
    return this.outbox.pendingBytes;
  }

  get writeDeadlineMillis(): number {
    return this.#limits.writeDeadlineMillis;
  }

  protected get isInputHeld(): boolean {
    return this.#held !== undefined;
  }

  onData(chunk: Uint8Array): void {
    if (this.isClosed) return;
    if (this.#held !== undefined) return this.#hold(new Uint8Array(chunk));
    const { turn } = this.services;
    turn.begin(this);
    try {
      const consumed = this.reader.read(chunk);
      if (consumed < chunk.length) this.#keepRest(chunk.subarray(consumed));
    } catch (error) {
      this.fail(error);
    }
    turn.end();
  }

  onWritable(taken: number): void {
    this.outbox.unblock(taken);
    this.#watch?.noteWritten();
    if (this.isClosed && this.outbox.pendingBytes === 0) this.abort();
  }

  onClose(error?: Error): void {
    if (error instanceof StreamFault) this.services.log.error(`${this.label} - ${error.message}`);
    this.#endOfInput = error === undefined ? "Client Closed" : "Read Error";
    if (this.#held === undefined) this.close(this.#endOfInput);
    this.abort();
  }

  onBlocked(): void {
    if (!this.#isStreamOpen) return;
    const { clock } = this.services;
    (this.#watch ??= new WriteWatch(clock, this.outbox, this)).noteBlocked(clock.monotonicMillis());
  }

  onWriteDeadline(madeProgress: boolean): void {
    if (this.isClosed) return this.abort();
    const deadline = formatDuration(millisToNanos(this.writeDeadlineMillis));
    this.services.log.info(
      `${this.label} - Slow Consumer Detected: WriteDeadline of ${deadline} exceeded ` +
        `with ${this.pendingBytes} total bytes.`,
    );
    if (!madeProgress || !this.#limits.retriesSlowWrites) this.close("Slow Consumer (Write Deadline)");
  }

  /** Ends the connection. What is queued is still sent, within the write deadline. */
  close(reason: CloseReason): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#closeReason = reason;
    this.#held = undefined;
    this.reader.stop();
    this.onClosed(reason);
    if (!isSlowConsumer(reason)) {
      this.#window?.lift();
      this.outbox.flush();
    }
    if (isSlowConsumer(reason) || this.outbox.pendingBytes === 0) this.abort();
  }

  /** Closes the stream, giving up on what is queued. */
  abort(): void {
    this.outbox.discard();
    if (!this.#isStreamOpen) return;
    this.#isStreamOpen = false;
    this.#watch?.close();
    this.#stream.close(this.#closeReason);
    this.onGone();
  }

  sendPing(): void {
    if (this.isClosed) return;
    this.#window?.notePing(PING.length);
    this.send(PING);
  }

  onPong(): void {
    this.#window?.notePong();
  }

  /** Queues a protocol line. */
  protected send(line: Span): void {
    if (this.isClosed) return;
    this.outbox.append(line);
    if (this.outbox.pendingBytes > this.backlogBytes) this.onBacklog();
  }

  /** Call it after queueing, if more than `backlogBytes` are pending. */
  protected onBacklog(): void {
    this.outbox.flush();
    const { turn, log } = this.services;
    if (this.pendingBytes > this.#limits.maxPendingBytes) {
      log.info(
        `${this.label} - Slow Consumer Detected: MaxPending of ${this.#limits.maxPendingBytes} Exceeded`,
      );
      this.close("Slow Consumer (Pending Bytes)");
    } else if (this.pendingBytes > this.backlogBytes && this.#watch?.isPeerReading(turn.nowMillis)) {
      // Waiting for any but the slowest receiver would let that one fall further behind with each message.
      if (this.pendingBytes > (turn.backlog?.pendingBytes ?? 0)) turn.backlog = this.#watch;
    }
  }

  /** Stops handling input after the current operation, until `releaseInput`. */
  holdInput(): void {
    if (this.isClosed) return;
    this.#held ??= [];
    this.reader.stop();
    this.#stream.pause();
  }

  releaseInput(): void {
    const held = this.#held;
    if (held === undefined) return;
    this.#held = undefined;
    this.#heldBytes = 0;
    for (const chunk of held) {
      if (this.isInputHeld) this.#keep(chunk);
      else this.onData(chunk);
    }
    if (this.isInputHeld) return;
    if (this.#endOfInput !== undefined) this.close(this.#endOfInput);
    else if (!this.isClosed) this.#stream.resume();
  }

  /** Holds input until a receiver has caught up. */
  protected waitFor(backlog: Backlog): void {
    if (this.#isOverflowing) return;
    this.holdInput();
    const endWait = this.#endWait = () => {
      if (this.#endWait !== endWait) return;
      this.#endWait = undefined;
      this.releaseInput();
    };
    backlog.whenRelieved(endWait);
  }

  /** What has been held back so far, which is then not handled. */
  protected takeHeldInput(): Uint8Array[] {
    return this.#held?.splice(0) ?? [];
  }

  protected fail(error: unknown): void {
    if (error instanceof ProtocolError) return this.onProtocolError(error);
    this.services.log.error(`${this.label} - Internal error: ${describeFault(error)}`);
    this.close("Internal Error");
  }

  /** What is left of a read does not count as having arrived since. */
  #keepRest(rest: Uint8Array): void {
    this.#held?.push(new Uint8Array(rest));
  }

  #keep(input: Uint8Array): void {
    this.#held?.push(input);
    this.#heldBytes += input.length;
  }

  #hold(input: Uint8Array): void {
    this.#keep(input);
    if (this.#heldBytes <= MAX_HELD_BYTES) return;
    if (this.#endWait === undefined) {
      this.services.log.error(`${this.label} - Sent over ${MAX_HELD_BYTES} bytes while it had to wait`);
      return this.close("Read Error");
    }
    // One of the two must give way, and it is the receiver that is behind.
    this.#isOverflowing = true;
    this.#endWait();
    this.#isOverflowing = false;
  }
}
