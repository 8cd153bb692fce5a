import type { Subscription } from "../../core/subscription.ts";
import type { Interest } from "../../protocol/link_parser.ts";
import type { LinkContext } from "../context.ts";
import { LinkSubscription } from "../flow/remote_interest.ts";
import { keyOf, Tally } from "../flow/tally.ts";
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
    frontiers.forEach((frontier) => {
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

  of(account: string): Iterable<Interest> {
    return this.#byAccount.get(account)?.tally.all() ?? [];
  }

  /** Of all the accounts that the route carries. */
  *carriedBy({ neighbour, slot }: Route): Generator<Interest> {
    for (const [name, { hash, tally }] of this.#byAccount) {
      if (neighbour!.slotFor(name, hash) === slot) yield* tally.all();
    }
  }
}
