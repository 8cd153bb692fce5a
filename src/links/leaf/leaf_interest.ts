import { uniqueId } from "../../base/unique_id.ts";
import type { Account } from "../../core/account.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { LinkContext } from "../context.ts";
import { frontierOf } from "../flow/frontiers.ts";
import { LinkSubscription } from "../flow/remote_interest.ts";
import { ROUTED_PREFIX } from "../flow/replies.ts";
import { type Audience, keyOf, LOOP_PROBE_PREFIX, Tally } from "../flow/tally.ts";
import type { Link } from "../link.ts";
import type { Sieve } from "../sieve.ts";

/** The server's own subjects, which no permission is about. */
const PLUMBING = [LOOP_PROBE_PREFIX, ROUTED_PREFIX, "$GR.", "_R_."];

const loopProbes = new WeakMap<Account, string>();

export function isPlumbing(pattern: string): boolean {
  return PLUMBING.some((prefix) => pattern.startsWith(prefix));
}

/** An account's interest as the other end of one leaf link is told it. */
export class LeafInterest implements Audience {
  readonly hearsWeights = true;
  readonly loopProbe: string;
  readonly #link: Link;
  readonly #account: Account;
  readonly #inward: Sieve;
  readonly #isIsolated: boolean;
  readonly #tally: Tally;
  #mappingSources: readonly string[] = [];

  constructor(link: Link, account: Account, inward: Sieve, isIsolated: boolean, context: LinkContext) {
    this.#link = link;
    this.#account = account;
    this.#inward = inward;
    this.#isIsolated = isIsolated;
    this.#tally = new Tally(undefined, this, context.turn);
    this.loopProbe = loopProbes.get(account) ?? LOOP_PROBE_PREFIX + uniqueId(context.secureRandom);
    loopProbes.set(account, this.loopProbe);
    this.#tally.adjust(this.loopProbe, 1);
    if (context.forwarder.roads !== undefined) this.#tally.adjust(`${ROUTED_PREFIX}>`, 1);
    this.followMappings();
    link.pace(frontierOf(account).catchUp(this.#tally));
  }

  /** A mapping is applied where the message enters the account, so its source draws messages like a subscriber. */
  followMappings(): void {
    const sources = this.#account.mappings?.sources.map(({ source, queue }) => keyOf(source, queue)) ?? [];
    for (const source of sources) this.#tally.adjust(source, 1);
    for (const source of this.#mappingSources) this.#tally.adjust(source, -1);
    this.#mappingSources = sources;
  }

  stop(): void {
    frontierOf(this.#account).drop(this.#tally);
  }

  keyFor(subscription: Subscription): string | undefined {
    const isTold = subscription instanceof LinkSubscription
      ? this.#passesOn(subscription)
      : subscription.reach !== "server";
    return isTold ? keyOf(subscription.pattern, subscription.queue) : undefined;
  }

  announce(interest: Interest): void {
    const { pattern, queue } = interest;
    if (this.#inward.passesSome(pattern, queue) || isPlumbing(pattern)) this.#link.sendInterest(interest);
  }

  /** A hub speaks for everyone that it can reach. A spoke speaks for those below it, since each of its peers has a hub too. */
  #passesOn({ owner, origin, pattern }: LinkSubscription): boolean {
    const link = this.#link;
    if (owner === link || (origin !== "" && origin === link.leafCluster)) return false;
    if (this.#isIsolated && (owner.kind === "leaf" || origin !== "")) return false;
    return !link.isSpoke || (owner.kind === "leaf" && !owner.isSpoke) ||
      pattern.startsWith(LOOP_PROBE_PREFIX);
  }
}
