import { Alarm } from "../../runtime/alarm.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Account } from "../account.ts";
import type { Measurement } from "./latency.ts";
import type { ExportSpec } from "./specs.ts";

export const DEFAULT_RESPONSE_THRESHOLD_MILLIS = 120_000;
/** Some milliseconds of work. */
const EXPIRIES_PER_SLICE = 5000;

/** The way back for the responses to one request. */
export interface OpenRequest {
  /** The last token of the reply subject that the responder was given. */
  readonly secret: string;
  readonly requester: Account;
  readonly responder: Account;
  /** The requester's own reply subject, with one character for each byte. */
  readonly reply: string;
  /** Whether the server chose that subject, as it does for flow control. */
  readonly isServersOwn: boolean;
  readonly measurement: Measurement | undefined;
  readonly list: OpenRequests;
  /** The time of the request, or of its latest response. */
  sinceMillis: number;
  older: OpenRequest | undefined;
  newer: OpenRequest | undefined;
}

interface Owner {
  readonly service: ExportSpec;
}

interface Registry {
  end(request: OpenRequest): boolean;
  expire(request: OpenRequest): void;
}

/** One import's open requests, oldest first. They share a threshold, so one timer serves them all. */
export class OpenRequests {
  oldest: OpenRequest | undefined = undefined;
  #newest: OpenRequest | undefined = undefined;
  readonly #owner: Owner;
  readonly #registry: Registry;
  readonly #clock: Clock;
  readonly #alarm: Alarm;

  constructor(owner: Owner, registry: Registry, clock: Clock) {
    this.#owner = owner;
    this.#registry = registry;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.#expire());
  }

  get allowsManyResponses(): boolean {
    return (this.#owner.service.responseType ?? "singleton") !== "singleton";
  }

  get #thresholdMillis(): number {
    return this.#owner.service.responseThresholdMillis || DEFAULT_RESPONSE_THRESHOLD_MILLIS;
  }

  add(request: OpenRequest): void {
    request.sinceMillis = this.#clock.monotonicMillis();
    request.older = this.#newest;
    if (this.#newest === undefined) this.oldest = request;
    else this.#newest.newer = request;
    this.#newest = request;
    if (!this.#alarm.isSet) this.#alarm.ringWithin(this.#thresholdMillis);
  }

  remove(request: OpenRequest): void {
    const { older, newer } = request;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    request.older = request.newer = undefined;
  }

  /** For when the threshold may have changed. */
  reconsider(): void {
    if (this.oldest !== undefined) this.#alarm.ringWithin(0);
    else this.#alarm.cancel();
  }

  close(): void {
    this.#alarm.cancel();
    while (this.oldest !== undefined) this.#registry.end(this.oldest);
  }

  #expire(): void {
    const dueMillis = this.#clock.monotonicMillis() - this.#thresholdMillis;
    for (let count = 0; this.oldest !== undefined; count++) {
      const leftMillis = this.oldest.sinceMillis - dueMillis;
      if (leftMillis > 0 || count === EXPIRIES_PER_SLICE) return this.#alarm.ringWithin(leftMillis);
      this.#registry.expire(this.oldest);
    }
  }
}
