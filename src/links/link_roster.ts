import { type CloseReason, isSlowConsumer } from "../core/close_reason.ts";
import { Traffic } from "../core/traffic.ts";
import type { Log } from "../log/log.ts";
import { throttled } from "../log/throttle.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Link, LinkKind } from "./link.ts";

/** Of accepted connections that have yet to prove themselves. A fleet of leaf nodes may come back all at once. */
const MAX_HANDSHAKES = 16_384;

/** What the closed links of one kind add up to. */
export class LinkTotals {
  readonly traffic: Traffic = new Traffic();
  slowConsumers = 0;
  staleConnections = 0;
}

/** Every link that has a socket, and the totals of those that are closed. */
export class LinkRoster {
  readonly past: Readonly<Record<LinkKind, LinkTotals>> = {
    route: new LinkTotals(),
    gateway: new LinkTotals(),
    leaf: new LinkTotals(),
  };
  readonly #clock: Clock;
  readonly #links = new Set<Link>();
  readonly #warn: (message: string) => void;
  #handshakes = 0;
  #onEmpty: (() => void) | undefined;

  constructor(clock: Clock, log: Log) {
    this.#clock = clock;
    this.#warn = throttled(clock, (message) => log.warn(message));
  }

  /** Says in the log if not. */
  hasRoomForHandshake(): boolean {
    if (this.#handshakes < MAX_HANDSHAKES) return true;
    this.#warn(`Turning servers away, since ${MAX_HANDSHAKES} handshakes are under way`);
    return false;
  }

  /** Oldest first, and including those that are still shaking hands. */
  open(): Link[] {
    return [...this.#links].filter((link) => !link.isClosed);
  }

  add(link: Link): void {
    this.#links.add(link);
    if (link.didDial) return;
    this.#handshakes++;
    link.outcome.then(() => this.#handshakes--);
  }

  onClosed(link: Link, reason: CloseReason): void {
    const totals = this.past[link.kind];
    totals.traffic.add(link.traffic);
    if (isSlowConsumer(reason)) totals.slowConsumers++;
    if (reason === "Stale Connection") totals.staleConnections++;
  }

  onGone(link: Link): void {
    this.#links.delete(link);
    if (this.#links.size === 0) this.#onEmpty?.();
  }

  /** Closes every link, and waits for their queued output for at most that long. */
  async closeAll(patienceMillis: number): Promise<void> {
    for (const link of this.open()) link.close("Server Shutdown");
    if (this.#links.size === 0) return;
    const timer = this.#clock.after(patienceMillis, () => this.#links.forEach((link) => link.abort()));
    await new Promise<void>((resolve) => this.#onEmpty = resolve);
    timer.cancel();
  }
}
