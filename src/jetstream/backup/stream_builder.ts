import type { Span } from "../../base/span.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import { installMessage } from "../../store/install.ts";
import type { MessageStore, StoredMessage } from "../../store/message_store.ts";
import { byteLength } from "../config/limits.ts";
import { encodeSnapshot } from "../consumer/ledger_format.ts";
import { startingState } from "../consumer/starting_state.ts";
import type { Destination, SavedConsumer } from "../reference/destination.ts";
import { Malformed } from "../reference/malformed.ts";
import { stateOf } from "../reference/progress.ts";
import { readDirectives } from "../stream/directives.ts";
import { RecentIds } from "../stream/recent_ids.ts";
import type { StreamStorage } from "../stream/storage.ts";
import { quote } from "../wire/codec.ts";
import { isValidName, MAX_NAME_BYTES } from "../wire/names.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

const CONSUMERS_PER_SLICE = 64;

/** Fills the storage of a stream that is not running yet with messages and consumers from elsewhere. */
export class StreamBuilder implements Destination {
  readonly store: MessageStore;
  /** Each consumer's state, as its journal would hold it. */
  readonly consumers: Map<string, Uint8Array> = new Map();
  /** How many messages had to be given a later time, since a store's times never fall. */
  retimed = 0;
  readonly #config: StreamConfig;
  readonly #storage: StreamStorage;
  readonly #clock: Clock;
  readonly #ids: RecentIds;
  readonly #windowStartNanos: bigint;

  constructor(config: StreamConfig, storage: StreamStorage, clock: Clock) {
    this.store = storage.messages;
    this.#config = config;
    this.#storage = storage;
    this.#clock = clock;
    this.#ids = new RecentIds(storage);
    this.#windowStartNanos = clock.wallNanos() - config.duplicate_window;
  }

  addMessage(message: StoredMessage): void {
    const { sequence, subject, header, timeNanos } = message;
    if (!isOneWord(subject)) {
      throw new Malformed(`message ${sequence} has the subject ${quote(`${subject}`)}`);
    }
    installMessage(this.store, message);
    const storedNanos = this.store.lastTimeNanos!;
    if (storedNanos !== timeNanos) this.retimed++;
    if (header.length === 0 || storedNanos <= this.#windowStartNanos) return;
    const id = readDirectives(header)["Nats-Msg-Id"];
    if (id !== undefined) this.#ids.add(id, sequence, storedNanos);
  }

  /** Its configuration must have been checked. One without progress must come after the messages. */
  addConsumer({ name, createdNanos, config, progress }: SavedConsumer): void {
    const isOwnName = [config.name, config.durable_name].every((each) => each === "" || each === name);
    if (!isValidName(name) || byteLength(name) > MAX_NAME_BYTES || !isOwnName || this.consumers.has(name)) {
      throw new Malformed(`${quote(name)} cannot be that consumer's name`);
    }
    const definition = { created: createdNanos ?? this.#clock.wallNanos(), config };
    const state = progress ? stateOf(definition, progress) : startingState(definition, this.store);
    this.consumers.set(name, new Uint8Array(encodeSnapshot(state)));
  }

  flush(): void {
    this.store.flush();
    this.#ids.flush();
  }

  async finish(): Promise<void> {
    this.store.skipTo(Math.max(0, this.#config.first_seq - 1), undefined);
    this.flush();
    let count = 0;
    for (const [name, snapshot] of this.consumers) {
      this.#storage.createConsumer(name, snapshot);
      if (++count % CONSUMERS_PER_SLICE === 0) await nextSlice(this.#clock);
    }
  }
}

/** A subject goes into protocol lines as it is. */
function isOneWord({ bytes, start, end }: Span): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte === 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d) return false;
  }
  return end > start;
}
