import type { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { Frontier } from "../../core/frontier.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Link } from "../link.ts";
import type { Forwarder } from "./forwarder.ts";
import { LinkSubscription } from "./remote_interest.ts";
import type { Tally } from "./tally.ts";

export interface AccountDirectory {
  /** The account of that name. One that is not served here is made empty, so that links can relay for it. */
  reserve(name: string): Account;
}

const weightOf = (subscription: Subscription) =>
  subscription instanceof LinkSubscription ? subscription.weight : 1;

export class AccountFrontier implements Frontier {
  readonly account: Account;
  /** Oldest first. */
  readonly leaves: Set<Link> = new Set();
  lastSubscribedMillis = -Infinity;
  /** For one that is still catching up, the subscriptions that it has counted. */
  readonly #tallies = new Map<Tally, Set<Subscription> | undefined>();
  readonly #forwarder: Forwarder;
  readonly #clock: Clock;

  constructor(account: Account, forwarder: Forwarder, clock: Clock) {
    this.account = account;
    this.#forwarder = forwarder;
    this.#clock = clock;
  }

  get isFromPeer(): boolean {
    return this.#forwarder.isFromPeer;
  }

  publish(message: Message, address: Span, excluded: object | undefined, isRelayed: boolean): boolean {
    return this.#forwarder.publish(this.account, message, address, excluded, isRelayed);
  }

  onInterest(subscription: Subscription, hasCome: boolean): void {
    if (hasCome) this.lastSubscribedMillis = this.#clock.monotonicMillis();
    const change = hasCome ? weightOf(subscription) : -weightOf(subscription);
    for (const [tally, counted] of this.#tallies) {
      if (hasCome) counted?.add(subscription);
      else if (counted?.delete(subscription) === false) continue;
      tally.count(subscription, change);
    }
  }

  /** Shows the tally the subscriptions that there are, and from then on each that comes or goes. */
  keep(tally: Tally): void {
    for (const each of this.account.subscriptions.all()) tally.count(each, weightOf(each));
    this.#tallies.set(tally, undefined);
  }

  /** As `keep`, a subscription at a time. */
  *catchUp(tally: Tally): Generator<void> {
    const counted = new Set<Subscription>();
    this.#tallies.set(tally, counted);
    for (const each of this.account.subscriptions.scan()) {
      if (each.isActive && !counted.has(each)) {
        counted.add(each);
        tally.count(each, weightOf(each));
      }
      yield;
    }
    this.#tallies.set(tally, undefined);
  }

  drop(tally: Tally): void {
    this.#tallies.delete(tally);
  }
}

export function frontierOf(account: Account): AccountFrontier {
  return account.frontier as AccountFrontier;
}

/** Gives each account its frontier. */
export class Frontiers {
  readonly #directory: AccountDirectory;
  readonly #forwarder: Forwarder;
  readonly #clock: Clock;
  readonly #all: AccountFrontier[] = [];
  readonly #watchers: ((frontier: AccountFrontier) => void)[] = [];

  constructor(directory: AccountDirectory, forwarder: Forwarder, clock: Clock) {
    this.#directory = directory;
    this.#forwarder = forwarder;
    this.#clock = clock;
  }

  reserve(name: string): Account {
    return this.adopt(this.#directory.reserve(name));
  }

  adopt(account: Account): Account {
    if (account.frontier !== undefined) return account;
    const frontier = account.frontier = new AccountFrontier(account, this.#forwarder, this.#clock);
    this.#all.push(frontier);
    for (const watcher of this.#watchers) watcher(frontier);
    return account;
  }

  /** Calls back for each that there is, and each to come. */
  watch(callback: (frontier: AccountFrontier) => void): void {
    this.#all.forEach(callback);
    this.#watchers.push(callback);
  }
}
