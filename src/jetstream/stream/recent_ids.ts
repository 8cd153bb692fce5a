import { Span } from "../../base/span.ts";
import { findHeader } from "../../protocol/headers.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import type { StreamStorage } from "./storage.ts";

/** How far the IDs can be behind the messages after a power loss: more than a second of publishing. */
const MAX_UNSYNCED_MESSAGES = 500_000;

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

  constructor(storage: StreamStorage) {
    this.#storage = storage;
  }

  /** When the oldest ID that may be forgotten was seen. The newest stays, for `last`. */
  get oldestNanos(): bigint | undefined {
    const { ids } = this.#storage;
    return ids !== undefined && ids.messages > 1 ? ids.firstTimeNanos : undefined;
  }

  /** The ID of the stream's latest message, or nothing if that had none. */
  get last(): string {
    const isLatest = this.#loadNewest() && sequenceOf(entry) === this.#storage.messages.lastSequence;
    return isLatest ? entry.subject.toString() : "";
  }

  /** The sequence of the message with that ID, if it came after that time, or else 0. */
  find(id: string, afterNanos: bigint): number {
    return this.#storage.ids?.loadLast(id, entry) && entry.timeNanos > afterNanos ? sequenceOf(entry) : 0;
  }

  add(id: string, sequence: number, timeNanos: bigint): void {
    const ids = this.#storage.ids ?? this.#storage.createIds();
    const latest = ids.lastTimeNanos ?? timeNanos;
    sequenceBytes.words.setFloat64(0, sequence, true);
    ids.append(Span.of(id), NOTHING, sequenceBytes, latest > timeNanos ? latest : timeNanos);
  }

  forgetBefore(timeNanos: bigint, maxCount: number): void {
    const { ids } = this.#storage;
    ids?.removeBelow(Math.min(ids.sequenceAt(timeNanos), ids.firstSequence + maxCount, ids.lastSequence));
  }

  flush(): void {
    this.#storage.ids?.flush();
  }

  /** The two stores are written one after the other, so a crash or a failed write can leave either ahead. */
  reconcile(afterNanos: bigint): void {
    const { ids, messages } = this.#storage;
    while (this.#loadNewest() && sequenceOf(entry) > messages.lastSequence) ids!.remove(entry.sequence);
    const known = this.#loadNewest() ? sequenceOf(entry) : 0;
    const from = Math.max(
      known + 1,
      messages.sequenceAt(afterNanos),
      messages.lastSequence - MAX_UNSYNCED_MESSAGES,
    );
    this.#learnFrom(messages, from);
  }

  #learnFrom(messages: MessageStore, from: number): void {
    for (; messages.loadNext(SubjectFilter.everything, from, message); from = message.sequence + 1) {
      const id = message.header.length > 0 ? findHeader(message.header, "Nats-Msg-Id") : undefined;
      if (id) this.add(id, message.sequence, message.timeNanos);
    }
  }

  #loadNewest(): boolean {
    const { ids } = this.#storage;
    return ids !== undefined && ids.loadPrevious(SubjectFilter.everything, ids.lastSequence, entry);
  }
}

function sequenceOf({ payload }: StoredMessage): number {
  return payload.words.getFloat64(payload.start, true);
}
