/** Dials and HTTP calls that are under way. They would hold their sockets long after a server has stopped. */
export class Errands {
  readonly #aborts = new Set<(reason: Error) => void>();
  #reason: Error | undefined = undefined;

  /** `abort` must make `work` settle. */
  async run<Result>(work: Promise<Result>, abort: (reason: Error) => void): Promise<Result> {
    if (this.#reason !== undefined) abort(this.#reason);
    this.#aborts.add(abort);
    try {
      return await work;
    } finally {
      this.#aborts.delete(abort);
    }
  }

  /** Any later one is aborted too. */
  abortAll(): void {
    this.#reason = new Error("the server has stopped");
    for (const abort of this.#aborts) abort(this.#reason);
  }
}
