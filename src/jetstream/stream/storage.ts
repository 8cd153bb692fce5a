import type { RandomSource } from "../../runtime/runtime.ts";
import { type Journal, noJournal } from "../../store/journal.ts";
import { MemoryStore } from "../../store/memory/memory_store.ts";
import type { MessageStore } from "../../store/message_store.ts";

/** Where one stream keeps everything: a folder of the store directory, or memory. */
export interface StreamStorage {
  readonly messages: MessageStore;
  /** The store of recent message IDs, if one was ever needed. */
  readonly ids: MessageStore | undefined;
  readonly config: Journal;
  createIds(): MessageStore;
  createConsumer(name: string, snapshot: Uint8Array): Journal;
  whenCreated(): Promise<void>;
  close(): Promise<void>;
  /** The stream is gone on return. The promise is for that to be durable. */
  destroy(): Promise<void>;
}

export class MemoryStorage implements StreamStorage {
  readonly messages: MessageStore;
  ids: MessageStore | undefined = undefined;
  readonly config: Journal = noJournal;
  readonly #random: RandomSource;

  constructor(random: RandomSource) {
    this.#random = random;
    this.messages = new MemoryStore(random);
  }

  createIds(): MessageStore {
    return this.ids = new MemoryStore(this.#random);
  }

  createConsumer(): Journal {
    return noJournal;
  }

  whenCreated(): Promise<void> {
    return Promise.resolve();
  }

  async close(): Promise<void> {
    await Promise.all([this.messages.close(), this.ids?.close()]);
  }

  destroy(): Promise<void> {
    return this.close();
  }
}
