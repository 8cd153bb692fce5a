import type { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import { type ClientFacts, eventFactsOf } from "../../core/client_facts.ts";
import type { CloseReason } from "../../core/close_reason.ts";
import { ACCOUNT_IS_FULL } from "../../core/gatekeeper.ts";
import { throttled } from "../../log/throttle.ts";
import { BLANK_CONNECT } from "../../protocol/link_greetings.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { Message } from "../../protocol/message.ts";
import { frontierOf } from "../flow/frontiers.ts";
import type { Lane } from "../flow/lane.ts";
import { isRouted } from "../flow/replies.ts";
import { Link } from "../link.ts";
import type { LinkOpening } from "../peer_connection.ts";
import type { Sieve } from "../sieve.ts";
import { factsOfLeaf } from "./facts.ts";
import { isPlumbing, LeafInterest } from "./leaf_interest.ts";
import type { LeafContext } from "./settings.ts";

/** A fault that needs an operator is not worth dialling into every second. */
export const FAULT_PAUSE_MILLIS = 30_000;

/** What the handshake settled. */
export interface LeafTerms {
  readonly account: Account;
  readonly peerName: string;
  readonly peerCluster: string;
  /** The account at the other end. */
  readonly peerAccount: string;
  readonly isSpoke: boolean;
  readonly isIsolated: boolean;
  readonly inward: Sieve;
  readonly outward: Sieve;
}

/** A link that joins one account here to one account of another server, whichever end dialled. */
export abstract class Leaf extends Link {
  declare protected readonly context: LeafContext;
  /** Set when it is established. */
  terms: LeafTerms | undefined = undefined;
  /** How long to wait before dialling again, if longer than usual. */
  pauseMillis: number | undefined = undefined;
  #ownInterest: LeafInterest | undefined = undefined;
  #maxSubscriptions = Infinity;
  /** Taken as it closes, while it still has its subscriptions. */
  #finalFacts: ClientFacts | undefined = undefined;
  /** A peer may have any number of subscriptions beyond the limit. */
  readonly #objectSparingly = throttled(this.services.clock, (text) => {
    this.context.log.error(`${this.label} - ${text}`);
    this.sendError(text);
  });

  constructor(opening: Omit<LinkOpening, "kind">, isWebSocket: boolean) {
    super({ ...opening, kind: "leaf" });
    this.type = isWebSocket ? "LEAFNODE_WS" : "LEAFNODE";
  }

  /** Whether the peer may send that. One that may not has been dealt with. */
  protected abstract admits(message: Message, address: Span): boolean;

  /** As reports and events show a connection. */
  facts(): ClientFacts {
    return factsOfLeaf(this);
  }

  override describe(): object {
    return eventFactsOf(this.facts(), this.context.clock);
  }

  /** Its account, or its user's limits, may have changed. */
  followAccount(): void {
    const { settings } = this.context;
    const { limits } = this.terms!.account;
    const lowest = (name: "maxSubscriptions" | "maxPayloadBytes") =>
      Math.min(settings[name], limits[name], this.grant?.[name] ?? Infinity);
    this.reader.maxPayloadBytes = lowest("maxPayloadBytes");
    this.#maxSubscriptions = lowest("maxSubscriptions");
    this.#ownInterest?.followMappings();
  }

  protected override takeInterest(interest: Interest): void {
    const { pattern, queue, weight } = interest;
    if (weight > 0) {
      if (pattern === this.#ownInterest!.loopProbe) return this.#onLoop(true);
      if (!this.outward.passesSome(pattern, queue) && !isPlumbing(pattern)) return;
      if (this.interest.count >= this.#maxSubscriptions) {
        return this.#objectSparingly("maximum subscriptions exceeded");
      }
    }
    super.takeInterest({ ...interest, origin: this.leafCluster });
  }

  /** Most errors leave the link up. The peer closes it if it must. */
  override onError(text: string): void {
    if (text.includes("Loop detected")) return this.#onLoop(false);
    this.logPeerError(text);
    if (text.includes("same cluster name")) this.pauseMillis = FAULT_PAUSE_MILLIS;
  }

  /** Returns false, having closed the link, if the account has no room. */
  protected join(terms: LeafTerms): boolean {
    const { account } = terms;
    const { leaves } = frontierOf(this.context.frontiers.adopt(account));
    const room = account.limits.maxLeafNodes - account.tally.remoteLeafNodes;
    if (leaves.size >= room && [...leaves].filter(({ isClosed }) => !isClosed).length >= room) {
      this.refuse(ACCOUNT_IS_FULL.text, ACCOUNT_IS_FULL.reason);
      return false;
    }
    leaves.add(this);
    this.terms = terms;
    this.isSpoke = terms.isSpoke;
    this.leafCluster = terms.peerCluster;
    this.outward = terms.outward;
    this.arrival.setOrigin(terms.peerCluster);
    this.interest.bind(account);
    this.followAccount();
    return true;
  }

  protected onEstablished(): void {
    const { account, inward, isIsolated } = this.terms!;
    this.#ownInterest = new LeafInterest(this, account, inward, isIsolated, this.context);
    this.context.clientRoster.observer?.onAdmitted(account, this.facts());
  }

  protected override onClosed(reason: CloseReason): void {
    const stop = { millis: this.context.clock.monotonicMillis(), reason };
    this.#finalFacts = { ...this.facts(), subscriptions: [], stop };
    super.onClosed(reason);
  }

  /** One that was refused is reported too, but not a health check or a hub that could not be joined. */
  protected onLost(): void {
    if (this.terms === undefined && this.request === BLANK_CONNECT) return;
    const account = this.terms?.account ?? this.context.frontiers.reserve(this.#finalFacts!.account);
    this.#ownInterest?.stop();
    frontierOf(account).leaves.delete(this);
    this.context.clientRoster.noteClosed(account, this.#finalFacts!);
  }

  protected override receive(lane: Lane, message: Message, address: Span): void {
    if (!this.admits(message, address)) return;
    const { mappings } = lane.account;
    const outcome = mappings === undefined || isRouted(address) ? "kept" : mappings.apply(address);
    if (outcome === "dropped") return;
    // The sender could not know of the queues that are subscribed to the new subject.
    const isUnforeseen = outcome === "mapped" && mappings!.lastQueue === undefined;
    if (isUnforeseen && this.arrival.queues!.length === 0) this.arrival.queues = undefined;
    super.receive(lane, message, address);
  }

  #onLoop(isFoundHere: boolean): void {
    const text = `Loop detected for leafnode account=${quote(this.terms?.account.name ?? "")}. ` +
      `Delaying attempt to reconnect for ${FAULT_PAUSE_MILLIS / 1000}s`;
    this.pauseMillis = FAULT_PAUSE_MILLIS;
    this.context.log.error(`${this.label} - ${text}`);
    if (isFoundHere) this.sendError(text);
    this.close("Protocol Violation");
  }
}
