import { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { nanosToMillis } from "../base/time.ts";
import type { Message } from "../protocol/message.ts";
import type { Clock } from "../runtime/clock.ts";
import { isBare, readHeader } from "./headers.ts";
import { ACK_PREFIX, type Interest } from "./interest.ts";
import type { Peer } from "./peer.ts";
import { sparkplugEventOf, withTimestamp } from "./sparkplug.ts";
import { topicOf, writeTopic } from "./topics.ts";
import { DUPLICATE_FLAG, RETAIN_FLAG } from "./wire/codes.ts";
import { varintBytes } from "./wire/encoder.ts";
import { encodeProperties, type Properties } from "./wire/properties.ts";

const EMPTY_LIST = Span.of(Uint8Array.of(0));

const topicBytes = new ByteWriter(256);
const topic = new Span();

/** Turns a NATS message into a PUBLISH for one device. */
export class Presenter {
  readonly #peer: Peer;
  readonly #sessionHash: string;
  readonly #clock: Clock;

  constructor(peer: Peer, sessionHash: string, clock: Clock) {
    this.#peer = peer;
    this.#sessionHash = sessionHash;
    this.#clock = clock;
  }

  /** Returns false for a message that is not for this device: its own, expired, too large, or without a topic. */
  send(message: Message, interest: Interest, flags: number, id: number): boolean {
    const peer = this.#peer;
    const { subject, header, reply } = message;
    let { payload } = message;
    let properties = peer.version === 5 ? EMPTY_LIST : undefined;
    if (!isBare(header) || (peer.version === 5 && (reply.length > 0 || interest.id !== undefined))) {
      const { properties: list, marks } = readHeader(header);
      // A retained message is sent because of the subscription, and not because of its publisher.
      if (interest.skipsOwn && marks.publisher === this.#sessionHash && !(flags & RETAIN_FLAG)) return false;
      if (marks.expiresMillis !== undefined) {
        const leftSeconds = Math.ceil((marks.expiresMillis - this.#wallMillis()) / 1000);
        // Once a delivery has begun, it is seen through.
        if (leftSeconds <= 0 && !(flags & DUPLICATE_FLAG)) return false;
        list.messageExpiry = Math.min(Math.max(leftSeconds, 0), 0xffffffff);
      }
      if (marks.wasRetained && interest.keepsRetainFlag) flags |= RETAIN_FLAG;
      if (peer.version === 5) properties = completed(list, reply, interest);
    }
    const event = sparkplugEventOf(subject);
    if (event === "certificate") flags |= RETAIN_FLAG;
    else if (event === "death") payload = Span.of(withTimestamp(payload.view(), this.#wallMillis()));
    if (!writeTopic(subject, topicBytes)) return false;
    const length = 2 + topicBytes.length + (id === 0 ? 0 : 2) + (properties?.length ?? 0) + payload.length;
    if (1 + varintBytes(length) + length > peer.maxPacketBytes) return false;
    peer.sendPublish(flags, topicBytes.show(topic), id, properties, payload);
    if (reply.length > 0) peer.onDelivered(message);
    return true;
  }

  #wallMillis(): number {
    return Math.floor(nanosToMillis(this.#clock.wallNanos()));
  }
}

function completed(properties: Properties, reply: Span, { id }: Interest): Span {
  if (reply.length > 0 && !reply.startsWith(ACK_PREFIX)) properties.responseTopic ??= topicOf(reply);
  properties.subscriptionId = id;
  return Span.of(encodeProperties(properties));
}
