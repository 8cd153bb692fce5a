import type { Span } from "../../base/span.ts";
import type { HeaderField } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { Status } from "../wire/status.ts";
import type { Addresses } from "./addresses.ts";

export const IDLE_HEARTBEAT: Status = new Status(100, "Idle Heartbeat");

export const LEADERSHIP_CHANGE: Status = new Status(409, "Leadership Change");

/** Why an outlet closes. Its clients are told, but of a hand-over only by the next leader, once it can serve them. */
export type Ending = "Consumer Deleted" | "Server Shutdown" | "Leadership Change" | "Hand-over";

/** Where a consumer's messages go: to a subject, or to whoever has asked for them. */
export interface Outlet {
  /** Whether it might take a message now. */
  readonly isReady: boolean;
  /** Whether a client is attached, which keeps the consumer from expiring. */
  isInUse(): boolean;
  /** Returns false if the message went nowhere, and so does not count as delivered. */
  send(message: Message): boolean;
  /** The consumer has sent all that it can for now. `isDrained` is false if that is for want of acks. */
  onIdle(isDrained: boolean): void;
  onReconfigured(): void;
  /** Its part of the consumer's info. */
  report(): Record<string, unknown>;
  close(ending: Ending): void;
}

/** A consumer, as its outlet sees it. */
export interface OutletOwner {
  readonly name: string;
  /** The stream's name and the consumer's, as they stand in subjects. */
  readonly path: string;
  readonly addresses: Addresses;
  readonly config: ConsumerConfig;
  /** How many messages were never delivered, and how many await an ack. */
  readonly remaining: number;
  readonly ackPending: number;
  /** How many could be sent now, redeliveries included. */
  available(): number;
  heartbeatFields(): HeaderField[];
  announce(event: string, type: string, fields: object): void;
  noteActivity(): void;
  /** A pull with that reply subject has begun to wait, or has ended. */
  noteWaiting(reply: Span, change: 1 | -1): void;
  acknowledgeThrough(sequence: number): void;
  wake(): void;
}
