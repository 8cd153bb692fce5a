import { errorMessage } from "../../base/errors.ts";
import type { Timer } from "../../runtime/clock.ts";
import { DAMAGED_SUFFIX, type Disk } from "../disk/disk.ts";
import { planRuns, type Run, spentSegments, totalBytes } from "./compaction_plan.ts";
import type { FileSegment } from "./file_segment.ts";
import type { Keeper } from "./keeper.ts";
import type { LogWriter } from "./log_writer.ts";
import type { Contents } from "./recovery.ts";
import { Rewrite } from "./rewrite.ts";
import { snapshotPath, writeSnapshot } from "./snapshot.ts";
import { SnapshotSchedule } from "./snapshot_schedule.ts";

const PASS_DELAY_MILLIS = 250;
const RETRY_DELAY_MILLIS = 5000;
const FLUSH_POLL_MILLIS = 5;
/** A pass copies the dead bits of all its runs at once, so it takes no more than this many. */
const MAX_RUNS_PER_PASS = 64;

type Callback = (error?: Error) => void;

/** What maintenance needs of the store. */
export interface Maintained extends Contents {
  readonly writer: LogWriter;
  hasUnwrittenChanges(): boolean;
  /** Drops the messages that can no longer be read. */
  recount(): void;
}

/** A store's background work, one job at a time: erasing, deleting, compacting, snapshots and checking. */
export class Maintenance {
  shouldCompress = false;
  keeper: Keeper | undefined;
  readonly snapshots: SnapshotSchedule;
  readonly #store: Maintained;
  readonly #disk: Disk;
  #timer: Timer | undefined;
  #isUrgent = false;
  #isWanted = false;
  #running: Promise<void> | undefined;
  #isStopped = false;
  #awaitingErasure: Callback[] = [];

  constructor(store: Maintained, unsavedBytes: number) {
    this.#store = store;
    this.#disk = store.home.disk;
    this.snapshots = new SnapshotSchedule(store, unsavedBytes);
  }

  /** Says that there may be work. */
  request(isUrgent = false): void {
    this.#isWanted = true;
    if (isUrgent && !this.#isUrgent) {
      this.#isUrgent = true;
      this.#timer?.cancel();
      this.#timer = undefined;
    }
    this.#schedule(PASS_DELAY_MILLIS);
  }

  whenErased(callback: Callback): void {
    const { failure } = this.#store.writer.syncer;
    if (failure !== undefined || (this.#running === undefined && !this.#hasErasures())) {
      return callback(failure);
    }
    if (this.#isStopped) return callback(new Error("the store closed during an erasure"));
    this.#awaitingErasure.push(callback);
    this.request(true);
  }

  /** Resolves when no job is running any more. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#timer?.cancel();
    await this.#running;
    this.#answerErasures(this.#hasErasures() ? new Error("the store closed during an erasure") : undefined);
  }

  /** For a store that has stopped and is synced. */
  async writeLastSnapshot(): Promise<void> {
    if (this.snapshots.isCurrent || this.#hasErasures()) return;
    const { home, index, losses, writer } = this.#store;
    const steps = { syncLog: () => writer.syncAll(), pause: () => this.#disk.pause(), check: () => {} };
    await writeSnapshot(home, index, losses.report, steps);
  }

  #schedule(delayMillis: number): void {
    if (this.#timer !== undefined || this.#running !== undefined || this.#isStopped || !this.#isWanted) {
      return;
    }
    const start = () => {
      this.#timer = undefined;
      this.#isWanted = this.#isUrgent = false;
      this.#running = this.#runPass().then((nextDelayMillis) => {
        this.#running = undefined;
        this.#schedule(nextDelayMillis);
      });
    };
    this.#timer = this.#isUrgent ? this.#disk.clock.soon(start) : this.#disk.clock.after(delayMillis, start);
  }

  async #runPass(): Promise<number> {
    try {
      await this.#reclaim();
      this.#disk.reserve.grow();
      if (this.#hasErasures()) this.request(true);
      else this.#answerErasures(undefined);
      if (!this.#isUrgent && this.snapshots.isDue) await this.#snapshot();
      await this.#verifyOne();
      return PASS_DELAY_MILLIS;
    } catch (error) {
      this.#answerErasures(error instanceof Error ? error : new Error(String(error)));
      if (this.#isStopped) return 0;
      this.#isUrgent = false;
      this.#isWanted = this.#store.writer.syncer.failure === undefined;
      if (this.#isWanted) {
        this.#disk.log.warn(`Could not tidy ${this.#store.home.folder}: ${errorMessage(error)}`);
      }
      return RETRY_DELAY_MILLIS;
    }
  }

  async #reclaim(): Promise<void> {
    const { home, index, writer } = this.#store;
    const { segmentBytes, reserve } = this.#disk;
    await this.#whenFlushed(() => {
      const { active } = writer;
      const isSpent = active.live === 0 && active.slots > 0 && active.rawBytes * 16 > segmentBytes;
      if (active.erasures > 0 || isSpent) reserve.spendOn(() => writer.active === active && writer.roll());
    });
    const { spent, rewrites, hasMore } = await this.#whenFlushed(() => {
      const runs = planRuns(index, {
        segmentBytes,
        shouldCompress: this.shouldCompress,
        isShortOfRoom: reserve.isSpent,
      });
      const erasing = runs.filter(hasErasures);
      const chosen = (erasing.length > 0 ? erasing : runs).slice(0, MAX_RUNS_PER_PASS);
      return {
        hasMore: chosen.length < runs.length,
        spent: spentSegments(index),
        rewrites: chosen.map((run) => new Rewrite(home, index, run, this.shouldCompress)),
      };
    });
    const work = [...spent, ...rewrites.flatMap(({ run }) => run)];
    if (work.length === 0) return;
    const keepsSnapshot = this.snapshots.isWorthKeeping;
    if (keepsSnapshot && !hasErasures(work) && totalBytes(work) < this.snapshots.estimatedBytes) return;
    // Nothing goes until what makes it needless is synced, the state at the start of the active file too.
    reserve.spendOn(() => writer.startFile());
    await this.#secure();
    // A snapshot stays usable if it already knows that these files are spent.
    if (spent.length > 0 && rewrites.length === 0 && keepsSnapshot) {
      await this.#snapshot().catch(() => this.snapshots.noteUnfit());
    } else this.snapshots.noteUnfit();
    for (const segment of spent) await this.#drop(segment);
    for (const rewrite of rewrites) {
      if (this.#awaitingErasure.length > 0 && !hasErasures(rewrite.run)) return this.request(true);
      await this.#disk.background.run(() => this.#compact(rewrite));
    }
    this.request(hasMore);
  }

  async #drop(segment: FileSegment): Promise<void> {
    await this.#whenFlushed(() => {
      this.#store.index.segments.shift();
      segment.close();
      if (!segment.isDamaged) return this.#disk.discard(segment.path);
      return this.#disk.files.rename(segment.path, this.#disk.uniquePath(segment.path, DAMAGED_SUFFIX));
    });
  }

  async #compact(rewrite: Rewrite): Promise<void> {
    const disk = this.#disk;
    const { home: { folder }, writer } = this.#store;
    const scrapPath = rewrite.output.path;
    const toWipe: Array<ReturnType<Disk["holdForWiping"]>> = [];
    try {
      this.#check();
      const damaged = await rewrite.write(() => this.#pause());
      if (damaged !== undefined) {
        await this.#handleDamage(damaged);
        // A kept store drops no messages, so the rewrite would fail in the same way until the store is replaced.
        if (this.keeper !== undefined) throw new Error(`${damaged.path} is damaged`);
        return;
      }
      await this.#whenFlushed(() => {
        for (const { erasures, path } of rewrite.run) if (erasures > 0) toWipe.push(disk.holdForWiping(path));
        // The snapshot may name the subject of an erased message.
        if (toWipe.length > 0 && disk.files.stat(snapshotPath(folder)) !== undefined) {
          toWipe.push(disk.holdForWiping(snapshotPath(folder)));
          disk.files.remove(snapshotPath(folder));
        }
        rewrite.install();
      });
      await disk.syncDirectory(folder).catch((error) => {
        if (!this.#isStopped) writer.syncer.fail(error);
        throw error;
      });
      // After a stop the paths may be another stream's. The next start removes these files instead.
      if (!this.#isStopped && rewrite.run.length > 1) {
        await Promise.all(rewrite.run.slice(1).map(({ path }) => disk.discard(path)));
        // A wiped file that a power loss brought back would look like damage.
        if (toWipe.length > 0) await disk.syncDirectory(folder);
      }
      for (const file of toWipe) await file.wipe();
    } finally {
      for (const file of toWipe) file.close();
      if (rewrite.output.path === scrapPath) {
        rewrite.output.close();
        await disk.discard(scrapPath);
      }
    }
  }

  /** Checks one file that was trusted on the snapshot's word, so that damage is found before it is met. */
  async #verifyOne(): Promise<void> {
    const segment = this.#store.index.segments.find(({ isVerified, isDamaged }) => !isVerified && !isDamaged);
    if (segment === undefined) return;
    this.request();
    await this.#disk.background.run(async () => {
      for (let page = 0; page < segment.pageSlots.length; page++) {
        if (page % 32 === 0) await this.#pause();
        if (!segment.readPage(page, () => {})) return await this.#handleDamage(segment);
      }
    });
    segment.isVerified = true;
  }

  #handleDamage(segment: FileSegment): Promise<void> {
    segment.isDamaged = true;
    this.#disk.log.error(`${segment.path} fails its checksums`);
    this.#store.losses.add([], 0);
    if (this.keeper !== undefined) return Promise.resolve(this.keeper.onDamage());
    return this.#whenFlushed(() => this.#store.recount());
  }

  #snapshot(): Promise<void> {
    const { home, index, losses } = this.#store;
    const steps = { syncLog: () => this.#secure(), pause: () => this.#pause(), check: () => this.#check() };
    return this.#disk.background.run(async () => {
      await this.#whenFlushed(() => this.snapshots.track(writeSnapshot(home, index, losses.report, steps)));
    });
  }

  /** Resolves when no start can find the store as it was before this call. */
  #secure(): Promise<void> {
    return this.keeper?.checkpoint() ?? this.#store.writer.syncAll();
  }

  #hasErasures(): boolean {
    return hasErasures(this.#store.index.segments);
  }

  #answerErasures(error: Error | undefined): void {
    for (const callback of this.#awaitingErasure.splice(0)) this.#disk.notify(callback, error);
  }

  /** Runs a step between two flushes, where no change can still be undone. */
  async #whenFlushed<T>(step: () => T): Promise<Awaited<T>> {
    this.#check();
    while (this.#store.hasUnwrittenChanges()) {
      await new Promise<void>((resolve) => this.#disk.clock.after(FLUSH_POLL_MILLIS, resolve));
      this.#check();
    }
    return await step();
  }

  async #pause(): Promise<void> {
    await this.#disk.pause();
    this.#check();
  }

  #check(): void {
    if (this.#isStopped) throw new Error(`${this.#store.home.folder} is closed`);
    if (this.#store.writer.syncer.failure !== undefined) throw this.#store.writer.syncer.failure;
  }
}

function hasErasures(segments: Run): boolean {
  return segments.some((segment) => segment.erasures > 0);
}
