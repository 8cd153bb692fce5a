import { errors } from "../errors.ts";

/** Each holds some megabytes. */
const MAX_TRANSFERS = 16;

export interface Transfer {
  /** Never rejects. */
  run(): Promise<void>;
  /** Makes `run` end soon. */
  cancel(reason: Error): void;
}

/** The backups and restores of one account that are under way on this server. */
export class Transfers {
  readonly #running = new Map<Transfer, Promise<void>>();
  #isClosed = false;

  /** Throws an `ApiError`, and does not call `make`, if there is no room for another. */
  start<T extends Transfer>(make: () => T): T {
    if (this.#isClosed || this.#running.size >= MAX_TRANSFERS) throw errors.tooManyRequests();
    const transfer = make();
    this.#running.set(transfer, transfer.run().finally(() => this.#running.delete(transfer)));
    return transfer;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const transfer of this.#running.keys()) transfer.cancel(new Error("JetStream is shutting down"));
    await Promise.all(this.#running.values());
  }
}
