import { uniqueId } from "../../base/unique_id.ts";
import type { Account } from "../../core/account.ts";
import { REQUEST_HANDLERS } from "../../core/subscription.ts";
import { Message } from "../../protocol/message.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { PrivateSubscription } from "../private_subscription.ts";

/** Where a trace's events go. */
export interface Destination {
  readonly account: Account;
  readonly subject: string;
}

const LIFE_MILLIS = 30_000;
export const MAX_RETURN_PATHS = 10_000;

/**
 * Other servers report on a request in the account that it was imported from, where its sender cannot listen.
 * They are given a subject there that leads back, for a while.
 */
export class ReturnPaths {
  readonly #clock: Clock;
  readonly #random: RandomSource;
  readonly #prefixes = new WeakMap<Account, string>();
  /** By subject, oldest first. */
  readonly #paths = new Map<string, Destination & { readonly untilMillis: number }>();

  constructor(clock: Clock, random: RandomSource) {
    this.#clock = clock;
    this.#random = random;
  }

  open(from: Account, to: Destination): Destination {
    const now = this.#clock.monotonicMillis();
    for (const [subject, { untilMillis }] of this.#paths) {
      if (untilMillis > now && this.#paths.size < MAX_RETURN_PATHS) break;
      this.#paths.delete(subject);
    }
    const subject = this.#prefixIn(from) + uniqueId(this.#random);
    this.#paths.set(subject, { ...to, untilMillis: now + LIFE_MILLIS });
    return { account: from, subject };
  }

  #prefixIn(account: Account): string {
    let prefix = this.#prefixes.get(account);
    if (prefix === undefined) {
      this.#prefixes.set(account, prefix = `_R_.${uniqueId(this.#random, 6)}.`);
      account.subscribe(new PrivateSubscription(`${prefix}*`, this, (event) => this.#pass(event)));
    }
    return prefix;
  }

  #pass({ subject, header, payload }: Message): void {
    const path = this.#paths.get(subject.toString());
    if (path === undefined || path.untilMillis <= this.#clock.monotonicMillis()) return;
    const event = Message.of({ subject: path.subject, header: header.view(), payload: payload.view() });
    path.account.publish(event, event.subject, REQUEST_HANDLERS);
  }
}
