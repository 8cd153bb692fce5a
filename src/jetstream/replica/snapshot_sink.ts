import { ByteReader } from "../../base/byte_reader.ts";
import { encodeText } from "../../base/text.ts";
import type { SnapshotSink } from "../../raft/mod.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { installMessage } from "../../store/install.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { FRONT_REMOVALS_PER_STEP, SINGLE_REMOVALS_PER_STEP } from "../stream/removals.ts";
import { JournalBook } from "./journal_book.ts";
import { type Held, IDS, type Opening, Step } from "./snapshot_format.ts";
import type { StreamCopy, Summary } from "./stream_copy.ts";

/** In a longer gap it is quicker to search for messages than to try every sequence. */
const MAX_TRIED_SEQUENCES = 256;

export interface SnapshotTarget {
  /** Resolves to the copy that the steps are for. */
  prepare(opening: Opening): Promise<StreamCopy>;
  /** The leader holds nothing at all. */
  clear(): Promise<void>;
  onInstalled(): void;
}

const message = new StoredMessage();

export function describeCopy(copy: StreamCopy | undefined): Uint8Array {
  if (copy === undefined || !copy.isSound) return new Uint8Array(0);
  const { definition: { created }, storage: { messages, ids } } = copy;
  const held: Held = {
    created: String(created),
    lastTime: messages.lastTimeNanos?.toString(),
    through: [messages.lastSequence, ids?.lastSequence ?? 0],
  };
  return encodeText(JSON.stringify(held));
}

/** Carries out a snapshot's steps on the stores in place. What a broken transfer leaves is a start for the next. */
export class SnapshotInstaller implements SnapshotSink {
  readonly #target: SnapshotTarget;
  readonly #clock: Clock;
  readonly #journals = new JournalBook();
  #copy!: StreamCopy;
  #store!: MessageStore;
  #summary: Summary | undefined = undefined;
  #removals = 0;
  #isAborted = false;

  constructor(target: SnapshotTarget, clock: Clock) {
    this.#target = target;
    this.#clock = clock;
  }

  async write(chunk: Uint8Array): Promise<void> {
    const reader = new ByteReader(chunk);
    if (chunk[0] === Step.open) {
      reader.byte();
      this.#copy = await this.#target.prepare(JSON.parse(reader.text()));
    }
    this.#check();
    try {
      while (!reader.isDone) {
        const slices = this.#take(reader);
        if (slices !== undefined) { for (const _ of slices) await this.#pause(); }
      }
    } finally {
      if (this.#copy.isSound) this.#flush();
    }
    this.#copy.noteChange(chunk.length);
  }

  async finish(index: number): Promise<void> {
    if (this.#summary === undefined) {
      await this.#target.clear();
    } else {
      this.#check();
      this.#copy.complete(index, this.#summary, this.#journals);
      await this.#copy.checkpoint();
    }
    this.#target.onInstalled();
  }

  abort(): void {
    this.#isAborted = true;
  }

  /** A step that may be long is returned, to be taken in slices. */
  #take(reader: ByteReader): Iterable<void> | undefined {
    const step = reader.byte();
    if (step === Step.floor) return this.#removeBelow(reader.float());
    if (step === Step.gap) return this.#removeWithin(reader.float(), reader.float());
    if (step === Step.message) this.#install(reader);
    else if (step === Step.select) this.#select(reader.byte());
    else if (step === Step.reach) this.#reach(reader.float(), reader.byte() > 0, reader.bigInt());
    else if (step === Step.summary) this.#summary = JSON.parse(reader.text());
    else if (step === Step.journals) this.#journals.readChanges(reader);
    else throw new RangeError(`unknown snapshot step ${step}`);
    return undefined;
  }

  #select(which: number): void {
    const { storage } = this.#copy;
    this.#store = which === IDS ? storage.ids ?? storage.createIds() : storage.messages;
  }

  #install(reader: ByteReader): void {
    message.sequence = reader.float();
    message.timeNanos = reader.bigInt();
    reader.sized(message.subject);
    reader.sized(message.header);
    reader.sized(message.payload);
    installMessage(this.#store, message);
  }

  #reach(lastSequence: number, hasTime: boolean, timeNanos: bigint): void {
    this.#store.skipTo(lastSequence, hasTime ? timeNanos : undefined);
  }

  *#removeBelow(floor: number): Iterable<void> {
    const store = this.#store;
    while (store.messages > 0 && store.firstSequence < floor) {
      const leavesFew = store.lastSequence - floor < SINGLE_REMOVALS_PER_STEP;
      store.removeBelow(leavesFew ? floor : Math.min(floor, store.firstSequence + FRONT_REMOVALS_PER_STEP));
      if (store.messages > 0 && store.firstSequence < floor) yield;
    }
  }

  *#removeWithin(first: number, last: number): Iterable<void> {
    const store = this.#store;
    for (let sequence = first; sequence <= last; sequence++) {
      if (last - sequence > MAX_TRIED_SEQUENCES) {
        if (!store.loadNext(SubjectFilter.everything, sequence, message) || message.sequence > last) return;
        sequence = message.sequence;
      }
      if (store.remove(sequence) !== undefined && ++this.#removals % SINGLE_REMOVALS_PER_STEP === 0) yield;
    }
  }

  async #pause(): Promise<void> {
    this.#flush();
    await nextSlice(this.#clock);
    this.#check();
  }

  #flush(): void {
    const { messages, ids } = this.#copy.storage;
    try {
      messages.flush();
    } finally {
      ids?.flush();
    }
  }

  #check(): void {
    if (this.#isAborted || !this.#copy.isSound) throw new Error("the transfer has ended");
  }
}
