import type { Clock } from "../runtime/clock.ts";

/** Many missed heartbeats, or reports of an account's connections. */
export const SILENCE_MILLIS = 150_000;
/** Above any real deployment. */
const MAX_SERVERS = 65_536;

export interface ServerWatcher {
  onServerFound(id: string): void;
  onServerLost(id: string): void;
}

/** The other servers that share the system account, however they are linked to this one. */
export class KnownServers {
  readonly #clock: Clock;
  readonly #watcher: ServerWatcher;
  readonly #lastHeardMillis = new Map<string, number>();

  constructor(clock: Clock, watcher: ServerWatcher) {
    this.#clock = clock;
    this.#watcher = watcher;
  }

  get size(): number {
    return this.#lastHeardMillis.size;
  }

  /** Returns whether the server is now known. */
  hear(id: string): boolean {
    const isNew = !this.#lastHeardMillis.has(id);
    if (id === "" || (isNew && this.size >= MAX_SERVERS)) return false;
    this.#lastHeardMillis.set(id, this.#clock.monotonicMillis());
    if (isNew) this.#watcher.onServerFound(id);
    return true;
  }

  forget(id: string): void {
    if (this.#lastHeardMillis.delete(id)) this.#watcher.onServerLost(id);
  }

  forgetSilent(): void {
    const limit = this.#clock.monotonicMillis() - SILENCE_MILLIS;
    for (const [id, heardMillis] of this.#lastHeardMillis) if (heardMillis < limit) this.forget(id);
  }
}
