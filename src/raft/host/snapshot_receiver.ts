import type { Position } from "../core/log.ts";
import type { SnapshotSink, StateMachine } from "../state_machine.ts";
import type { SnapshotAck, SnapshotPart } from "./wire.ts";

/** A part may have been lost at the very end, where no later one shows the gap. */
const PATIENCE_TICKS = 50;
const NO_BYTES: Uint8Array = new Uint8Array(0);

export interface ReceiverParts {
  readonly machine: StateMachine;
  /** Whether the disk knows that the machine is about to be overwritten. The first call tells it. */
  mayOverwrite(): boolean;
  onInstalled(position: Position): void;
  onFailed(error: unknown): void;
  send(ack: SnapshotAck): void;
  /** Asks for a call to `advance`. */
  wake(): void;
}

/** Feeds one snapshot to the machine. The sender's window bounds its queue. */
export class SnapshotReceiver {
  readonly term: number;
  readonly transfer: number;
  readonly #parts: ReceiverParts;
  readonly #queue: SnapshotPart[];
  #receivedCount = 1;
  #doneCount = 0;
  #held = NO_BYTES;
  #sink: SnapshotSink | undefined;
  #isBusy = false;
  #isEnded = false;
  #idleTicks = 0;

  constructor(offer: SnapshotPart, parts: ReceiverParts) {
    this.term = offer.term;
    this.transfer = offer.transfer;
    this.#queue = [offer];
    this.#parts = parts;
  }

  /** The machine is free for another. */
  get isOver(): boolean {
    return this.#isEnded && !this.#isBusy && this.#sink === undefined;
  }

  take(part: SnapshotPart): void {
    this.#idleTicks = 0;
    if (part.number !== this.#receivedCount++) this.giveUp();
    else if (!this.#isEnded) this.#queue.push(part);
  }

  tick(): void {
    if (this.#isEnded) return;
    if (!this.#isBusy && ++this.#idleTicks > PATIENCE_TICKS) this.giveUp();
    else this.#acknowledge(this.#doneCount);
  }

  /** The sink is aborted in the next `advance`. */
  giveUp(): void {
    if (this.#isEnded) return;
    this.#isEnded = true;
    this.#acknowledge(-1);
    this.#parts.wake();
  }

  advance(): void {
    if (this.#isBusy) return;
    if (this.#isEnded) {
      const sink = this.#sink;
      this.#sink = undefined;
      return sink?.abort();
    }
    const part = this.#queue.at(0);
    if (part === undefined || (part.number > 0 && !this.#parts.mayOverwrite())) return;
    this.#queue.shift();
    try {
      const work = this.#feed(part);
      if (!(work instanceof Promise)) return this.#onFed(part);
      this.#isBusy = true;
      work.then(() => this.#onFed(part), (error) => this.#fail(error));
    } catch (error) {
      this.#fail(error);
    }
  }

  #feed({ number, bytes, position }: SnapshotPart): void | Promise<void> {
    const { machine } = this.#parts;
    if (number === 0) return void (this.#held = machine.describeHeld?.() ?? NO_BYTES);
    this.#sink ??= machine.receiveSnapshot();
    return position === undefined ? this.#sink.write(bytes) : this.#sink.finish(position.index);
  }

  #onFed({ position }: SnapshotPart): void {
    this.#isBusy = false;
    if (position !== undefined) this.#sink = undefined;
    if (!this.#isEnded) {
      this.#isEnded = position !== undefined;
      if (position !== undefined) this.#parts.onInstalled(position);
      this.#acknowledge(++this.#doneCount);
    }
    this.#parts.wake();
  }

  #fail(error: unknown): void {
    this.#isBusy = false;
    this.#parts.onFailed(error);
    this.giveUp();
    this.#parts.wake();
  }

  #acknowledge(count: number): void {
    const { term, transfer } = this;
    this.#parts.send({
      type: "snapshotAck",
      term,
      transfer,
      count,
      bytes: count === 1 ? this.#held : NO_BYTES,
    });
  }
}
