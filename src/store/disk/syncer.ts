import { errorMessage } from "../../base/errors.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { Disk } from "./disk.ts";

type Callback = (error?: Error) => void;

export interface SyncTarget {
  readonly path: string;
  /** Makes durable all that was written before the call. Calls never overlap. */
  syncNow(): Promise<void>;
}

/**
 * Decides when to sync, and who may be told that their writes are safe. Writes that arrive during one sync
 * share the next. A failure is final: after one, nobody knows what the disk holds.
 */
export class Syncer {
  failure: Error | undefined;
  /** The writes are safe elsewhere, so it syncs only when told to. */
  isPassive = false;
  readonly #disk: Disk;
  readonly #target: SyncTarget;
  #isDirty = false;
  #isWanted = false;
  #timer: Timer | undefined;
  /** Those who wait for the running sync, if there is one, and for the next. */
  #current: Callback[] | undefined;
  #next: Callback[] | undefined;

  constructor(disk: Disk, target: SyncTarget) {
    this.#disk = disk;
    this.#target = target;
  }

  get isClean(): boolean {
    return !this.#isDirty && this.#current === undefined && this.failure === undefined;
  }

  noteWrite(): void {
    this.#isDirty = true;
    if (this.isPassive) return;
    const { syncInterval, clock } = this.#disk;
    if (syncInterval === "always") this.#request();
    else this.#timer ??= clock.after(syncInterval, () => this.#request());
  }

  whenDurable(callback: Callback): void {
    if (this.#disk.syncInterval === "always" && !this.isPassive) this.#afterSync(callback);
    else callback(this.failure);
  }

  /** Syncs what is written, whatever the interval. */
  sync(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#afterSync((error) => error === undefined ? resolve() : reject(error));
      this.#request();
    });
  }

  fail(cause: unknown): void {
    if (this.failure !== undefined) return;
    const message = `${this.#target.path} takes no more writes until a restart: ${errorMessage(cause)}`;
    this.#disk.log.error(message);
    this.stop(new Error(message, { cause }));
  }

  /** Fails all who wait, now and later. */
  stop(reason: Error): void {
    this.failure ??= reason;
    this.#timer?.cancel();
    const waiting = [...this.#current?.splice(0) ?? [], ...this.#next?.splice(0) ?? []];
    for (const callback of waiting) this.#disk.notify(callback, this.failure);
  }

  #afterSync(callback: Callback): void {
    if (this.failure !== undefined) callback(this.failure);
    else if (this.#isDirty) (this.#next ??= []).push(callback);
    else if (this.#current !== undefined) this.#current.push(callback);
    else callback();
  }

  #request(): void {
    this.#isWanted = this.#isDirty;
    if (this.#current === undefined) void this.#run();
  }

  async #run(): Promise<void> {
    while (this.#isWanted && this.failure === undefined) {
      const current = this.#current = this.#next ?? [];
      this.#timer?.cancel();
      this.#next = this.#timer = undefined;
      this.#isDirty = this.#isWanted = false;
      try {
        await this.#target.syncNow();
      } catch (error) {
        this.fail(error);
      }
      // A callback may add others, which then still run in their order.
      while (current.length > 0) for (const callback of current.splice(0)) this.#disk.notify(callback);
      this.#current = undefined;
    }
  }
}
