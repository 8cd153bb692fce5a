import type { Clock } from "../runtime/clock.ts";
import type { Client } from "./client.ts";
import { type ClientFacts, finalFactsOf } from "./client_facts.ts";
import { type CloseReason, isSlowConsumer } from "./close_reason.ts";
import { Traffic } from "./traffic.ts";

/** Who is connected, who was lately, and the totals of everyone who ever was. */
export class Roster {
  readonly open: Map<number, Client> = new Map();
  totalClients = 0;
  slowConsumers = 0;
  staleConnections = 0;
  readonly #clock: Clock;
  readonly #maxClosed: number;
  /** A ring of the latest closed clients. */
  readonly #closed: ClientFacts[] = [];
  #closedCount = 0;
  readonly #pastTraffic = new Traffic();
  /** Open clients, and closed ones whose last output is still being written. */
  readonly #withStreams = new Set<Client>();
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

  add(client: Client): void {
    this.totalClients++;
    this.open.set(client.id, client);
    this.#withStreams.add(client);
  }

  onClosed(client: Client, reason: CloseReason): void {
    this.open.delete(client.id);
    this.#pastTraffic.add(client.traffic);
    if (isSlowConsumer(reason)) this.slowConsumers++;
    if (reason === "Stale Connection") this.staleConnections++;
    if (this.#maxClosed === 0) return;
    const facts = finalFactsOf(client, this.#clock.monotonicMillis(), reason);
    this.#closed[this.#closedCount++ % this.#maxClosed] = facts;
  }

  onGone(client: Client): void {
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
}
