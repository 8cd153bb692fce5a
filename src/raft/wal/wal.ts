import { ByteWriter } from "../../base/byte_writer.ts";
import { errorMessage } from "../../base/errors.ts";
import type { Log } from "../../log/log.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import { FRAME_HEAD_BYTES } from "../../store/disk/frame.ts";
import type { WalCipher } from "../api.ts";
import type { WalFolder } from "./folder.ts";
import { beginFrame, PLAIN, SEALED, type Segment, SEGMENT_OVERHEAD_BYTES } from "./segment.ts";

/** Segments start small and grow fourfold, so a quiet server starts fast and takes little room. */
const FIRST_SEGMENT_BYTES = 32 * 1024;
const BUFFER_BYTES = 4096;
const MAX_KEPT_BUFFER_BYTES = 4 * 1024 * 1024;
const RETRY_MILLIS = 250;

export interface WalOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly syncInterval: number | "always";
  readonly cipher: WalCipher | undefined;
  readonly segmentBytes: number;
  /** A ticket has moved, or `failure` has changed. */
  onProgress(): void;
  /** Writing has moved on to a new segment. */
  onRotated(): void;
}

interface Write {
  readonly frame: ByteWriter;
  readonly ticket: number;
  /** Fixed at the first attempt, so that a retry writes the same bytes over the same bytes. */
  provenBytes?: number;
}

/**
 * The write-ahead log of all groups. What is added between two writes is one frame with one ticket, and what is
 * added during one sync shares the next. A failed write is retried. A failed sync is final, since nobody knows
 * what the disk holds after one.
 */
export class Wal {
  /** The ticket of what is added now. */
  ticket = 1;
  /** Entries count up to here. */
  storedTicket = 0;
  syncedTicket = 0;
  failure: Error | undefined;
  /** The sizes of the segments that count, by number. */
  readonly segments: Map<number, number> = new Map();
  readonly #folder: WalFolder;
  readonly #options: WalOptions;
  #records = beginFrame(new ByteWriter(BUFFER_BYTES));
  #spare = new ByteWriter(BUFFER_BYTES);
  #write: Write | undefined;
  #writtenTicket = 0;
  /** It is synced without delay. */
  #urgentTicket = 1;
  #segment: Segment | undefined;
  #next: Promise<Segment> | undefined;
  #nextNumber: number;
  /** Until the first frame is synced and `start` names its segment, a crash goes back to the previous log. */
  #isAnchored = false;
  #needsProof = false;
  /** A sync or a rotation. */
  #job: Promise<void> | undefined;
  #isSyncing = false;
  #syncTimer: Timer | undefined;
  #retryTimer: Timer | undefined;
  #isStopped = false;

  constructor(folder: WalFolder, firstNumber: number, options: WalOptions) {
    this.#folder = folder;
    this.#nextNumber = firstNumber;
    this.#options = options;
  }

  /** Where to add records. Their ticket is `ticket`. */
  get records(): ByteWriter {
    return this.#records;
  }

  get currentNumber(): number {
    return this.#segment?.number ?? 0;
  }

  /** Has all that was added so far synced at once, and returns its ticket. */
  demandSync(): number {
    const isEmpty = this.#records.length === FRAME_HEAD_BYTES && this.ticket > 1;
    return this.#urgentTicket = this.ticket - (isEmpty ? 1 : 0);
  }

  /** Starts whatever is due. */
  flush(): void {
    if (this.#isStopped || this.#retryTimer !== undefined) return;
    const { syncInterval, clock } = this.#options;
    const isAlways = syncInterval === "always";
    if (this.#job !== undefined && (isAlways || !this.#isSyncing)) return;
    if (this.#records.length > FRAME_HEAD_BYTES || this.ticket === 1) this.#write ??= this.#take();
    if (this.#write !== undefined && !this.#place(this.#write)) return;
    if (this.#writtenTicket === this.syncedTicket || this.#job !== undefined) return;
    if (isAlways || this.#urgentTicket > this.syncedTicket) return this.#run(() => this.#sync());
    this.#syncTimer ??= clock.after(syncInterval, () => {
      this.#syncTimer = undefined;
      this.demandSync();
      this.flush();
    });
  }

  /** For a lull: writes an empty frame, which tells later damage to the last real one from a tear. */
  proveSynced(): void {
    const segment = this.#segment;
    const isIdle = this.syncedTicket === this.ticket - 1 && this.#job === undefined && !this.#isStopped;
    if (!this.#needsProof || !isIdle || !segment?.fits(FRAME_HEAD_BYTES + 1)) return;
    this.#needsProof = false;
    const frame = beginFrame(this.#spare);
    frame.addByte(PLAIN);
    try {
      segment.write(frame, 0, segment.syncedBytes);
    } catch {
      // The next frame covers whatever this one left, and proves the same.
    }
  }

  /** Deletes the segments before that one. All that replaces them must be synced. */
  async dropBefore(first: number): Promise<void> {
    await this.#folder.startAt(first);
    for (const number of this.segments.keys()) if (number < first) this.segments.delete(number);
    await this.#folder.removeBefore(first);
  }

  /** Resolves to true when all that was added so far is synced, or to false if that fails. */
  async settle(): Promise<boolean> {
    const ticket = this.demandSync();
    while (this.syncedTicket < ticket) {
      this.flush();
      if (this.#job === undefined) return false;
      await this.#job;
    }
    return true;
  }

  async close(): Promise<void> {
    await this.settle();
    this.proveSynced();
    this.#isStopped = true;
    await this.#job;
    this.#syncTimer?.cancel();
    this.#retryTimer?.cancel();
    this.#segment?.close();
    await this.#next?.then((segment) => segment.close(), () => {});
  }

  #take(): Write {
    const frame = this.#records;
    this.#records = beginFrame(this.#spare);
    this.#spare = frame.bytes.length > MAX_KEPT_BUFFER_BYTES ? new ByteWriter(BUFFER_BYTES) : frame;
    const { cipher } = this.#options;
    if (cipher !== undefined) {
      const sealed = cipher.seal(frame.view().subarray(FRAME_HEAD_BYTES));
      beginFrame(frame).addBytes(sealed);
    }
    frame.addByte(cipher === undefined ? PLAIN : SEALED);
    return { frame, ticket: this.ticket++ };
  }

  #place(write: Write): boolean {
    const segment = this.#segment;
    if (!segment?.fits(write.frame.length)) {
      if (this.#job === undefined) this.#run(() => this.#rotate(write.frame.length));
      return false;
    }
    try {
      segment.write(write.frame, 0, write.provenBytes ??= segment.syncedBytes);
    } catch (error) {
      this.#stall(error);
      return false;
    }
    this.#write = undefined;
    this.#writtenTicket = write.ticket;
    this.#needsProof = true;
    if (segment.position > segment.size / 2) this.#prepareNext(0);
    if (this.#isAnchored && this.#options.syncInterval !== "always") this.#advance(write.ticket);
    return true;
  }

  #run(job: () => Promise<void>): void {
    this.#job = job().catch((error) => this.#stall(error)).then(() => {
      this.#job = undefined;
      this.#options.onProgress();
      this.flush();
    });
  }

  async #sync(): Promise<void> {
    const segment = this.#segment!;
    const ticket = this.#writtenTicket;
    this.#isSyncing = true;
    try {
      await segment.sync();
    } catch (error) {
      this.#isStopped = true;
      this.failure = undefined;
      throw new Error(`${errorMessage(error)}; it takes no more writes until a restart`, { cause: error });
    } finally {
      this.#isSyncing = false;
    }
    if (!this.#isAnchored) {
      await this.dropBefore(Math.min(...this.segments.keys()));
      this.#isAnchored = true;
    }
    this.syncedTicket = ticket;
    this.#advance(ticket);
  }

  #advance(ticket: number): void {
    this.storedTicket = Math.max(this.storedTicket, ticket);
    if (this.failure === undefined || this.#retryTimer !== undefined) return;
    this.failure = undefined;
    this.#options.log.info("The Raft log can be written again");
  }

  #prepareNext(frameBytes: number): Promise<Segment> {
    if (this.#next !== undefined) return this.#next;
    const usual = Math.min(this.#options.segmentBytes, 4 * (this.#segment?.size ?? FIRST_SEGMENT_BYTES / 4));
    this.#next = this.#folder.create(this.#nextNumber, Math.max(usual, frameBytes + SEGMENT_OVERHEAD_BYTES));
    // Whoever needs it finds the failure, and tries again.
    this.#next.catch(() => {});
    return this.#next;
  }

  async #rotate(frameBytes: number): Promise<void> {
    const old = this.#segment;
    const next = await this.#prepareNext(frameBytes).catch((error) => {
      this.#next = undefined;
      throw error;
    });
    if (old !== undefined) {
      if (!next.fits(frameBytes) && !old.isEnded) {
        this.#next = undefined;
        return next.close();
      }
      old.end();
      await this.#sync();
      old.close();
    }
    this.#segment = next;
    this.#next = undefined;
    this.#nextNumber++;
    this.segments.set(next.number, next.size);
    this.#options.onRotated();
  }

  #stall(cause: unknown): void {
    if (this.failure === undefined) {
      this.failure = new Error(`The Raft log cannot be written: ${errorMessage(cause)}`, { cause });
      this.#options.log.error(this.failure.message);
    }
    if (this.#isStopped) return;
    this.#retryTimer ??= this.#options.clock.after(RETRY_MILLIS, () => {
      this.#retryTimer = undefined;
      this.flush();
      this.#options.onProgress();
    });
  }
}
