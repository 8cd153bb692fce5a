import { Span } from "../../base/span.ts";
import { type Journal, type JournalContents, noJournal } from "../../store/journal.ts";
import type { StreamStorage } from "../stream/storage.ts";
import { EntryKind } from "./entries.ts";
import { type JournalBook, STREAM_JOURNAL } from "./journal_book.ts";
import type { LeaderLog } from "./leader_log.ts";

/** Every replica holds the batches in memory, so they are given up for a snapshot sooner than in a file. */
const MIN_BATCH_BYTES = 16 * 1024;
const NOTHING = new Uint8Array(0);

/** A journal whose writes are entries of the log, and are durable once those are committed. */
export class SharedJournal implements Journal {
  readonly #log: LeaderLog;
  readonly #name: Span;
  #snapshotBytes: number;
  #batchBytes: number;

  constructor(log: LeaderLog, name: string, contents?: JournalContents) {
    this.#log = log;
    this.#name = Span.of(name);
    this.#snapshotBytes = contents?.snapshot?.length ?? 0;
    this.#batchBytes = contents?.batches.reduce((sum, { length }) => sum + length, 0) ?? 0;
  }

  get wantsSnapshot(): boolean {
    return this.#batchBytes > Math.max(this.#snapshotBytes, MIN_BATCH_BYTES);
  }

  append(batch: Uint8Array): void {
    this.#batchBytes += batch.length;
    this.#log.proposeEntry(EntryKind.append, this.#name, batch);
  }

  replace(snapshot: Uint8Array): void {
    this.#snapshotBytes = snapshot.length;
    this.#batchBytes = 0;
    this.#log.proposeEntry(EntryKind.replace, this.#name, snapshot);
  }

  whenDurable(callback: (error?: Error) => void): void {
    this.#log.whenApplied(callback);
  }

  sync(): Promise<void> {
    return this.#log.drained();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  destroy(): Promise<void> {
    this.#log.proposeEntry(EntryKind.destroy, this.#name, NOTHING);
    return this.#log.drained();
  }
}

/** The storage as a leader's stream sees it. */
export function sharedStorage(own: StreamStorage, log: LeaderLog): StreamStorage {
  return withJournals(own, (name) => new SharedJournal(log, name));
}

/** A storage whose journals go straight into a book: for a stream that is about to get a log. */
export function bookedStorage(own: StreamStorage, book: JournalBook): StreamStorage {
  return withJournals(own, (name) => ({
    ...noJournal,
    append: (batch) => book.append(name, batch),
    replace: (snapshot) => book.replace(name, snapshot),
  }));
}

/** The stores remain the replica's to close or destroy. */
function withJournals(own: StreamStorage, journalOf: (name: string) => Journal): StreamStorage {
  return {
    messages: own.messages,
    get ids() {
      return own.ids;
    },
    config: journalOf(STREAM_JOURNAL),
    createIds: () => own.createIds(),
    createConsumer(name, snapshot) {
      const journal = journalOf(name);
      journal.replace(snapshot);
      return journal;
    },
    whenCreated: () => Promise.resolve(),
    close: () => Promise.resolve(),
    destroy: () => Promise.resolve(),
  };
}
