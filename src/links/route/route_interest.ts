import type { Subscription } from "../../core/subscription.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { LinkContext } from "../context.ts";
import { LinkSubscription } from "../flow/remote_interest.ts";
import { keyOf, Tally } from "../flow/tally.ts";
import type { Sieve } from "../sieve.ts";
import { hashOfAccount, type Neighbour } from "./neighbour.ts";
import type { Route } from "./route.ts";

/** A cluster hears of a member's own subscribers, and of the leaf nodes that it is the hub of. */
function keyFor(subscription: Subscription): string | undefined {
  const { pattern, queue } = subscription;
  if (!(subscription instanceof LinkSubscription)) {
    return subscription.reach === "everywhere" ? keyOf(pattern, queue) : undefined;
  }
  const { owner, origin } = subscription;
  return owner.kind === "leaf" && !owner.isSpoke ? keyOf(pattern, queue, origin) : undefined;
}

/** This server's interest as the cluster is told it. */
export class RouteInterest {
  readonly #byAccount = new Map<string, { readonly hash: number; readonly tally: Tally }>();

  constructor({ frontiers, turn }: LinkContext, neighbours: ReadonlyMap<string, Neighbour>) {
    frontiers.watch((frontier) => {
      const { name } = frontier.account;
      const hash = hashOfAccount(name);
      const announce = (interest: Interest) => {
        for (const each of neighbours.values()) {
          each.routes.get(each.slotFor(name, hash))?.advertise(interest);
        }
      };
      const tally = new Tally(name, { keyFor, hearsWeights: true, announce }, turn);
      this.#byAccount.set(name, { hash, tally });
      frontier.keep(tally);
    });
  }

  /** Tells the route of the accounts that it carries, or of one. `isNews` picks what it does not know yet. */
  tell(route: Route, account?: string, isNews?: (interest: Interest) => boolean): void {
    route.pace(this.#advertise(route, account === undefined ? this.#byAccount.keys() : [account], isNews));
  }

  /** Takes back what a route was told of an account that now has a route of its own. */
  withdraw(route: Route, account: string): void {
    const withdrawals = this.#byAccount.get(account)?.tally.withdrawals() ?? [];
    route.pace(Iterator.from(withdrawals).map((interest) => route.advertise(interest)));
  }

  /** Brings what the route knows into line with new permissions. */
  resift(route: Route, before: Sieve, now: Sieve): void {
    const passesOnly = (sieve: Sieve, other: Sieve, { pattern }: Interest) =>
      sieve.passesAsWhole(pattern, undefined) && !other.passesAsWhole(pattern, undefined);
    const carried = [...this.#byAccount].filter(([name, { hash }]) => carries(route, name, hash));
    const withdrawals = carried.map(([, { tally }]) => tally.withdrawals()).values().flatMap((each) => each);
    route.pace(withdrawals.map((interest) => {
      if (passesOnly(before, now, interest)) route.sendInterest(interest);
    }));
    this.tell(route, undefined, (interest) => passesOnly(now, before, interest));
  }

  *#advertise(route: Route, accounts: Iterable<string>, isNews = (_: Interest) => true): Generator<void> {
    for (const name of accounts) {
      const { hash = 0, tally } = this.#byAccount.get(name) ?? {};
      for (const interest of tally?.all() ?? []) {
        // The account may have moved to another route since the last slice.
        if (!carries(route, name, hash)) break;
        if (isNews(interest)) route.advertise(interest);
        yield;
      }
    }
  }
}

function carries({ neighbour, slot }: Route, account: string, hash: number): boolean {
  return neighbour!.slotFor(account, hash) === slot;
}
