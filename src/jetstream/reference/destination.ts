import type { MessageStore, StoredMessage } from "../../store/message_store.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { Progress } from "./progress.ts";

export interface SavedConsumer {
  readonly name: string;
  /** An archive of messages does not say. */
  readonly createdNanos: bigint | undefined;
  readonly config: ConsumerConfig;
  /** Undefined if its deliver policy is yet to place it. */
  readonly progress: Progress | undefined;
}

/** Where the content of a store or an archive goes. Any method may throw to refuse it. */
export interface Destination {
  /** For removing messages and moving the end. */
  readonly store: MessageStore;
  /** Messages come in the order of their sequences. */
  addMessage(message: StoredMessage): void;
  addConsumer(consumer: SavedConsumer): void;
}

/** Why a reader has stopped: it needs more input, or has done enough for one slice of time. */
export type Wait = "input" | "turn";
export type Steps<Result = void> = Generator<Wait, Result, void>;
