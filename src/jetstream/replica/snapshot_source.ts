import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { decodeText } from "../../base/text.ts";
import type { SnapshotSource } from "../../raft/mod.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { Applier } from "../stream/applier.ts";
import type { RemovalObserver } from "../stream/removals.ts";
import { type Held, IDS, MESSAGES, type Opening, Step } from "./snapshot_format.ts";
import type { StreamCopy } from "./stream_copy.ts";

const CHUNK_BYTES = 256 * 1024;
/** Removals that a stalled transfer may have to catch up on, before it is given up and starts again. */
const MAX_UNSENT_REMOVALS = 1_000_000;

const found = new StoredMessage();

/** Follows one store, from its front to an end that keeps moving. */
class StoreCopier implements RemovalObserver {
  readonly #heldThrough: number;
  #next: number;
  /** Among what the receiver held, until they have all been sent. */
  #gaps: Iterator<readonly [number, number]> | "sent" | undefined;
  /** Of messages that the receiver has. */
  #removals: number[] = [];

  constructor(heldThrough: number) {
    this.#heldThrough = heldThrough;
    this.#next = heldThrough + 1;
    this.#gaps = heldThrough > 0 ? undefined : "sent";
  }

  onRemoved(sequence: number): void {
    if (sequence < this.#next && this.#removals.length <= MAX_UNSENT_REMOVALS) this.#removals.push(sequence);
  }

  /** Every chunk has the floor. */
  onRemovedBelow(): void {}

  /** Returns whether the receiver's store will then be the same. */
  write(store: MessageStore, chunk: ByteWriter): boolean {
    if (this.#removals.length > MAX_UNSENT_REMOVALS) throw new Error("the receiver is too slow");
    chunk.addByte(Step.floor);
    chunk.addFloat(store.firstSequence);
    if (!this.#writeRemovals(store, chunk) || !this.#writeGaps(store, chunk)) return false;
    if (!this.#writeMessages(store, chunk)) return false;
    chunk.addByte(Step.reach);
    chunk.addFloat(store.lastSequence);
    chunk.addByte(Number(store.lastTimeNanos !== undefined));
    addTime(chunk, store.lastTimeNanos ?? 0n);
    return true;
  }

  #writeRemovals({ firstSequence }: MessageStore, chunk: ByteWriter): boolean {
    while (this.#removals.length > 0 && chunk.length < CHUNK_BYTES) {
      const sequence = this.#removals.pop()!;
      if (sequence >= firstSequence) addGap(chunk, sequence, sequence);
    }
    return this.#removals.length === 0;
  }

  #writeGaps(store: MessageStore, chunk: ByteWriter): boolean {
    while (this.#gaps !== "sent" && chunk.length < CHUNK_BYTES) {
      const gaps: Iterator<readonly [number, number]> = this.#gaps ?? store.gaps()[Symbol.iterator]();
      const { done, value } = gaps.next();
      this.#gaps = gaps;
      if (done || value[0] > this.#heldThrough) this.#gaps = "sent";
      else addGap(chunk, value[0], value[1]);
    }
    return this.#gaps === "sent";
  }

  #writeMessages(store: MessageStore, chunk: ByteWriter): boolean {
    while (store.loadNext(SubjectFilter.everything, this.#next, found)) {
      if (chunk.length >= CHUNK_BYTES) return false;
      this.#next = found.sequence + 1;
      chunk.addByte(Step.message);
      chunk.addFloat(found.sequence);
      addTime(chunk, found.timeNanos);
      chunk.addSized(found.subject);
      chunk.addSized(found.header);
      chunk.addSized(found.payload);
    }
    return true;
  }
}

/**
 * Sends a replica what it lacks, while entries go on being applied. Nothing is frozen or copied for that: a
 * message never changes, so it is enough to follow the end of the store and pass on the removals behind.
 */
export class LiveSnapshot implements SnapshotSource {
  readonly isLive = true;
  readonly #copy: StreamCopy;
  readonly #applier: Applier;
  readonly #messages: StoreCopier;
  /** IDs go only from the front, so nobody need tell it of removals. */
  readonly #ids: StoreCopier;
  readonly #journalVersions = new Map<string, number>();
  readonly #chunk = new ByteWriter(1024);
  #opening: Opening | undefined;
  /** The entry as of which all has been sent. */
  #sentIndex = -1;

  constructor(copy: StreamCopy, applier: Applier, described: Uint8Array) {
    const held: Held | undefined = described.length === 0 ? undefined : JSON.parse(decodeText(described));
    const isDifference = held !== undefined && isPastOf(held, copy);
    this.#copy = copy;
    this.#applier = applier;
    this.#opening = { definition: copy.summary.definition, isDifference };
    this.#messages = new StoreCopier(isDifference ? held.through[MESSAGES] : 0);
    this.#ids = new StoreCopier(isDifference ? held.through[IDS] : 0);
    applier.watchers.push(this.#messages);
  }

  read(): Uint8Array | undefined {
    const copy = this.#copy;
    const chunk = this.#chunk;
    if (!copy.isSound || copy.applier !== this.#applier) throw new Error("its replica has stopped");
    if (this.#sentIndex === copy.appliedIndex) return undefined;
    chunk.length = 0;
    if (this.#opening !== undefined) addJson(chunk, Step.open, this.#opening);
    this.#opening = undefined;
    const { messages, ids } = copy.storage;
    if (!this.#copyStore(MESSAGES, this.#messages, messages) || !this.#copyStore(IDS, this.#ids, ids)) {
      return chunk.view();
    }
    addJson(chunk, Step.summary, copy.summary);
    chunk.addByte(Step.journals);
    // Busy consumers change their journals all the time, so those get room of their own.
    if (copy.journals.writeChanges(this.#journalVersions, chunk, chunk.length + 4 * CHUNK_BYTES)) {
      this.#sentIndex = copy.appliedIndex;
    }
    return chunk.view();
  }

  close(): void {
    const { watchers } = this.#applier;
    watchers.splice(watchers.indexOf(this.#messages), 1);
  }

  #copyStore(which: number, copier: StoreCopier, store: MessageStore | undefined): boolean {
    if (store === undefined) return true;
    this.#chunk.addByte(Step.select);
    this.#chunk.addByte(which);
    return copier.write(store, this.#chunk);
  }
}

/** The state of a group whose stream is not founded yet. */
export const BLANK_SNAPSHOT: SnapshotSource = { read: () => undefined, close() {} };

/** Histories can fork only where a group has lost its quorum for good. Times then tell them apart. */
function isPastOf({ created, lastTime, through }: Held, copy: StreamCopy): boolean {
  const { messages, ids } = copy.storage;
  return created === String(copy.definition.created) && through[MESSAGES] <= messages.lastSequence &&
    through[IDS] <= (ids?.lastSequence ?? 0) &&
    (lastTime === undefined || messages.sequenceAt(BigInt(lastTime) + 1n) > through[MESSAGES]);
}

function addGap(chunk: ByteWriter, first: number, last: number): void {
  chunk.addByte(Step.gap);
  chunk.addFloat(first);
  chunk.addFloat(last);
}

function addTime(chunk: ByteWriter, timeNanos: bigint): void {
  const at = chunk.extend(8);
  chunk.words.setBigInt64(at, timeNanos, true);
}

function addJson(chunk: ByteWriter, step: number, value: object): void {
  chunk.addByte(step);
  chunk.addSized(Span.of(JSON.stringify(value)));
}
