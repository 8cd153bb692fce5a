import { type AccountPlan, NO_QUOTA } from "../auth/account_plan.ts";
import type { AccountRegistry } from "../auth/authority.ts";
import type { FastRandom } from "../base/fast_random.ts";
import type { Options } from "../config/options.ts";
import { systemAccountOf } from "../config/settings/accounts.ts";
import { hasOperator } from "../config/settings/operator.ts";
import { Account, GLOBAL_ACCOUNT } from "../core/account.ts";
import { NO_ACCOUNT_LIMITS } from "../core/account_spec.ts";
import type { Roster } from "../core/roster.ts";
import type { SharingServices } from "../core/sharing/context.ts";
import { Sharing } from "../core/sharing/sharing.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import type { Clock } from "../runtime/clock.ts";

const PLAIN_ACCOUNT = {
  limits: NO_ACCOUNT_LIMITS,
  exports: [],
  imports: [],
  mappings: [],
  jetStream: undefined,
};

/** Whether there are no tenants: no account but the global one and the system's. */
export function hasOnlyGlobalAccount(options: Options): boolean {
  return [...options.accounts.keys()].every((name) => name === systemAccountOf(options));
}

/** The accounts that the options call for. */
export function configuredPlans(options: Options): AccountPlan[] {
  if (hasOperator(options)) return [{ ...PLAIN_ACCOUNT, name: GLOBAL_ACCOUNT, mappings: options.mappings }];
  const system = systemAccountOf(options);
  const jetStream = hasOnlyGlobalAccount(options) ? new Map([["", NO_QUOTA]]) : undefined;
  return [
    { ...PLAIN_ACCOUNT, name: GLOBAL_ACCOUNT, jetStream, mappings: options.mappings },
    ...system === undefined || options.accounts.has(system) ? [] : [{ ...PLAIN_ACCOUNT, name: system }],
    ...Array.from(options.accounts, ([name, account]) => ({ ...account, name })),
  ];
}

/** The links' part in what happens to accounts. */
export interface AccountWatcher {
  onCreated(account: Account): void;
  onConfigured(account: Account): void;
  onRemoved(account: Account): void;
  /** The rules for logging in to that account have changed, or to any. */
  review(account: Account | undefined): void;
}

/** Keeps the accounts, and brings their clients and their JetStream in line with their plans. */
export class Accounts implements AccountRegistry {
  readonly byName: Map<string, Account> = new Map();
  readonly global: Account;
  watcher: AccountWatcher | undefined = undefined;
  /** Accounts that are not served here, but whose interest links hold and whose messages they relay. */
  readonly #reserved = new Map<string, Account>();
  readonly #plans = new Map<Account, AccountPlan>();
  readonly #random: FastRandom;
  readonly #clock: Clock;
  readonly #roster: Roster;
  readonly #sharing: Sharing;
  readonly #amend: (plan: AccountPlan, account: Account) => AccountPlan;
  #jetStream: JetStream | undefined;

  constructor(
    services: SharingServices,
    roster: Roster,
    amend: (plan: AccountPlan, account: Account) => AccountPlan,
  ) {
    this.#amend = amend;
    this.#random = services.fastRandom;
    this.#clock = services.clock;
    this.#sharing = new Sharing(services, (name) => this.get(name));
    this.#roster = roster;
    this.global = this.#create(GLOBAL_ACCOUNT);
  }

  get(name: string): Account | undefined {
    return this.byName.get(name);
  }

  reserve(name: string): Account {
    let account = this.byName.get(name) ?? this.#reserved.get(name);
    if (account !== undefined) return account;
    this.#reserved.set(name, account = new Account(name, this.#random, this.#clock));
    this.watcher?.onCreated(account);
    return account;
  }

  async put(plan: AccountPlan): Promise<Account> {
    return (await this.putAll([plan]))[0];
  }

  /** They change together, so that no import is judged by an export that is about to change. */
  async putAll(plans: readonly AccountPlan[]): Promise<Account[]> {
    const accounts = plans.map((plan) => {
      const account = this.byName.get(plan.name) ?? this.#create(plan.name);
      this.#plans.set(account, plan);
      account.configure(this.#amend(plan, account));
      return account;
    });
    this.#sharing.rewire(plans.map(({ name }) => name));
    for (const account of accounts) {
      this.#roster.applyLimits(account);
      this.watcher?.onConfigured(account);
    }
    await Promise.all(accounts.map((account, at) => this.#jetStream?.configure(account, plans[at])));
    return accounts;
  }

  remove(name: string): void {
    const account = this.byName.get(name);
    if (account === undefined) return;
    this.byName.delete(name);
    if (account.frontier !== undefined) this.#reserved.set(name, account);
    this.#plans.delete(account);
    account.configure({ ...PLAIN_ACCOUNT, name });
    this.#sharing.rewire([name]);
    for (const client of this.#roster.clientsOf(account)) {
      client.dismiss("Authorization Violation", "Authentication Failure");
    }
    this.watcher?.onRemoved(account);
    void this.#jetStream?.forget(account);
  }

  reviewClients(name?: string): void {
    const account = name === undefined ? undefined : this.byName.get(name);
    if (name !== undefined && account === undefined) return;
    for (const client of account ? this.#roster.clientsOf(account) : [...this.#roster.open.values()]) {
      client.review();
    }
    this.watcher?.review(account);
  }

  /** Resolves when the stored streams of every account that is here are served. */
  async useJetStream(jetStream: JetStream | undefined): Promise<void> {
    this.#jetStream = jetStream;
    for (const account of [...this.#plans.keys()]) {
      if (this.#plans.has(account)) await jetStream?.configure(account, this.#plans.get(account)!);
    }
  }

  #create(name: string): Account {
    const account = this.reserve(name);
    this.#reserved.delete(name);
    this.byName.set(name, account);
    return account;
  }
}
