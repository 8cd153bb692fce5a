import { Span } from "../../base/span.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { readDirectives } from "./directives.ts";
import type { StreamStorage } from "./storage.ts";

/** How far the IDs can be behind the messages after a power loss: more than a second of publishing. */
const MAX_UNSYNCED_MESSAGES = 500_000;
/** Without a store of IDs, only messages this close to the end can have had one that a power loss took. */
const MAX_UNSYNCED_NANOS = 5_000_000_000n;

const NOTHING = new Span();
const sequenceBytes = Span.of(new Uint8Array(8));
const entry = new StoredMessage();
const message = new StoredMessage();

/**
 * The message IDs of the duplicate window. They are kept in a store of their own, each as a subject whose
 * payload is the message's sequence. So they outlive their messages and a restart, take little memory, and
 * need no scan of the stream to recover.
 */
export class RecentIds {
  readonly #storage: StreamStorage;
  /** What was added since the last flush that succeeded. */
  #unwritten: [id: string, sequence: number, timeNanos: bigint][] = [];
  #isStuck = false;

  constructor(storage: StreamStorage) {
    this.#storage = storage;
  }

  /** When the oldest ID that may be forgotten was seen. The newest stays, for `last`. */
  get oldestNanos(): bigint | undefined {
    const { ids } = this.#storage;
    return ids !== undefined && ids.messages > 1 && !this.#isStuck ? ids.firstTimeNanos : undefined;
  }

  /** The ID of the stream's latest message, or nothing if that had none. */
  get last(): string {
    const isLatest = this.#loadNewest() && sequenceOf(entry) === this.#storage.messages.lastSequence;
    return isLatest ? entry.subject.toString() : "";
  }

  /** The sequence of the message with that ID, if it came after that time, or else 0. */
  find(id: string, afterNanos: bigint): number {
    if (!this.#storage.ids?.loadLast(id, entry) || entry.timeNanos <= afterNanos) return 0;
    const sequence = sequenceOf(entry);
    return this.#isStale(id, sequence, entry.timeNanos) ? 0 : sequence;
  }

  /** Throws while IDs cannot be stored. Call it before storing a message that has one. */
  demandRoom(): void {
    if (this.#storage.ids === undefined) this.#storage.createIds();
    if (this.#isStuck) this.flush();
  }

  add(id: string, sequence: number, timeNanos: bigint): void {
    this.#append(id, sequence, timeNanos);
    this.#unwritten.push([id, sequence, timeNanos]);
  }

  forgetBefore(timeNanos: bigint, maxCount: number): void {
    const { ids } = this.#storage;
    ids?.removeBelow(Math.min(ids.sequenceAt(timeNanos), ids.firstSequence + maxCount, ids.lastSequence));
  }

  /** If it throws, the IDs still count, and the next flush tries again. */
  flush(): void {
    try {
      this.#storage.ids?.flush();
    } catch (error) {
      this.#isStuck = true;
      this.dropUnstored();
      for (const each of this.#unwritten) this.#append(...each);
      throw error;
    }
    this.#isStuck = false;
    if (this.#unwritten.length > 0) this.#unwritten = [];
  }

  /** Forgets the IDs of messages beyond the end of the stream. */
  dropUnstored(): void {
    const { ids, messages: { lastSequence } } = this.#storage;
    while (this.#loadNewest() && sequenceOf(entry) > lastSequence) ids!.remove(entry.sequence);
    this.#unwritten = this.#unwritten.filter(([, sequence]) => sequence <= lastSequence);
  }

  /** The two stores are written one after the other, so a crash can leave either ahead. */
  reconcile(afterNanos: bigint): void {
    const { ids, messages } = this.#storage;
    while (
      this.#loadNewest() && this.#isStale(entry.subject.toString(), sequenceOf(entry), entry.timeNanos)
    ) {
      ids!.remove(entry.sequence);
    }
    const known = this.#loadNewest() ? sequenceOf(entry) : 0;
    const from = Math.max(
      known + 1,
      messages.sequenceAt(afterNanos),
      ids === undefined ? messages.sequenceAt((messages.lastTimeNanos ?? 0n) - MAX_UNSYNCED_NANOS) : 0,
      messages.lastSequence - MAX_UNSYNCED_MESSAGES,
    );
    this.#learnFrom(messages, from);
  }

  /** A power loss can take a message and leave its ID, and the sequence then goes to another message. */
  #isStale(id: string, sequence: number, timeNanos: bigint): boolean {
    const { messages } = this.#storage;
    if (messages.load(sequence, message)) return idOf(message) !== id;
    return messages.sequenceAt(timeNanos + 1n) <= sequence;
  }

  #learnFrom(messages: MessageStore, from: number): void {
    for (; messages.loadNext(SubjectFilter.everything, from, message); from = message.sequence + 1) {
      const id = idOf(message);
      if (id !== undefined) this.add(id, message.sequence, message.timeNanos);
    }
  }

  #append(id: string, sequence: number, timeNanos: bigint): void {
    const ids = this.#storage.ids ?? this.#storage.createIds();
    const latest = ids.lastTimeNanos ?? timeNanos;
    sequenceBytes.words.setFloat64(0, sequence, true);
    ids.append(Span.of(id), NOTHING, sequenceBytes, latest > timeNanos ? latest : timeNanos);
  }

  #loadNewest(): boolean {
    const { ids } = this.#storage;
    return ids !== undefined && ids.loadPrevious(SubjectFilter.everything, ids.lastSequence, entry);
  }
}

function idOf({ header }: StoredMessage): string | undefined {
  return readDirectives(header)["Nats-Msg-Id"];
}

function sequenceOf({ payload }: StoredMessage): number {
  return payload.words.getFloat64(payload.start, true);
}
