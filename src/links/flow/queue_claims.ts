import type { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import type { Lane } from "./lane.ts";
import type { LinkSubscription } from "./remote_interest.ts";

/** A queue's message goes to the nearest of these that has a member. */
export const IN_CLUSTER = 0;
const BEHIND_LEAF = 1;
const BEHIND_GATEWAY = 2;

/** Claims are kept for the next message. Past this many names, they are all forgotten. */
const MAX_KEPT_CLAIMS = 4096;

function distanceOf({ owner, origin }: LinkSubscription): number {
  if (owner.kind === "gateway") return BEHIND_GATEWAY;
  return owner.kind === "leaf" || origin !== "" ? BEHIND_LEAF : IN_CLUSTER;
}

/** The best that other servers have to offer for one queue, for one message. */
export class QueueClaim {
  /** The queue's name and a blank. */
  readonly field: Span;
  dispatchNumber = 0;
  distance = 0;
  /** The members at that distance. */
  weight = 0;
  /** Undefined once a local member has the message. */
  lane: Lane | undefined = undefined;
  /** The next that the same lane has won. */
  next: QueueClaim | undefined = undefined;

  constructor(queue: string) {
    this.field = Span.of(`${queue} `);
  }
}

/** Finds each queue's way abroad. Every member at the least distance has the same chance. */
export class QueueClaims {
  /** Those of the message in hand. */
  readonly current: QueueClaim[] = [];
  readonly #byName = new Map<string, QueueClaim>();
  readonly #random: FastRandom;

  constructor(random: FastRandom) {
    this.#random = random;
  }

  find(queue: string, dispatchNumber: number): QueueClaim | undefined {
    const claim = this.current.length === 0 ? undefined : this.#byName.get(queue);
    return claim?.dispatchNumber === dispatchNumber ? claim : undefined;
  }

  enter(subscription: LinkSubscription, dispatchNumber: number): void {
    const { lane, weight } = subscription;
    const distance = distanceOf(subscription);
    const claim = this.#claimFor(subscription.queue!);
    const isFirst = claim.dispatchNumber !== dispatchNumber;
    if (isFirst) this.current.push(claim);
    if (isFirst || distance < claim.distance) {
      claim.dispatchNumber = dispatchNumber;
      claim.distance = distance;
      claim.weight = weight;
      claim.lane = lane;
    } else if (distance === claim.distance) {
      claim.weight += weight;
      // A gateway does not tell its members, so the cluster with the shortest round trip wins.
      const wins = distance === BEHIND_GATEWAY
        ? (lane.owner.rttMillis ?? Infinity) < (claim.lane!.owner.rttMillis ?? Infinity)
        : this.#random.below(claim.weight) < weight;
      if (wins) claim.lane = lane;
    }
  }

  #claimFor(queue: string): QueueClaim {
    let claim = this.#byName.get(queue);
    if (claim !== undefined) return claim;
    if (this.#byName.size >= MAX_KEPT_CLAIMS && this.current.length === 0) this.#byName.clear();
    this.#byName.set(queue, claim = new QueueClaim(queue));
    return claim;
  }
}
