import type { Position } from "../core/log.ts";
import type { Promises, RaftState } from "../core/state.ts";
import {
  addEntriesRecord,
  addRemovalRecord,
  addStateRecord,
  type Checkpoint,
  type StoredGroup,
} from "../wal/records.ts";
import type { Wal } from "../wal/wal.ts";

interface PendingWrite {
  readonly ticket: number;
  readonly revision: number;
  index: number;
}

/** One group's share of the write-ahead log. Without one, whatever is written counts at once. */
export class GroupStorage {
  /** What the machine has persisted. The log in memory reaches back at least that far. */
  persisted: Checkpoint;
  isAlwaysSynced = false;
  readonly #wal: Wal | undefined;
  readonly #id: Uint8Array;
  readonly #state: RaftState;
  /** What the log says of it. */
  #recorded: Checkpoint;
  #writtenPromises: Promises | undefined;
  #promiseTicket = 0;
  #dropsLog = false;
  #writes: PendingWrite[] = [];

  /** `stored` is what the log holds, if the state goes on from there. */
  constructor(wal: Wal | undefined, id: Uint8Array, state: RaftState, stored: StoredGroup | undefined) {
    this.#wal = wal;
    this.#id = id;
    this.#state = state;
    const { log } = state;
    this.persisted = this.#recorded = stored?.checkpoint ?? { ...log.base, machineIndex: log.base.index };
    this.#writtenPromises = stored?.promises;
    this.#dropsLog = stored === undefined;
    if (wal === undefined || stored === undefined) return;
    // What was read may never have been synced.
    this.#promiseTicket = wal.demandSync();
    log.writtenIndex = log.lastIndex;
    this.#writes.push({ ticket: this.#promiseTicket, revision: log.revision, index: log.lastIndex });
  }

  /** Whether messages may be sent. */
  get arePromisesSafe(): boolean {
    const wal = this.#wal;
    return wal === undefined ||
      (this.#writtenPromises === this.#state.promises && wal.syncedTicket >= this.#promiseTicket);
  }

  get isWaiting(): boolean {
    return this.#writes.length > 0 || !this.arePromisesSafe;
  }

  /** Hands the disk what has changed, and tells the state what the disk has done. */
  write(): void {
    const wal = this.#wal;
    const { log, promises } = this.#state;
    if (wal === undefined) return void (log.storedIndex = log.writtenIndex = log.lastIndex);
    if (promises !== this.#writtenPromises) {
      this.#writeState(wal);
      this.#promiseTicket = wal.demandSync();
    } else if (this.#recorded !== this.persisted && log.base.index === this.persisted.index) {
      // A start then need not keep, and write again, the entries before it.
      this.#recorded = this.persisted;
      this.#writeState(wal);
    }
    const writes = this.#writes;
    if (log.writtenIndex < log.lastIndex) {
      addEntriesRecord(wal.records, this.#id, log.writtenIndex, log.entriesAfter(log.writtenIndex));
      const ticket = this.isAlwaysSynced ? wal.demandSync() : wal.ticket;
      const index = log.writtenIndex = log.lastIndex;
      const last = writes.at(-1);
      if (last?.ticket === ticket && last.revision === log.revision) last.index = index;
      else writes.push({ ticket, revision: log.revision, index });
    }
    const doneTicket = this.isAlwaysSynced ? wal.syncedTicket : wal.storedTicket;
    while (writes.length > 0 && writes[0].ticket <= doneTicket) {
      const { revision, index } = writes.shift()!;
      if (revision === log.revision) log.storedIndex = Math.max(log.storedIndex, index);
    }
  }

  /** The log now starts there, and the promises have changed to say why. */
  rebase(position: Position): void {
    const { log } = this.#state;
    this.persisted = this.#recorded = { ...position, machineIndex: position.index };
    this.#dropsLog ||= log.lastIndex === position.index;
    this.write();
  }

  /** Makes the log independent of the segments that were written when it reached up to `oldIndex`. */
  carryOver(oldIndex: number): void {
    const wal = this.#wal;
    if (wal === undefined) return;
    const { log } = this.#state;
    this.write();
    const { index } = this.#recorded = this.persisted;
    this.#writeState(wal);
    if (index < Math.min(oldIndex, log.lastIndex)) {
      addEntriesRecord(wal.records, this.#id, index, log.entriesAfter(index));
    }
  }

  /** What a later opening goes on from. */
  close(): StoredGroup | undefined {
    if (this.#wal === undefined) return undefined;
    const { log, promises } = this.#state;
    this.carryOver(0);
    return { promises, checkpoint: this.persisted, entries: log.entriesAfter(this.persisted.index) };
  }

  remove(): void {
    if (this.#wal !== undefined) addRemovalRecord(this.#wal.records, this.#id);
  }

  #writeState(wal: Wal): void {
    const { promises } = this.#state;
    addStateRecord(wal.records, this.#id, promises, this.#recorded, this.#dropsLog);
    this.#writtenPromises = promises;
    this.#dropsLog = false;
  }
}
