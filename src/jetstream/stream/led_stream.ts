import type { MessageStore } from "../../store/message_store.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { Order } from "./commands.ts";
import type { OrderResult } from "./stream_state.ts";

/** A stream, as the jobs of its leader see it. They read the store, and change it only by orders. */
export interface LedStream {
  readonly config: StreamConfig;
  readonly store: MessageStore;
  readonly isClosed: boolean;
  /** Resolves when the order has been carried out and is durable. */
  order(order: Order): Promise<OrderResult>;
  /** Logs that it could not do the task, such as "remove messages", unless that is because it has closed. */
  complain(task: string, error: unknown): void;
}
