import type { Options } from "../config/options.ts";
import type { Roster } from "../core/roster.ts";
import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";

/** A few clients need not be spread over the whole duration. */
const MAX_GAP_MILLIS = 1000;
/** Timers are coarse, so very many clients go in batches. */
const MIN_GAP_MILLIS = 10;
/** How often it looks whether the last client has left by itself. */
const LOOK_MILLIS = 100;

export interface LameDuckParts {
  readonly clock: Clock;
  readonly log: Log;
  readonly roster: Roster;
  options(): Pick<Options, "lame_duck_duration" | "lame_duck_grace_period">;
  stopAccepting(): Promise<void>;
  /** Tells other servers, and hands them what this one leads. Clients are told when it resolves. */
  withdraw(): Promise<void>;
}

/** Lets a server's clients go a few at a time, so that they do not all descend on its peers at once (ADR-5). */
export class LameDuck {
  readonly #parts: LameDuckParts;
  #drained: Promise<void> | undefined = undefined;
  #isActive = false;
  #isCancelled = false;
  #wake: () => void = () => {};

  constructor(parts: LameDuckParts) {
    this.#parts = parts;
  }

  get isActive(): boolean {
    return this.#isActive;
  }

  /** Resolves when no client is left, and the server can stop. */
  enter(): Promise<void> {
    this.#isActive = true;
    return this.#drained ??= this.#drain();
  }

  /** For a server that is stopping anyway. */
  cancel(): void {
    this.#isCancelled = true;
    this.#wake();
  }

  get #isOver(): boolean {
    return this.#isCancelled || this.#parts.roster.open.size === 0;
  }

  async #drain(): Promise<void> {
    const { clock, log, roster } = this.#parts;
    const { lame_duck_duration: durationMillis, lame_duck_grace_period: graceMillis } = this.#parts.options();
    if (this.#isCancelled) return;
    log.info("Entering lame duck mode, stop accepting new clients");
    const endMillis = clock.monotonicMillis() + durationMillis;
    await this.#parts.stopAccepting();
    await this.#parts.withdraw();
    for (const client of roster.open.values()) client.refreshInfo({ ldm: true });
    // Servers that are retired together must all have stopped accepting before any client moves.
    await this.#waitUntil(clock.monotonicMillis() + graceMillis);
    if (this.#isOver) return;
    log.info("Closing existing clients");
    const startMillis = clock.monotonicMillis();
    const clients = [...roster.open.values()];
    const gapMillis = Math.min(MAX_GAP_MILLIS, (endMillis - startMillis) / clients.length);
    for (const [index, client] of clients.entries()) {
      const dueMillis = startMillis + index * gapMillis;
      if (dueMillis - clock.monotonicMillis() >= MIN_GAP_MILLIS) await this.#waitUntil(dueMillis);
      if (this.#isOver) return;
      client.close("Server Shutdown");
    }
  }

  async #waitUntil(dueMillis: number): Promise<void> {
    const { clock } = this.#parts;
    while (!this.#isOver && dueMillis - clock.monotonicMillis() >= 1) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = clock.after(
        Math.min(LOOK_MILLIS, dueMillis - clock.monotonicMillis()),
        this.#wake = resolve,
      );
      await promise;
      timer.cancel();
    }
  }
}
