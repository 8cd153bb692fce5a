import type { MessageStore } from "../../store/message_store.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

/** A stream, as its consumers see it. */
export interface MessageSource {
  readonly name: string;
  readonly config: StreamConfig;
  readonly store: MessageStore;
  /** Nothing later may be delivered: it could still be lost, and its sequence given to another message. */
  readonly durableSequence: number;
  /** Whether a change that holds here can still be overturned by another leader, until its journal has it. */
  readonly isProvisional: boolean;
  readonly retention: {
    release(sequence: number): void;
    sweep(): Promise<void>;
  };
  /** With one replica, what was published earlier in this turn then shows in the store. */
  proposeNow(): void;
}
