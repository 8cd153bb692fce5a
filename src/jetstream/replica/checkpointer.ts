/** The log asks for a checkpoint every few seconds. A busy stream saves sooner, since a long sync holds up the log too. */
const MAX_UNSAVED_BYTES = 2 * 1024 * 1024;

/** Decides when a replica saves a checkpoint. Those who ask during one share the next. */
export class Checkpointer {
  readonly #save: () => Promise<void>;
  #unsavedBytes = 0;
  #running: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined = undefined;

  /** After `save` has failed once, so does every request. */
  constructor(save: () => Promise<void>) {
    this.#save = save;
  }

  noteChange(bytes: number): void {
    if ((this.#unsavedBytes += bytes) >= MAX_UNSAVED_BYTES) void this.request();
  }

  /** Resolves when a checkpoint that began after this call is durable. None begins within the call. */
  request(): Promise<void> {
    if (this.#next !== undefined) return this.#next;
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
  settled(): Promise<void> {
    return this.#running.catch(() => {});
  }
}
