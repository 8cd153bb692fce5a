import type { Clock, Timer } from "../runtime/clock.ts";

/** An active peer is still pinged this often, to keep its round-trip time current. */
const RTT_REFRESH_MILLIS = 3_600_000;

export interface KeepaliveOwner {
  readonly pingIntervalMillis: number;
  readonly maxPingsOut: number;
  /** When the peer last published, subscribed or pinged. */
  readonly lastHeardMillis: number;
  sendPing(): void;
  onStale(): void;
}

/** Pings a quiet peer, measures the round trip, and reports a peer that stops answering. */
export class Keepalive {
  rttMillis: number | undefined = undefined;
  readonly #clock: Clock;
  readonly #owner: KeepaliveOwner;
  #timer: Timer | undefined;
  #pingsOut = 0;
  #pingSentMillis: number | undefined = undefined;

  constructor(clock: Clock, owner: KeepaliveOwner) {
    this.#clock = clock;
    this.#owner = owner;
  }

  /** Starts afresh, with the next check after that delay. */
  schedule(delayMillis: number): void {
    this.#timer?.cancel();
    this.#timer = this.#clock.after(delayMillis, () => this.#check());
  }

  ping(): void {
    this.#pingsOut++;
    this.#pingSentMillis = this.#clock.monotonicMillis();
    this.#owner.sendPing();
  }

  onPong(): void {
    if (this.#pingsOut > 0) this.rttMillis = this.#clock.monotonicMillis() - this.#pingSentMillis!;
    this.#pingsOut = 0;
  }

  stop(): void {
    this.#timer?.cancel();
  }

  #check(): void {
    const { pingIntervalMillis, maxPingsOut, lastHeardMillis } = this.#owner;
    const now = this.#clock.monotonicMillis();
    this.schedule(pingIntervalMillis);
    const hasFreshRtt = this.#pingSentMillis !== undefined && now - this.#pingSentMillis < RTT_REFRESH_MILLIS;
    if (hasFreshRtt && now - lastHeardMillis < pingIntervalMillis) return;
    if (this.#pingsOut >= maxPingsOut) return this.#owner.onStale();
    this.ping();
  }
}
