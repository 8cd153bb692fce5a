import type { Span } from "../../base/span.ts";
import type { WriterPool } from "../../base/writer_pool.ts";
import type { RaftGroup } from "../../raft/mod.ts";
import { type CommandLog, LeadershipLost } from "../stream/command_log.ts";
import { addEntry, type EntryKind } from "./entries.ts";

/** The group is given no more than this at a time. The rest waits here, bounded by those who propose. */
const MAX_PENDING_BYTES = 16 * 1024 * 1024;

type Callback = (error?: Error) => void;

/** One leader's proposals to a group. Once one of them is dropped, so are all that follow. */
export class LeaderLog implements CommandLog {
  readonly isProvisional = true;
  readonly #group: RaftGroup;
  readonly #writers: WriterPool;
  readonly #onBroken: () => void;
  /** Counts of proposals. */
  #proposed = 0;
  #applied = 0;
  #queued: Uint8Array[] = [];
  #waiters: { readonly proposed: number; readonly callback: Callback }[] = [];
  #isBroken = false;

  constructor(group: RaftGroup, writers: WriterPool, onBroken: () => void) {
    this.#group = group;
    this.#writers = writers;
    this.#onBroken = onBroken;
  }

  propose(entry: Uint8Array): void {
    if (this.#isBroken) return;
    this.#proposed++;
    if (this.#queued.length === 0 && this.#hasRoom()) this.#offer(entry);
    else this.#queued.push(new Uint8Array(entry));
  }

  proposeEntry(kind: EntryKind, name: Span, body: Uint8Array): void {
    const entry = this.#writers.take();
    addEntry(entry, kind, name, body);
    this.propose(entry.view());
    this.#writers.give(entry);
  }

  whenApplied(callback: Callback): void {
    if (this.#isBroken) callback(new LeadershipLost());
    else if (this.#applied === this.#proposed && this.#waiters.length === 0) callback();
    else this.#waiters.push({ proposed: this.#proposed, callback });
  }

  drained(): Promise<void> {
    return new Promise((resolve, reject) => this.whenApplied((error) => error ? reject(error) : resolve()));
  }

  /** Its oldest proposal has been applied. */
  onApplied(): void {
    this.#applied++;
    if (this.#queued.length > 0) this.#offerQueued();
    // A callback may add others, which then still run in their order.
    let done = 0;
    const waiters = this.#waiters;
    while (done < waiters.length && waiters[done].proposed <= this.#applied) waiters[done++].callback();
    if (done > 0) waiters.splice(0, done);
  }

  /** It proposes nothing more. What the group has taken may still be applied. */
  break(): void {
    this.#isBroken = true;
    this.#queued = [];
  }

  /** It will not hear of its proposals any more. */
  close(): void {
    this.break();
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const { callback } of waiters) callback(new LeadershipLost());
  }

  #hasRoom(): boolean {
    return this.#group.pendingBytes < MAX_PENDING_BYTES;
  }

  #offerQueued(): void {
    const queued = this.#queued;
    let done = 0;
    // The entry that is being applied may still count as pending, and if it is the last, no other will come.
    const isIdle = () => this.#proposed - this.#applied === queued.length - done;
    while (done < queued.length && !this.#isBroken && (this.#hasRoom() || isIdle())) {
      this.#offer(queued[done++]);
    }
    queued.splice(0, done);
  }

  #offer(entry: Uint8Array): void {
    if (this.#group.propose(entry) > 0) return;
    this.break();
    this.#onBroken();
  }
}
