// A session's subscription, as it stands in the account: one `Tap` for each pattern, and with a QoS above 0 a
// `Feed` too.

import { DOT, readDecimal } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";
import { encodeText } from "../base/text.ts";
import { ClientSubscription, type Subscriber } from "../core/client_subscription.ts";
import { ImportedMessage } from "../core/sharing/border.ts";
import { Subscription } from "../core/subscription.ts";
import { Message } from "../protocol/message.ts";
import { publishedQos } from "./headers.ts";
import type { Delivery, Outbound } from "./outbound.ts";
import { MESSAGES, PRIVATE_PREFIX } from "./store/names.ts";
import { type ConsumerRecord, PARENT_MARK } from "./store/records.ts";
import { beginsWithWildcard, type Filter, parentOf } from "./topics.ts";

const DOLLAR = 0x24;
const PRIVATE = encodeText(PRIVATE_PREFIX);
const MESSAGES_PREFIX = encodeText(MESSAGES.prefix);
export const ACK_PREFIX: Uint8Array = encodeText("$JS.ACK.");
const MAX_DIGITS = 16;

/** One topic filter of a session. */
export interface Interest extends Filter {
  readonly qos: number;
  /** No Local, Retain As Published and the Subscription Identifier of 5.0. */
  readonly skipsOwn?: boolean;
  readonly keepsRetainFlag?: boolean;
  readonly id?: number;
}

export function keyOf({ pattern, group }: Filter): string {
  return group === undefined ? pattern : `${pattern} ${group}`;
}

/** The patterns that a filter takes, each with the key of its consumer. */
export function partsOf({ pattern }: Filter): { key: string; pattern: string }[] {
  const parent = parentOf(pattern);
  return [
    { key: pattern, pattern },
    ...parent === undefined ? [] : [{ key: parent + PARENT_MARK, pattern: parent }],
  ];
}

/** Takes the messages that are delivered at QoS 0. */
export class Tap extends ClientSubscription {
  interest: Interest;
  feed: Feed | undefined = undefined;
  readonly #skipsDollars: boolean;

  constructor(pattern: string, sid: string, interest: Interest, owner: Subscriber) {
    super(pattern, interest.group, sid, owner);
    this.interest = interest;
    this.#skipsDollars = beginsWithWildcard(pattern);
  }

  override accepts(message: Message, address: Span): boolean {
    const isHidden = address.bytes[address.start] === DOLLAR &&
      (this.#skipsDollars || address.startsWith(PRIVATE));
    return !isHidden && super.accepts(message, address);
  }

  override deliver(message: Message, address: Span): boolean {
    if (!this.accepts(message, address)) return false;
    // The feed brings it, unless it is another account's and so in another account's stream.
    const isQueued = this.feed !== undefined && publishedQos(message.header) > 0;
    if (isQueued && !(message instanceof ImportedMessage)) return true;
    if (!this.owner.deliver(message, this)) return false;
    this.delivered++;
    return true;
  }
}

const unwrapped = new Message();

/** Takes the deliveries of the consumer that holds a pattern's messages of QoS 1 and 2. */
export class Feed extends Subscription {
  readonly tap: Tap;
  readonly consumer: ConsumerRecord;
  /** By stream sequence, what the device has yet to acknowledge. */
  readonly open: Map<number, Delivery> = new Map();
  readonly #outbound: Outbound;

  constructor(tap: Tap, consumer: ConsumerRecord, outbound: Outbound) {
    super(consumer.deliver_subject, consumer.deliver_group, outbound);
    this.tap = tap;
    this.consumer = consumer;
    this.#outbound = outbound;
  }

  /** A member of a share must not use up a message that it may not see. */
  override accepts(message: Message): boolean {
    return this.#unwrap(message) && this.tap.accepts(unwrapped, unwrapped.subject);
  }

  deliver(message: Message): boolean {
    if (!this.#unwrap(message)) return false;
    if (!this.tap.accepts(unwrapped, unwrapped.subject)) this.#outbound.acknowledge(message.reply);
    else this.#outbound.onStored(unwrapped, this, message.reply);
    return true;
  }

  /** Aims `unwrapped` at the message as it was published. */
  #unwrap({ subject, reply, header, payload }: Message): boolean {
    if (!subject.startsWith(MESSAGES_PREFIX) || !reply.startsWith(ACK_PREFIX)) return false;
    unwrapped.subject.aimAt(subject).start += MESSAGES_PREFIX.length;
    unwrapped.header.aimAt(header);
    unwrapped.payload.aimAt(payload);
    return true;
  }
}

/** An ack subject ends in the deliveries, the stream sequence, and three more numbers. */
export const DELIVERIES_FROM_END = 4;
export const SEQUENCE_FROM_END = 3;

export function numberIn({ bytes, start, end }: Span, tokensFromEnd: number): number {
  for (; tokensFromEnd > 0 && end > start; end--) if (bytes[end - 1] === DOT) tokensFromEnd--;
  let at = end;
  while (at > start && bytes[at - 1] !== DOT) at--;
  return readDecimal(bytes, at, end, MAX_DIGITS);
}
