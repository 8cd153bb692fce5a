import type { Clock } from "../runtime/clock.ts";
import type { Account } from "./account.ts";
import { type ClientFacts, finalFactsOf } from "./client_facts.ts";
import { type CloseReason, isSlowConsumer } from "./close_reason.ts";
import { ACCOUNT_IS_FULL } from "./gatekeeper.ts";
import type { Member } from "./member.ts";
import { Traffic } from "./traffic.ts";

/** Hears of clients and leaf nodes as they come and go. One that closes may never have been admitted. */
export interface RosterObserver {
  onAdmitted(account: Account, facts: ClientFacts): void;
  onClosed(account: Account, facts: ClientFacts): void;
}

/** Who is connected, who was lately, and the totals of everyone who ever was. */
export class Roster {
  readonly open: Map<number, Member> = new Map();
  totalClients = 0;
  slowConsumers = 0;
  staleConnections = 0;
  observer: RosterObserver | undefined = undefined;
  readonly #clock: Clock;
  readonly #maxClosed: number;
  /** A ring of the latest closed clients. */
  readonly #closed: ClientFacts[] = [];
  #closedCount = 0;
  #lastId = 0;
  readonly #pastTraffic = new Traffic();
  /** Open clients, and closed ones whose last output is still being written. */
  readonly #withStreams = new Set<Member>();
  readonly #members = new Map<Account, Set<Member>>();
  #onEmpty: (() => void) | undefined;

  constructor(clock: Clock, maxClosed: number) {
    this.#clock = clock;
    this.#maxClosed = maxClosed;
  }

  get closed(): readonly ClientFacts[] {
    return this.#closed;
  }

  /** Summed on demand, so that a message updates only its own connection's counters. */
  traffic(): Traffic {
    const total = new Traffic().add(this.#pastTraffic);
    for (const client of this.open.values()) total.add(client.traffic);
    return total;
  }

  /** Clients and links are numbered together. */
  nextId(): number {
    return ++this.#lastId;
  }

  add(client: Member): void {
    this.totalClients++;
    this.open.set(client.id, client);
    this.#withStreams.add(client);
  }

  /** The clients that were admitted to the account, oldest first. */
  clientsOf(account: Account): Member[] {
    return [...this.#members.get(account) ?? []];
  }

  countOf(account: Account): number {
    return this.#members.get(account)?.size ?? 0;
  }

  /** Moves the client from the account that it is in. Returns false if the new one has no room. */
  enrol(client: Member, account: Account): boolean {
    const members = this.#members.get(account) ?? new Set();
    if (members.has(client)) return true;
    if (members.size + account.tally.remoteClients >= account.limits.maxConnections) return false;
    this.#withdraw(client);
    this.#members.set(account, members.add(client));
    return true;
  }

  /** Holds the account's clients to its limits, which have changed. */
  applyLimits(account: Account): void {
    for (const [index, client] of this.clientsOf(account).entries()) {
      if (index < account.limits.maxConnections) client.applyLimits();
      else client.dismiss(ACCOUNT_IS_FULL.text, ACCOUNT_IS_FULL.reason);
    }
  }

  /** Dismisses the newest clients beyond that many. */
  shed(maxClients: number): void {
    for (const client of [...this.open.values()].slice(maxClients)) {
      client.dismiss("maximum connections exceeded", "Maximum Connections Exceeded");
    }
  }

  /** Called while the client's subscriptions can still be listed. */
  onClosed(client: Member, reason: CloseReason): void {
    this.#withdraw(client);
    this.open.delete(client.id);
    this.#pastTraffic.add(client.traffic);
    client.account.tally.pastClients.add(client.traffic);
    if (isSlowConsumer(reason)) this.slowConsumers++;
    if (reason === "Stale Connection") this.staleConnections++;
    this.noteClosed(client.account, finalFactsOf(client, this.#clock.monotonicMillis(), reason));
  }

  /** For a client or a leaf node. The facts are kept, so they must hold nothing of the connection itself. */
  noteClosed(account: Account, facts: ClientFacts): void {
    if (isSlowConsumer(facts.stop!.reason)) account.tally.slowConsumers++;
    if (this.#maxClosed > 0) this.#closed[this.#closedCount++ % this.#maxClosed] = facts;
    this.observer?.onClosed(account, facts);
  }

  onGone(client: Member): void {
    this.#withStreams.delete(client);
    if (this.#withStreams.size === 0) this.#onEmpty?.();
  }

  /** Closes every client, and waits for their queued output for at most that long. */
  async closeAll(patienceMillis: number): Promise<void> {
    for (const client of this.open.values()) client.close("Server Shutdown");
    if (this.#withStreams.size === 0) return;
    const timer = this.#clock.after(
      patienceMillis,
      () => this.#withStreams.forEach((client) => client.abort()),
    );
    await new Promise<void>((resolve) => this.#onEmpty = resolve);
    timer.cancel();
  }

  #withdraw(client: Member): void {
    const members = this.#members.get(client.account);
    if (members?.delete(client) && members.size === 0) this.#members.delete(client.account);
  }
}
