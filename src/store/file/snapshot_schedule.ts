import { totalBytes } from "./compaction_plan.ts";
import type { LogWriter } from "./log_writer.ts";
import type { Contents } from "./recovery.ts";

/** A snapshot is due when the log has grown by this many segments, and by this many times its own size. */
const SNAPSHOT_SEGMENTS = 16;
const SNAPSHOT_GROWTH = 4;
/** A snapshot is worth keeping in step with the files when they are this many times its size. */
const SNAPSHOT_LEVERAGE = 32;
const BYTES_PER_SUBJECT = 60;
const BYTES_PER_PAGE = 8;

/** Weighs what a snapshot costs to write against the replay that it saves. */
export class SnapshotSchedule {
  readonly #store: Contents & { readonly writer: LogWriter };
  /** The writer's count at the last snapshot. */
  #savedAtBytes: number;
  /** Whether recovery could still use the last snapshot. */
  #fits = true;
  #misfits = 0;

  constructor(store: Contents & { readonly writer: LogWriter }, unsavedBytes: number) {
    this.#store = store;
    this.#savedAtBytes = -unsavedBytes;
  }

  get isCurrent(): boolean {
    return this.#fits && this.#savedAtBytes === this.#store.writer.writtenBytes;
  }

  get isDue(): boolean {
    if (!this.#fits) return this.isWorthKeeping;
    return this.#outweighs(this.#store.writer.writtenBytes - this.#savedAtBytes, SNAPSHOT_GROWTH);
  }

  get isWorthKeeping(): boolean {
    return this.#outweighs(totalBytes(this.#store.index.segments), SNAPSHOT_LEVERAGE);
  }

  get estimatedBytes(): number {
    const { subjects, segments } = this.#store.index;
    let bytes = subjects.names.size * BYTES_PER_SUBJECT;
    for (const { pageSlots, distances, deadBits, summary } of segments) {
      bytes += pageSlots.length * BYTES_PER_PAGE;
      bytes += (distances?.byteLength ?? 0) + (deadBits?.byteLength ?? 0) + (summary?.words.byteLength ?? 0);
    }
    return bytes;
  }

  noteUnfit(): void {
    this.#fits = false;
    this.#misfits++;
  }

  /** For a snapshot of this very moment. */
  async track(writing: Promise<void>): Promise<void> {
    const atBytes = this.#store.writer.writtenBytes;
    const misfits = this.#misfits;
    await writing;
    this.#savedAtBytes = atBytes;
    this.#fits = misfits === this.#misfits;
  }

  #outweighs(logBytes: number, factor: number): boolean {
    const { segmentBytes, reserve } = this.#store.home.disk;
    if (reserve.isSpent || logBytes < SNAPSHOT_SEGMENTS * segmentBytes) return false;
    return logBytes >= factor * this.estimatedBytes;
  }
}
