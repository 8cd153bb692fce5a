import { Alarm } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";

/** A start applies again what came after the last checkpoint, and the log is kept until the next. */
const MAX_UNSAVED_BYTES = 8 * 1024 * 1024;
const MAX_UNSAVED_MILLIS = 10_000;

/** Decides when a replica saves a checkpoint. Those who ask during one share the next. */
export class Checkpointer {
  readonly #save: () => Promise<void>;
  readonly #alarm: Alarm;
  #unsavedBytes = 0;
  #running: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined = undefined;

  /** After `save` has failed once, so does every request. */
  constructor(clock: Clock, save: () => Promise<void>) {
    this.#save = save;
    this.#alarm = new Alarm(clock, () => void this.request());
  }

  noteChange(bytes: number): void {
    if (this.#next !== undefined) return;
    if ((this.#unsavedBytes += bytes) >= MAX_UNSAVED_BYTES) void this.request();
    else if (!this.#alarm.isSet) this.#alarm.ringWithin(MAX_UNSAVED_MILLIS);
  }

  /** Resolves when a checkpoint that began after this call is durable. None begins within the call. */
  request(): Promise<void> {
    if (this.#next !== undefined) return this.#next;
    this.#alarm.cancel();
    this.#next = this.#running = this.#running.then(() => {
      this.#next = undefined;
      this.#unsavedBytes = 0;
      return this.#save();
    });
    // The owner hears of a failure from `save` itself.
    this.#next.catch(() => {});
    return this.#next;
  }

  /** Resolves when none is under way. */
  stop(): Promise<void> {
    this.#alarm.cancel();
    return this.#running.catch(() => {});
  }
}
