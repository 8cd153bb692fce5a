import type { Clock } from "../../runtime/clock.ts";
import { demand } from "../jwt/fields.ts";

export const MAX_OPEN_CALLOUTS = 4096;
export const MAX_FAILURES_PER_SECOND = 100;

/** Limits the requests that strangers can have sent to a callout service. Each account has its own budget. */
export class CalloutBudget {
  readonly #clock: Clock;
  readonly #openByAccount = new Map<string, number>();
  /** By account and address, in the second that began at `#sinceMillis`. */
  readonly #failures = new Map<string, number>();
  #sinceMillis = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Rejects at once with a ClaimError if the budget is spent. A request that rejects counts as a failure. */
  async spend<Answer>(account: string, host: string, request: () => Promise<Answer>): Promise<Answer> {
    const caller = `${account} ${host}`;
    demand(
      this.#failuresOf(caller) < MAX_FAILURES_PER_SECOND,
      "too many callouts from this address have failed",
    );
    demand((this.#openByAccount.get(account) ?? 0) < MAX_OPEN_CALLOUTS, "too many callouts are unanswered");
    this.#countOpen(account, 1);
    try {
      return await request();
    } catch (error) {
      this.#failures.set(caller, this.#failuresOf(caller) + 1);
      throw error;
    } finally {
      this.#countOpen(account, -1);
    }
  }

  #countOpen(account: string, change: number): void {
    const open = (this.#openByAccount.get(account) ?? 0) + change;
    if (open === 0) this.#openByAccount.delete(account);
    else this.#openByAccount.set(account, open);
  }

  #failuresOf(caller: string): number {
    const now = this.#clock.monotonicMillis();
    if (now - this.#sinceMillis >= 1000) {
      this.#failures.clear();
      this.#sinceMillis = now;
    }
    return this.#failures.get(caller) ?? 0;
  }
}
