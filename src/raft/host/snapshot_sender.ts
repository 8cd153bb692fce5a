import type { Position } from "../core/log.ts";
import type { SnapshotSource } from "../state_machine.ts";
import type { SnapshotAck, SnapshotPart } from "./wire.ts";

const MAX_IN_FLIGHT_BYTES = 2 * 1024 * 1024;
const MAX_IN_FLIGHT_PARTS = 64;
const SLICE_BYTES = 512 * 1024;
const MIN_COUNTED_BYTES = 16 * 1024;
/** The receiver reports every tick or so, even while it is busy. */
const PATIENCE_TICKS = 30;
const NO_BYTES: Uint8Array = new Uint8Array(0);

export interface SenderParts {
  readonly term: number;
  readonly transfer: number;
  openSource(held: Uint8Array): SnapshotSource;
  appliedPosition(): Position;
  hasRoom(): boolean;
  send(part: SnapshotPart): void;
  /** Asks for a call to `advance`. */
  wake(): void;
}

/** Streams one snapshot to one replica. It reads one slice for each `advance`, so that others get their turn. */
export class SnapshotSender {
  outcome: { readonly index: number } | Error | undefined;
  readonly #parts: SenderParts;
  #held: Uint8Array | undefined;
  #source: SnapshotSource | undefined;
  #position: Position | undefined;
  #isReading = false;
  #isAllSent = false;
  #sentCount = 0;
  /** The sizes of the last parts, which are not acknowledged. */
  #inFlight: number[] = [];
  #silentTicks = 0;

  constructor(parts: SenderParts) {
    this.#parts = parts;
    this.#send(NO_BYTES, undefined);
  }

  onAck({ transfer, count, bytes }: SnapshotAck): void {
    if (transfer !== this.#parts.transfer || this.outcome !== undefined) return;
    if (count < 0) return void (this.outcome = new Error("the replica gave it up"));
    this.#silentTicks = 0;
    if (count === 1) this.#held ??= bytes;
    this.#inFlight = this.#inFlight.slice(Math.max(0, this.#inFlight.length - (this.#sentCount - count)));
    if (this.#isAllSent && count === this.#sentCount) this.outcome = this.#position;
  }

  tick(): void {
    if (++this.#silentTicks > PATIENCE_TICKS) this.outcome ??= new Error("the replica is silent");
  }

  advance(): void {
    if (this.#held === undefined || this.outcome !== undefined || this.#isReading || this.#isAllSent) return;
    const isFull = this.#inFlight.length >= MAX_IN_FLIGHT_PARTS ||
      this.#inFlight.reduce((sum, bytes) => sum + bytes, 0) >= MAX_IN_FLIGHT_BYTES;
    if (isFull || !this.#parts.hasRoom()) return;
    try {
      this.#position ??= this.#parts.appliedPosition();
      const source = this.#source ??= this.#parts.openSource(this.#held);
      // A live source can end only straight after a chunk, before the state has moved on.
      for (let bytes = 0; bytes < SLICE_BYTES && !this.#isAllSent;) {
        const chunk = source.read();
        if (chunk instanceof Promise) {
          this.#isReading = true;
          return void chunk.then((read) => this.#onChunk(read), (error) => this.#fail(error));
        }
        this.#onChunk(chunk);
        bytes += Math.max(MIN_COUNTED_BYTES, chunk?.length ?? 0);
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  close(): void {
    this.outcome ??= new Error("it was called off");
    this.#source?.close();
    this.#source = undefined;
  }

  #onChunk(chunk: Uint8Array | undefined): void {
    this.#isReading = false;
    if (this.outcome !== undefined) return;
    this.#isAllSent = chunk === undefined;
    if (this.#isAllSent && this.#source!.isLive) this.#position = this.#parts.appliedPosition();
    this.#send(chunk ?? NO_BYTES, this.#isAllSent ? this.#position : undefined);
    this.#parts.wake();
  }

  #fail(error: unknown): void {
    this.outcome ??= error instanceof Error ? error : new Error(String(error));
    this.#parts.wake();
  }

  #send(bytes: Uint8Array, position: Position | undefined): void {
    const { term, transfer } = this.#parts;
    this.#inFlight.push(bytes.length);
    this.#parts.send({ type: "snapshotPart", term, transfer, number: this.#sentCount++, bytes, position });
  }
}
