import { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { toByteString } from "../base/text.ts";
import { findHeader } from "../protocol/headers.ts";
import { Message } from "../protocol/message.ts";
import type { Backend } from "./backend.ts";
import type { MqttContext } from "./context.ts";
import { headerOf, publishedQos } from "./headers.ts";
import {
  ACK_PREFIX,
  DELIVERIES_FROM_END,
  type Feed,
  type Interest,
  numberIn,
  SEQUENCE_FROM_END,
} from "./interest.ts";
import type { Peer } from "./peer.ts";
import type { Presenter } from "./presenter.ts";
import { NOTHING } from "./store/courier.ts";
import { DUPLICATE_FLAG, illegal, MAX_PACKET_ID, PUBREL, qosOf, Reason, RETAIN_FLAG } from "./wire/codes.ts";

const GIVE_BACK = Span.of("-NAK");

/** A message of QoS 1 or 2 on its way to the device. */
export class Delivery {
  /** It is `received` from PUBREC until that is stored, and `released` from then on. */
  stage: "waiting" | "sent" | "received" | "released" | "done" = "waiting";
  id = 0;
  readonly flags: number;
  /** Undefined for a retained message, and for a release whose message is not here. */
  readonly feed: Feed | undefined;
  readonly sequence: number;
  /** Of the message, and once it is released, of the stored PUBREL. */
  ackSubject: string | undefined;

  constructor(flags: number, feed: Feed | undefined, sequence: number, ackSubject: string | undefined) {
    this.flags = flags;
    this.feed = feed;
    this.sequence = sequence;
    this.ackSubject = ackSubject;
  }
}

export interface OutboundTerms {
  /** How many messages the device may have unacknowledged. */
  readonly window: number;
  /** Where its PUBRELs are stored. */
  readonly releaseSubject: string;
  /** The feed that an ack subject belongs to. */
  feedOf(ackSubject: string): Feed | undefined;
}

const scratchBytes = new ByteWriter(256);
const scratch = new Span();

/**
 * The messages of QoS 1 and 2 that are in flight to a device.
 *
 * A packet identifier follows from the message's stream sequence, so a server that takes the session over after
 * a crash repeats a message under the same one, and the device can tell. A PUBREL is sent only when it is stored
 * and its message can no longer be delivered again.
 */
export class Outbound {
  readonly #peer: Peer;
  readonly #presenter: Presenter;
  readonly #backend: Backend;
  readonly #terms: OutboundTerms;
  readonly #context: MqttContext;
  readonly #inFlight = new Map<number, Delivery>();
  /** In order, those for which the window has no room or whose identifier is in use. */
  readonly #waiting = new Map<Delivery, { message: Message; interest: Interest }>();
  #waitingBytes = 0;
  #lastRetainedId = 0;

  constructor(
    peer: Peer,
    presenter: Presenter,
    backend: Backend,
    terms: OutboundTerms,
    context: MqttContext,
  ) {
    this.#peer = peer;
    this.#presenter = presenter;
    this.#backend = backend;
    this.#terms = terms;
    this.#context = context;
  }

  acknowledge(subject: Span, word = NOTHING): void {
    this.#backend.courier.send(subject, NOTHING, NOTHING, word);
  }

  /** A consumer has delivered a message, for the first time or again. */
  onStored(message: Message, feed: Feed, ackSubject: Span): void {
    const { interest } = feed.tap;
    const qos = Math.min(publishedQos(message.header) || 1, interest.qos);
    if (qos === 0) {
      this.#presenter.send(message, interest, 0, 0);
      return this.acknowledge(ackSubject);
    }
    const sequence = numberIn(ackSubject, SEQUENCE_FROM_END);
    const known = feed.open.get(sequence);
    if (known !== undefined) {
      // 5.0 forbids repeating a message on the same connection.
      if (known.stage !== "sent" || this.#peer.version === 5) return;
      return void this.#presenter.send(message, interest, known.flags | DUPLICATE_FLAG, known.id);
    }
    const flags = qos << 1 | (numberIn(ackSubject, DELIVERIES_FROM_END) > 1 ? DUPLICATE_FLAG : 0);
    const delivery = new Delivery(flags, feed, sequence, ackSubject.toString());
    feed.open.set(sequence, delivery);
    feed.tap.delivered++;
    // One that finds no room at all is left to the consumer, which brings it again.
    if (!this.#offer(delivery, message, interest)) feed.open.delete(sequence);
  }

  /** No consumer would bring it again, so one that finds no room goes at QoS 0. */
  sendRetained(message: Message, interest: Interest, qos: number): void {
    const delivery = new Delivery(qos << 1 | RETAIN_FLAG, undefined, 0, undefined);
    if (qos === 0 || !this.#offer(delivery, message, interest)) {
      this.#presenter.send(message, interest, RETAIN_FLAG, 0);
    }
  }

  onAcknowledged(id: number): void {
    const delivery = this.#inFlight.get(id);
    if (delivery === undefined) return;
    if (qosOf(delivery.flags) !== 1) throw illegal("PUBACK does not answer a message of QoS 2");
    this.#finish(delivery);
  }

  onReceived(id: number, reason: number): void {
    const delivery = this.#inFlight.get(id);
    if (delivery === undefined) return this.#peer.sendAck(PUBREL, id, Reason.UNKNOWN_PACKET_ID);
    if (qosOf(delivery.flags) !== 2) throw illegal("PUBREC does not answer a message of QoS 1");
    if (delivery.stage !== "sent") return;
    if (reason >= Reason.FAILED) return this.#finish(delivery);
    if (delivery.ackSubject === undefined || !delivery.feed!.isActive) {
      delivery.stage = "released";
      return this.#peer.sendAck(PUBREL, id, Reason.SUCCESS);
    }
    delivery.stage = "received";
    const header = headerOf({ "Nmqtt-PubRel": id, "Nmqtt-Ack": delivery.ackSubject });
    this.#backend.store.append(this.#terms.releaseSubject, header, NOTHING)
      .catch((error) => this.#peer.onStoreFailed(error));
  }

  /** The consumer of PUBRELs has delivered one, which this connection stored or an earlier one did. */
  onRelease({ header, reply }: Message): void {
    const id = Number(findHeader(header, "Nmqtt-PubRel"));
    if (!reply.startsWith(ACK_PREFIX)) return;
    if (!(Number.isInteger(id) && id > 0 && id <= MAX_PACKET_ID)) return this.acknowledge(reply);
    const ackSubject = findHeader(header, "Nmqtt-Ack") ?? "";
    const feed = this.#terms.feedOf(ackSubject);
    const sequence = feed === undefined ? 0 : numberIn(Span.of(ackSubject), SEQUENCE_FROM_END);
    const delivery = this.#inFlight.get(id) ?? feed?.open.get(sequence) ??
      new Delivery(2 << 1, feed, sequence, undefined);
    const isAnothers = feed !== undefined && (delivery.feed !== feed || delivery.sequence !== sequence);
    // It comes again after `ack_wait`, by when the identifier is free.
    if (isAnothers || qosOf(delivery.flags) !== 2) return;
    if (delivery.stage === "released" && delivery.ackSubject !== undefined) {
      const isRepeat =
        numberIn(Span.of(delivery.ackSubject), SEQUENCE_FROM_END) === numberIn(reply, SEQUENCE_FROM_END);
      if (!isRepeat) return this.acknowledge(reply);
      if (this.#peer.version === 5) return;
    }
    this.#stopWaiting(delivery);
    delivery.stage = "released";
    delivery.ackSubject = reply.toString();
    this.#inFlight.set(delivery.id = id, delivery);
    feed?.open.set(sequence, delivery);
    Promise.resolve(feed && this.#backend.store.confirmAck(ackSubject)).then(
      () => delivery.stage === "released" && this.#peer.sendAck(PUBREL, id, Reason.SUCCESS),
      (error) =>
        feed!.isActive ? this.#peer.onStoreFailed(error) : this.#peer.sendAck(PUBREL, id, Reason.SUCCESS),
    );
  }

  onCompleted(id: number): void {
    const delivery = this.#inFlight.get(id);
    if (delivery?.stage === "released") this.#finish(delivery);
  }

  /** The feed has ended. What is in flight is seen through, unless other members of a share can take it. */
  abandon(feed: Feed): void {
    for (const delivery of feed.open.values()) {
      const isWaiting = delivery.stage === "waiting";
      this.#stopWaiting(delivery);
      if (feed.queue !== undefined && (isWaiting || this.#peer.isClosed)) {
        this.acknowledge(Span.of(delivery.ackSubject!), GIVE_BACK);
      }
    }
    feed.open.clear();
  }

  /** Sends it, or lets it wait. Returns false if too much is waiting. */
  #offer(delivery: Delivery, message: Message, interest: Interest): boolean {
    if (this.#waiting.size === 0 && this.#begin(delivery, message, interest)) return true;
    const isFull = this.#waitingBytes > this.#context.settings.maxPendingBytes ||
      this.#waiting.size >= MAX_PACKET_ID;
    if (isFull) return false;
    const { subject, header, payload } = message;
    this.#waitingBytes += message.size;
    const own = Message.of({ subject: subject.copy(), header: header.copy(), payload: payload.copy() });
    this.#waiting.set(delivery, { message: own, interest });
    return true;
  }

  /** Returns false if it must wait. */
  #begin(delivery: Delivery, message: Message, interest: Interest): boolean {
    const inFlight = this.#inFlight;
    if (inFlight.size >= this.#terms.window) return false;
    let id = delivery.feed === undefined
      ? this.#lastRetainedId = this.#lastRetainedId % MAX_PACKET_ID + 1
      : (delivery.sequence - 1) % MAX_PACKET_ID + 1;
    if (delivery.feed !== undefined && qosOf(delivery.flags) === 2 && inFlight.has(id)) return false;
    while (inFlight.has(id)) id = id % MAX_PACKET_ID + 1;
    delivery.stage = "sent";
    inFlight.set(delivery.id = id, delivery);
    if (!this.#presenter.send(message, interest, delivery.flags, id)) this.#settle(delivery);
    return true;
  }

  #settle(delivery: Delivery): void {
    delivery.stage = "done";
    this.#inFlight.delete(delivery.id);
    delivery.feed?.open.delete(delivery.sequence);
    if (delivery.ackSubject === undefined) return;
    scratchBytes.length = 0;
    scratchBytes.addAscii(toByteString(delivery.ackSubject));
    this.acknowledge(scratchBytes.show(scratch));
  }

  #finish(finished: Delivery): void {
    this.#settle(finished);
    if (this.#waiting.size === 0) return;
    for (const [delivery, { message, interest }] of this.#waiting) {
      if (!this.#begin(delivery, message, interest)) return;
      this.#stopWaiting(delivery);
    }
  }

  #stopWaiting(delivery: Delivery): void {
    this.#waitingBytes -= this.#waiting.get(delivery)?.message.size ?? 0;
    this.#waiting.delete(delivery);
  }
}
