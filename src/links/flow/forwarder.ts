import type { FastRandom } from "../../base/fast_random.ts";
import type { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { Turn } from "../../core/turn.ts";
import type { Message } from "../../protocol/message.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Link } from "../link.ts";
import { type Arrival, NO_ORIGIN } from "./arrival.ts";
import { RestrainedOrigin } from "./caveats.ts";
import { LinkDispatch } from "./dispatch.ts";
import { frontierOf } from "./frontiers.ts";
import { isRouted, ROUTING_BYTES } from "./replies.ts";
import { ReplyMemory } from "./reply_memory.ts";

/** Where routed replies lead, as a server with gateways knows it. */
export interface ReplyRoads {
  isForThisCluster(routed: Span): boolean;
  gatewayFor(routed: Span): Link | undefined;
  /** Undefined if it is for this server, or for one that is gone. */
  routeFor(routed: Span, account: Account): Link | undefined;
}

/** Every message of a server with links passes through here, whether it was published here or has arrived. */
export class Forwarder {
  roads: ReplyRoads | undefined = undefined;
  readonly #dispatch: LinkDispatch;
  readonly #replies: ReplyMemory;
  readonly #turn: Turn;
  /** Of the message in hand. */
  #arrival: Arrival | undefined = undefined;

  constructor(clock: Clock, random: FastRandom, turn: Turn) {
    this.#turn = turn;
    this.#replies = new ReplyMemory(clock);
    this.#dispatch = new LinkDispatch(random, turn, this.#replies);
  }

  get isFromPeer(): boolean {
    return this.#arrival !== undefined && this.#arrival.link.kind !== "leaf";
  }

  publish(
    account: Account,
    message: Message,
    address: Span,
    excluded: object | undefined,
    isRelayed: boolean,
  ): boolean {
    if (!this.#replies.isEmpty) {
      const routed = this.#replies.routedFormOf(account, address);
      if (routed !== undefined && this.#sendRouted(account, message, routed, undefined, excluded)) {
        return true;
      }
    }
    return this.#deliver(
      account,
      message,
      address,
      excluded,
      isRelayed ? this.#arrival : undefined,
      undefined,
    );
  }

  receive(account: Account, message: Message, address: Span, arrival: Arrival): void {
    if (arrival.caveat === undefined) return this.#receive(account, message, address, arrival);
    const turn = this.#turn;
    const { origin } = turn;
    turn.origin = new RestrainedOrigin(arrival.link, arrival.caveat, message.reply);
    try {
      this.#receive(account, message, address, arrival);
    } finally {
      turn.origin = origin;
    }
  }

  close(): void {
    this.#replies.close();
  }

  #receive(account: Account, message: Message, address: Span, arrival: Arrival): void {
    if (isRouted(address)) this.#receiveRouted(account, message, address, arrival.link);
    else this.#deliver(account, message, address, undefined, arrival, arrival.queues);
  }

  #deliver(
    account: Account,
    message: Message,
    address: Span,
    excluded: object | undefined,
    arrival: Arrival | undefined,
    queues: readonly string[] | undefined,
  ): boolean {
    const outer = this.#arrival;
    this.#arrival = arrival;
    try {
      const dispatch = this.#dispatch.begin(account, message, address, excluded, arrival, queues);
      return account.deliver(message, address, excluded, dispatch);
    } finally {
      this.#arrival = outer;
    }
  }

  /** Nobody has had a routed reply on its way, so the server that it names publishes it afresh. */
  #receiveRouted(account: Account, message: Message, routed: Span, from: Link): void {
    if (!this.roads?.isForThisCluster(routed)) {
      if (from.kind === "leaf") this.#sendRouted(account, message, routed, from);
      return;
    }
    const route = from.kind === "route" ? undefined : this.roads.routeFor(routed, account);
    if (route !== undefined && sendOver(route, account, message, routed)) return;
    routed.start += ROUTING_BYTES;
    this.#deliver(account, message, routed, undefined, undefined, undefined);
  }

  /** Without a gateway to that cluster, the request came from a hub. */
  #sendRouted(
    account: Account,
    message: Message,
    routed: Span,
    from: Link | undefined,
    excluded?: object,
  ): boolean {
    const gateway = this.roads?.gatewayFor(routed);
    if (gateway !== undefined) return sendOver(gateway, account, message, routed, excluded);
    let isSent = false;
    for (const leaf of frontierOf(account).leaves) {
      if (leaf.isSpoke && leaf !== from && sendOver(leaf, account, message, routed, excluded)) {
        isSent = true;
      }
    }
    return isSent;
  }
}

function sendOver(link: Link, account: Account, message: Message, address: Span, excluded?: object): boolean {
  return link.interest.laneOf(account).carry(message, address, excluded, NO_ORIGIN);
}
