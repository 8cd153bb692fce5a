import { errorMessage } from "../../base/errors.ts";
import { nanosToMillis } from "../../base/time.ts";
import { throttled } from "../../log/throttle.ts";
import { Alarm, nextSlice } from "../../runtime/alarm.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { AuthorityParts } from "../authority.ts";
import type { AccountClaims } from "../jwt/account_claims.ts";
import { ClaimError } from "../jwt/fields.ts";
import { lapseOf, peekLifetime, wallSeconds } from "../jwt/token.ts";
import type { Trust } from "../jwt/trust.ts";
import { LookupGate } from "../resolver/lookup_gate.ts";
import type { LiveAccounts, Resolver } from "../resolver/resolver.ts";
import { standInClaims, Tenant } from "./tenant.ts";

const RETRY_MILLIS = 5000;
const ACCOUNTS_PER_SLICE = 50;

interface Source {
  readonly resolver: Resolver;
  readonly trust: Trust;
  readonly gate: LookupGate;
}

/** The accounts that are in use under an operator. They are loaded on demand, and last through reloads. */
export class Tenants implements LiveAccounts {
  readonly #parts: AuthorityParts;
  readonly #systemAccount: string | undefined;
  readonly #byKey = new Map<string, Tenant>();
  /** Those whose streams are served and whose exporters were sought. */
  readonly #ready = new Set<string>();
  /** Resolves when an account's latest plan is in force. */
  readonly #served = new Map<string, Promise<unknown>>();
  readonly #timers = new Map<string, Timer>();
  /** Accounts that could not be loaded, and are sought again. */
  readonly #awaited = new Set<string>();
  /** Those of them that the server itself needs, as for stored streams. The rest are awaited only while imported. */
  readonly #pursued = new Set<string>();
  readonly #retry: Alarm;
  readonly #warn: (message: string) => void;
  /** Undefined while stopped. */
  #source: Source | undefined;

  constructor(parts: AuthorityParts, systemAccount: string | undefined) {
    this.#parts = parts;
    this.#systemAccount = systemAccount;
    this.#warn = throttled(parts.runtime.clock, (message) => parts.log.warn(message));
    this.#retry = new Alarm(parts.runtime.clock, () => void this.#seekAwaited());
  }

  start(resolver: Resolver, trust: Trust): void {
    this.#source = { resolver, trust, gate: new LookupGate(this.#parts.runtime.clock) };
    for (const tenant of this.#byKey.values()) this.#watchLifetime(tenant);
    if (this.#awaited.size > 0) this.#retry.ringWithin(0);
  }

  stop(): void {
    this.#source?.gate.close();
    this.#source = undefined;
    this.#retry.cancel();
    for (const timer of this.#timers.values()) timer.cancel();
  }

  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  get(key: string): Tenant | undefined {
    return this.#byKey.get(key);
  }

  /** Whether a client can be admitted to it without waiting. */
  isReady(key: string): boolean {
    return this.#ready.has(key) && this.#isCurrent(key);
  }

  /** Loads an account and all that it imports from. Rejects with a ClaimError if it is not to be had. */
  async load(key: string): Promise<void> {
    await this.#obtain(key);
    const seen = new Set([key]);
    for (let layer = [key]; layer.length > 0;) {
      const exporters = layer.flatMap((each) => this.get(each)?.claims.imports ?? []).map(({ spec }) =>
        spec.account
      );
      layer = exporters.filter((each) => !this.#ready.has(each) && !seen.has(each) && seen.add(each));
      await Promise.all(layer.map((each) => this.#obtain(each).catch((error) => this.#await(each, error))));
    }
    for (const each of seen) if (this.has(each)) this.#ready.add(each);
  }

  /** Loads an account for the server's own sake, and keeps trying if that fails. */
  pursue(key: string): Promise<void> {
    return this.load(key).catch((error) => {
      this.#pursued.add(key);
      this.#await(key, error);
    });
  }

  async update(claims: AccountClaims): Promise<void> {
    if (!this.has(claims.subject) && !this.#awaited.has(claims.subject)) return;
    await this.#install(claims);
    // Not awaited: a lookup needs the resolver, which is waiting for this update.
    void this.load(claims.subject).catch(() => {});
  }

  remove(key: string): void {
    if (!this.#byKey.delete(key)) return;
    this.#ready.delete(key);
    this.#served.delete(key);
    this.#timers.get(key)?.cancel();
    this.#timers.delete(key);
    this.#parts.accounts.reviewClients(key);
    this.#parts.accounts.remove(key);
    if (this.#exporters().has(key)) this.#await(key, new ClaimError(`account ${key} was removed`));
  }

  /** Lets in the users that the system account's own key signed, so that one of them can push its JWT. */
  standInForSystemAccount(key: string): Promise<void> {
    return this.#install(standInClaims(key));
  }

  /** Brings every account in line with what the resolver now holds. One that cannot be read stays as it is. */
  async reconcile(): Promise<void> {
    const { resolver, trust } = this.#source!;
    for (const [at, key] of [...this.#byKey.keys()].entries()) {
      try {
        const jwt = resolver.held(key);
        if (jwt === undefined) {
          if (resolver.isComplete && key !== this.#systemAccount) this.remove(key);
        } else if (jwt !== this.get(key)?.claims.jwt) {
          await this.update(trust.readAccount(jwt, key));
          await this.load(key);
        }
      } catch (error) {
        this.#parts.log.error(`Account ${key} keeps its earlier claims: ${errorMessage(error)}`);
      }
      if ((at + 1) % ACCOUNTS_PER_SLICE === 0) await nextSlice(this.#parts.runtime.clock);
    }
  }

  #isCurrent(key: string): boolean {
    const claims = this.get(key)?.claims;
    return claims !== undefined && claims.jwt !== "" && lapseOf(claims, this.#now()) === undefined;
  }

  async #obtain(key: string): Promise<void> {
    if (!this.#isCurrent(key)) {
      await this.#fetch(key).catch((error) => {
        throw new ClaimError(`account ${key} cannot be loaded: ${errorMessage(error)}`);
      });
    }
    if (!this.get(key)?.claims.jwt) throw new ClaimError(`account ${key} is not known`);
    await this.#served.get(key);
  }

  async #fetch(key: string): Promise<void> {
    if (this.#source === undefined) throw new Error("the server is stopping");
    const { resolver, trust, gate } = this.#source;
    const accept = async (jwt: string | undefined) => {
      if (jwt !== undefined && this.#isRenewal(key, jwt)) await this.#install(trust.readAccount(jwt, key));
      return this.#isCurrent(key);
    };
    if (!await accept(resolver.held(key))) await gate.run(key, () => resolver.lookUp(key).then(accept));
  }

  /** What was pushed is not undone by a slow lookup, nor by an older JWT once it has expired. */
  #isRenewal(key: string, jwt: string): boolean {
    const known = this.get(key)?.claims;
    if (known === undefined) return true;
    return !this.#isCurrent(key) && jwt !== known.jwt && peekLifetime(jwt).issuedAt >= known.issuedAt;
  }

  #await(key: string, error: unknown): void {
    if (!this.#awaited.has(key)) this.#warn(`Waiting for an account: ${errorMessage(error)}`);
    this.#awaited.add(key);
    if (this.#source !== undefined) this.#retry.ringWithin(RETRY_MILLIS);
  }

  async #seekAwaited(): Promise<void> {
    const exporters = this.#exporters();
    for (const key of [...this.#awaited]) {
      if (!this.#pursued.has(key) && !exporters.has(key)) this.#awaited.delete(key);
      else await this.load(key).catch((error) => this.#await(key, error));
    }
  }

  /** The accounts that the loaded ones import from. */
  #exporters(): Set<string> {
    return new Set(
      this.#byKey.values().flatMap(({ claims }) => claims.imports.map(({ spec }) => spec.account)),
    );
  }

  async #install(claims: AccountClaims): Promise<void> {
    if (this.#source === undefined) throw new Error("the server is stopping");
    const tenant = new Tenant(claims, this.#source.trust.isStrict(claims.issuer));
    this.#byKey.set(tenant.key, tenant);
    this.#ready.delete(tenant.key);
    if (claims.jwt !== "") {
      this.#awaited.delete(tenant.key);
      this.#pursued.delete(tenant.key);
    }
    await this.#enforce(tenant);
  }

  #enforce(tenant: Tenant): Promise<unknown> {
    const { accounts, log } = this.#parts;
    const served = accounts.put(tenant.plan(() => this.#now(), tenant.key === this.#systemAccount))
      .catch((error) => log.error(`Account ${tenant.key} is not fully served: ${errorMessage(error)}`));
    this.#served.set(tenant.key, served);
    this.#watchLifetime(tenant);
    accounts.reviewClients(tenant.key);
    return served;
  }

  #watchLifetime(tenant: Tenant): void {
    const { clock } = this.#parts.runtime;
    const dueSeconds = tenant.nextChange(this.#now());
    this.#timers.get(tenant.key)?.cancel();
    if (dueSeconds === Infinity) return void this.#timers.delete(tenant.key);
    const delayMillis = Math.ceil(dueSeconds * 1000 - nanosToMillis(clock.wallNanos()));
    this.#timers.set(tenant.key, clock.after(delayMillis, () => void this.#enforce(tenant)));
  }

  #now(): number {
    return wallSeconds(this.#parts.runtime.clock);
  }
}
