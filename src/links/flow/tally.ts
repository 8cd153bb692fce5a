import type { Subscription } from "../../core/subscription.ts";
import type { Turn, TurnJob } from "../../core/turn.ts";
import type { Interest } from "../../protocol/link_parser.ts";

/** Each leaf link claims interest in a subject of its account's own. If that comes back, there is a loop. */
export const LOOP_PROBE_PREFIX = "$LDS.";

/** Plain local interest, which is most of it, is its own key and so takes no string. */
export function keyOf(pattern: string, queue: string | undefined, origin = ""): string {
  return queue === undefined && origin === "" ? pattern : `${pattern} ${queue ?? ""} ${origin}`;
}

export interface Audience {
  /** The key under which a subscription counts, or undefined if it is not for them. It must never change. */
  keyFor(subscription: Subscription): string | undefined;
  /** Whether they are told how many members a queue has. */
  readonly hearsWeights: boolean;
  announce(interest: Interest): void;
}

/** One account's interest as one audience of links is told it: each pattern once, and each queue with its size. */
export class Tally implements TurnJob {
  readonly #accountName: string | undefined;
  readonly #audience: Audience;
  readonly #turn: Turn;
  readonly #weights = new Map<string, number>();
  /** Queues whose size has changed. That can wait for the end of the turn, which comings and goings cannot. */
  readonly #resized = new Set<string>();

  constructor(accountName: string | undefined, audience: Audience, turn: Turn) {
    this.#accountName = accountName;
    this.#audience = audience;
    this.#turn = turn;
  }

  count(subscription: Subscription, change: number): void {
    const key = this.#audience.keyFor(subscription);
    if (key !== undefined) this.adjust(key, change, subscription.queue !== undefined);
  }

  adjust(key: string, change: number, isQueue = false): void {
    const before = this.#weights.get(key) ?? 0;
    const after = before + change;
    if (after > 0) this.#weights.set(key, after);
    else this.#weights.delete(key);
    if (before === 0 || after === 0) return this.#audience.announce(this.#interestOf(key, after));
    if (!isQueue || !this.#audience.hearsWeights) return;
    if (this.#resized.size === 0) this.#turn.defer(this);
    this.#resized.add(key);
  }

  /** Each as it stands when it is reached. What comes meanwhile is announced anyway, so it is not chased. */
  all(): Iterable<Interest> {
    return this.#weights.entries().take(this.#weights.size).map(([key, weight]) =>
      this.#interestOf(key, weight)
    );
  }

  /** The end of each interest that there is now, even of one that has gone when it is reached. */
  withdrawals(): Iterable<Interest> {
    return [...this.#weights.keys()].values().map((key) => this.#interestOf(key, 0));
  }

  finishTurn(): void {
    for (const key of this.#resized) {
      const weight = this.#weights.get(key);
      if (weight !== undefined) this.#audience.announce(this.#interestOf(key, weight));
    }
    this.#resized.clear();
  }

  #interestOf(key: string, weight: number): Interest {
    const [pattern, queue, origin = ""] = key.split(" ");
    const told = this.#audience.hearsWeights ? weight : Math.min(weight, 1);
    return { account: this.#accountName, origin, pattern, queue: queue || undefined, weight: told };
  }
}
