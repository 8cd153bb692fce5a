import type { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { Dispatch, RemoteSubscription } from "../../core/frontier.ts";
import { RESERVED_QUEUE } from "../../core/reserved_subjects.ts";
import { REQUEST_HANDLERS } from "../../core/subscription.ts";
import type { Turn } from "../../core/turn.ts";
import { Message } from "../../protocol/message.ts";
import type { Link } from "../link.ts";
import { type Arrival, NO_ORIGIN } from "./arrival.ts";
import type { Lane } from "./lane.ts";
import { IN_CLUSTER, QueueClaims } from "./queue_claims.ts";
import type { LinkSubscription } from "./remote_interest.ts";
import { isRouted } from "./replies.ts";
import type { ReplyMemory } from "./reply_memory.ts";

/**
 * Whether a message that came over one link may go on over another. These rules are what give each subscriber
 * one copy: a cluster is crossed in one hop, and each of its members has its own gateways and its own hubs.
 */
function mayPass(from: Link, to: Link): boolean {
  if (from === to) return false;
  if (from.kind === "leaf") return to.kind === "leaf" || !from.isSpoke;
  return to.kind === "leaf" ? !to.isSpoke : from.kind === "gateway" && to.kind === "route";
}

/** Plans and sends one message's way abroad. That is over before any local delivery, so one serves a server. */
export class LinkDispatch implements Dispatch {
  readonly #random: FastRandom;
  readonly #turn: Turn;
  readonly #replies: ReplyMemory;
  readonly #claims: QueueClaims;
  readonly #lanes: Lane[] = [];
  #number = 0;
  #account: Account | undefined = undefined;
  #message = new Message();
  #address = new Span();
  #excluded: object | undefined = undefined;
  #arrival: Arrival | undefined = undefined;
  #queues: readonly string[] | undefined = undefined;

  constructor(random: FastRandom, turn: Turn, replies: ReplyMemory) {
    this.#random = random;
    this.#turn = turn;
    this.#replies = replies;
    this.#claims = new QueueClaims(random);
  }

  /** `queues` names the only ones that the message is for. */
  begin(
    account: Account,
    message: Message,
    address: Span,
    excluded: object | undefined,
    arrival: Arrival | undefined,
    queues: readonly string[] | undefined,
  ): this {
    this.#number++;
    this.#account = account;
    this.#message = message;
    this.#address = address;
    this.#excluded = excluded;
    this.#arrival = arrival;
    this.#queues = queues;
    return this;
  }

  consider(subscriptions: readonly RemoteSubscription[]): void {
    for (let index = 0; index < subscriptions.length; index++) {
      const subscription = subscriptions[index] as LinkSubscription;
      if (!subscription.isActive || !this.#mayReach(subscription)) continue;
      if (subscription.queue === undefined) this.#choose(subscription.lane);
      else if (this.#mayClaim(subscription)) this.#claims.enter(subscription, this.#number);
    }
  }

  offers(queue: string, localMembers: number): boolean {
    if (this.#queues !== undefined && !this.#queues.includes(queue)) return false;
    const claim = this.#claims.find(queue, this.#number);
    if (claim === undefined || claim.distance !== IN_CLUSTER || queue === RESERVED_QUEUE) return true;
    return this.#random.below(localMembers + claim.weight) < localMembers;
  }

  onTaken(queue: string): void {
    const claim = this.#claims.find(queue, this.#number);
    if (claim !== undefined) claim.lane = undefined;
  }

  send(hasLocalRecipients: boolean): boolean {
    const claims = this.#claims.current;
    while (claims.length > 0) {
      const claim = claims.pop()!;
      const { lane } = claim;
      if (lane === undefined) continue;
      this.#choose(lane);
      claim.next = lane.claims;
      claim.lane = undefined;
      lane.claims = claim;
    }
    const message = this.#message;
    const origin = this.#arrival?.originBytes ?? NO_ORIGIN;
    let isSent = false;
    while (this.#lanes.length > 0) {
      if (this.#lanes.pop()!.carry(message, this.#address, this.#excluded, origin)) isSent = true;
    }
    if (hasLocalRecipients && isRouted(message.reply)) this.#replies.unwrap(this.#account!, message.reply);
    return isSent;
  }

  #choose(lane: Lane): void {
    if (lane.dispatchNumber === this.#number) return;
    lane.dispatchNumber = this.#number;
    this.#lanes.push(lane);
  }

  #mayReach({ owner, origin, queue }: LinkSubscription): boolean {
    const arrival = this.#arrival;
    // A hub that chose this server for a request has sent it to no other, and the handler may be elsewhere.
    const isRequest = queue === RESERVED_QUEUE && arrival?.link.kind === "leaf" && this.#queues !== undefined;
    if (isRequest && owner.kind !== "leaf") return true;
    return arrival === undefined ||
      (mayPass(arrival.link, owner) && (origin === "" || origin !== arrival.origin));
  }

  #mayClaim({ queue, lane }: LinkSubscription): boolean {
    if (this.#queues !== undefined && !this.#queues.includes(queue!)) return false;
    if (queue === RESERVED_QUEUE && !this.#mayAskServer()) return false;
    return lane.wouldCarry(this.#message, this.#address, this.#excluded);
  }

  /** Another server cannot tell who asks, so the rules that guard the request handlers are applied here. */
  #mayAskServer(): boolean {
    const { reply } = this.#message;
    if (this.#excluded === REQUEST_HANDLERS) return false;
    return reply.length === 0 || this.#turn.origin?.mayDirect(reply) !== false;
  }
}
