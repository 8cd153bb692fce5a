import type { Headers } from "../client.ts";
import { matches } from "./consumer_model.ts";

export interface Offer {
  readonly subject: string;
  readonly body: string;
  readonly headers: Headers;
}

export interface Kept {
  readonly seq: number;
  readonly subject: string;
  readonly body: string;
}

/** What a schedule's header fields say, which the model is told and does not parse. */
export interface Plan {
  readonly target: string;
  readonly source: string | undefined;
  /** Wall time. */
  dueMillis: number;
  readonly everyMillis: number | undefined;
}

const WRONG_LAST_SEQUENCE = 10071;
const INCREMENT_MISSING = 10169;
const INCREMENT_WITH_PAYLOAD = 10170;
const DUPLICATE_IN_BATCH = 10201;

export class Shelf {
  messages: Kept[] = [];
  last = 0;

  add(subject: string, body: string, seq = this.last + 1): Kept {
    this.messages.push({ seq: this.last = seq, subject, body });
    return this.messages.at(-1)!;
  }

  lastOn(subject: string | undefined): Kept | undefined {
    return this.messages.findLast((each) => each.subject === subject);
  }

  /** Returns how many went. */
  remove(isDoomed: (message: Kept) => boolean): number {
    const before = this.messages.length;
    this.messages = this.messages.filter((each) => !isDoomed(each));
    return before - this.messages.length;
  }
}

/** A stream with counters or schedules and both kinds of batch, its mirror, and a stream that sources it. */
export class FeatureModel {
  readonly origin = new Shelf();
  readonly mirror = new Shelf();
  readonly source = new Shelf();
  readonly isCounter: boolean;
  readonly mirrorFilter: string;
  readonly sourceFilter: string;
  /** By the sequence of the schedule's message, without which it has ended. */
  readonly #plans = new Map<number, Plan>();
  readonly #ids = new Map<string, number>();

  constructor(isCounter: boolean, mirrorFilter: string, sourceFilter: string) {
    this.isCounter = isCounter;
    this.mirrorFilter = mirrorFilter;
    this.sourceFilter = sourceFilter;
  }

  /** The schedule that fires next. */
  get next(): { message: Kept; plan: Plan } | undefined {
    return this.origin.messages.filter(({ seq }) => this.#plans.has(seq))
      .map((message) => ({ message, plan: this.#plans.get(message.seq)! }))
      .sort((a, b) => a.plan.dueMillis - b.plan.dueMillis)[0];
  }

  /** The sequence that is acknowledged, or the number of the error, negated. */
  publish(offer: Offer): number {
    const error = this.#errorOf(offer);
    if (error !== undefined) return -error;
    return this.#ids.get(offer.headers["Nats-Msg-Id"]) ?? this.#store(offer);
  }

  /** All of them or none. */
  commit(offers: readonly Offer[]): number {
    const ids = new Set(this.#ids.keys());
    for (const offer of offers) {
      const id = offer.headers["Nats-Msg-Id"];
      const error = this.#errorOf(offer) ?? (ids.has(id) ? DUPLICATE_IN_BATCH : undefined);
      if (error !== undefined) return -error;
      if (id !== undefined) ids.add(id);
    }
    return offers.map((offer) => this.#store(offer)).at(-1)!;
  }

  schedule(subject: string, body: string, plan: Plan): number {
    this.origin.remove((each) => each.subject === subject);
    const seq = this.#keep(subject, body);
    this.#plans.set(seq, plan);
    return seq;
  }

  fireThrough(wallMillis: number): void {
    for (let next = this.next; next !== undefined && next.plan.dueMillis <= wallMillis; next = this.next) {
      const { message, plan } = next;
      this.#keep(plan.target, (this.origin.lastOn(plan.source) ?? message).body);
      if (plan.everyMillis === undefined) this.origin.remove((each) => each === message);
      else plan.dueMillis += plan.everyMillis;
    }
  }

  #errorOf({ body, headers }: Offer): number | undefined {
    if (this.isCounter && headers["Nats-Incr"] === undefined) return INCREMENT_MISSING;
    if (this.isCounter && body !== "") return INCREMENT_WITH_PAYLOAD;
    const expected = Number(headers["Nats-Expected-Last-Sequence"] ?? this.origin.last);
    return expected === this.origin.last ? undefined : WRONG_LAST_SEQUENCE;
  }

  #store({ subject, body, headers }: Offer): number {
    if (this.isCounter) {
      const { val = 0 } = JSON.parse(this.origin.lastOn(subject)?.body ?? "{}");
      body = `{"val":"${BigInt(val) + BigInt(headers["Nats-Incr"])}"}`;
    }
    const seq = this.#keep(subject, body);
    if (headers["Nats-Msg-Id"] !== undefined) this.#ids.set(headers["Nats-Msg-Id"], seq);
    return seq;
  }

  #keep(subject: string, body: string): number {
    const { seq } = this.origin.add(subject, body);
    if (matches(this.mirrorFilter, subject)) this.mirror.add(subject, body, seq);
    if (matches(this.sourceFilter, subject)) this.source.add(`copy${subject.slice(1)}`, body);
    return seq;
  }
}
