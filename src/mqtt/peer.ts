import type { Span } from "../base/span.ts";
import type { Account } from "../core/account.ts";
import type { Subscriber } from "../core/client_subscription.ts";
import type { CloseReason } from "../core/close_reason.ts";
import type { Traffic } from "../core/traffic.ts";
import type { Message } from "../protocol/message.ts";
import type { Version } from "./wire/codes.ts";

/** A device's connection, as its session and its two directions of traffic see it. */
export interface Peer extends Pick<Subscriber, "rights"> {
  readonly label: string;
  readonly version: Version;
  readonly account: Account;
  /** As it was admitted, which need not be the name that it sent. */
  readonly user: string | undefined;
  readonly traffic: Traffic;
  readonly isClosed: boolean;
  readonly maxPayloadBytes: number;
  /** The largest packet that it accepts. */
  readonly maxPacketBytes: number;
  /** `properties` includes its length, and is undefined in 3.1.1. `id` is 0 for QoS 0. */
  sendPublish(flags: number, topic: Span, id: number, properties: Span | undefined, payload: Span): void;
  sendAck(firstByte: number, id: number, reason: number): void;
  /** The peer has been sent a message that it may answer. */
  onDelivered(message: Message): void;
  mayDirect(subject: Span): boolean;
  holdInput(): void;
  releaseInput(): void;
  /** Tells the peer why, as far as its version can, and closes. */
  disconnect(reason: number, text: string, cause: CloseReason): void;
  /** JetStream has let it down. It must connect again, and then repeats what was not acknowledged. */
  onStoreFailed(error: unknown): void;
}
