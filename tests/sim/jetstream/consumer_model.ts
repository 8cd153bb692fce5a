import type { Delivery } from "./session.ts";
import type { StreamModel } from "./stream_model.ts";

export interface ConsumerSettings {
  ack_policy: string;
  ack_wait: number;
  backoff?: number[];
  max_deliver: number;
  max_ack_pending: number;
  deliver_policy: string;
  opt_start_seq?: number;
  opt_start_time?: string;
  filter_subjects: string[];
}

interface Unacknowledged {
  readonly firstNumber: number;
  deliveries: number;
  dueMillis: number;
}

/** For subjects of three tokens. */
export function matches(filter: string, subject: string): boolean {
  const tokens = subject.split(".");
  return filter.split(".").every((token, index) => token === ">" || token === "*" || token === tokens[index]);
}

/** What a consumer should do, worked out the slow and obvious way. */
export class ConsumerModel {
  settings: ConsumerSettings;
  delivered = { consumer_seq: 0, stream_seq: 0 };
  floor = { consumer_seq: 0, stream_seq: 0 };
  /** The first sequence that it may still deliver. */
  next = 1;
  /** The last sequence that it passed other than by a purge. */
  passed = 0;
  /** Whether the last move of `delivered` was over purged messages. */
  hasSkipped = false;
  /** How many more messages its waiting pull request takes. */
  credit = 0;
  readonly unacknowledged = new Map<number, Unacknowledged>();
  readonly exhausted = new Set<number>();
  /** What the client should have received since the last check. */
  readonly outbox: Omit<Delivery, "reply">[] = [];
  readonly #stream: StreamModel;
  #lastOnlyThrough = 0;
  #superseded = new Set<number>();

  /** `start` is the sequence that the start time or sequence names. */
  constructor(stream: StreamModel, settings: ConsumerSettings, start: number) {
    this.#stream = stream;
    this.settings = settings;
    const policy = settings.deliver_policy;
    if (policy === "new") start = stream.last + 1;
    else if (policy === "last") start = this.ahead().at(-1) ?? 0;
    else if (!policy.startsWith("by_start")) start = 0;
    this.reset(Math.max(start, stream.first, 1));
    if (policy === "last_per_subject") this.#lastOnlyThrough = stream.last;
    this.chooseLastOfEach();
    if (policy === "last_per_subject" && stream.settings.max_msgs_per_subject !== 1) {
      this.skipThrough((this.ahead()[0] ?? stream.last) - 1);
    }
  }

  covers(subject: string): boolean {
    const filters = this.settings.filter_subjects;
    return filters.length === 0 || filters.some((filter) => matches(filter, subject));
  }

  /** The messages that it has yet to deliver. */
  ahead(): number[] {
    return [...this.#stream.messages]
      .filter(([each, { subject }]) =>
        each >= this.next && this.covers(subject) && !this.#superseded.has(each)
      )
      .map(([sequence]) => sequence);
  }

  awaits(sequence: number): boolean {
    return this.unacknowledged.has(sequence) || this.exhausted.has(sequence);
  }

  needs(sequence: number, subject: string): boolean {
    const isAhead = sequence >= this.next && !this.#superseded.has(sequence);
    return this.covers(subject) && (isAhead || this.awaits(sequence));
  }

  chooseLastOfEach(): void {
    const early = [...this.#stream.messages].filter(([sequence]) => sequence <= this.#lastOnlyThrough);
    const lastOf = new Map(early.map(([sequence, { subject }]) => [subject, sequence]));
    this.#superseded = new Set(
      early.filter(([each, { subject }]) => lastOf.get(subject) !== each).map(([each]) => each),
    );
  }

  reset(sequence: number): void {
    this.unacknowledged.clear();
    this.exhausted.clear();
    this.delivered = { consumer_seq: 0, stream_seq: sequence - 1 };
    this.floor = { ...this.delivered };
    this.hasSkipped = false;
    this.moveTo(sequence);
  }

  moveTo(sequence: number): void {
    this.next = sequence;
    this.passed = sequence - 1;
    this.#lastOnlyThrough = 0;
    this.#superseded.clear();
  }

  skipThrough(sequence: number): void {
    this.next = Math.max(this.next, sequence + 1);
    if (sequence <= this.delivered.stream_seq) return;
    this.delivered.stream_seq = sequence;
    this.hasSkipped = true;
    if (this.unacknowledged.size === 0) this.#raiseFloor();
  }

  /** Returns whether it delivered anything. */
  deliverOne(): boolean {
    const now = this.#stream.nowMillis;
    const { max_deliver, max_ack_pending, ack_policy } = this.settings;
    const overdue = () => [...this.unacknowledged].filter(([, { dueMillis }]) => dueMillis <= now);
    for (const [sequence, { deliveries }] of overdue()) {
      if (max_deliver < 0 || deliveries < max_deliver) continue;
      this.forget(sequence);
      this.exhausted.add(sequence);
    }
    const [again] = overdue().sort(([, a], [, b]) => a.dueMillis - b.dueMillis);
    const isFull = max_ack_pending > 0 && this.unacknowledged.size >= max_ack_pending;
    const sequence = again?.[0] ?? (isFull ? undefined : this.ahead()[0]);
    if (this.credit === 0 || sequence === undefined) return false;
    this.credit--;
    this.hasSkipped = false;
    const consumerSequence = ++this.delivered.consumer_seq;
    const entry = again?.[1] ?? { firstNumber: consumerSequence, deliveries: 0, dueMillis: 0 };
    const deliveries = ++entry.deliveries;
    if (again === undefined) this.next = (this.passed = this.delivered.stream_seq = sequence) + 1;
    if (ack_policy === "none") this.#raiseFloor();
    else this.unacknowledged.set(sequence, entry);
    this.postpone(sequence);
    const { subject, body } = this.#stream.messages.get(sequence)!;
    this.outbox.push({ subject, body, deliveries, sequence, consumerSequence, pending: this.ahead().length });
    return true;
  }

  postpone(sequence: number, waitNanos?: number): void {
    const entry = this.unacknowledged.get(sequence);
    if (entry === undefined) return;
    const waits = this.settings.backoff ?? [this.settings.ack_wait];
    entry.dueMillis = this.#stream.nowMillis +
      (waitNanos ?? waits[entry.deliveries - 1] ?? waits.at(-1)) / 1e6;
  }

  acknowledge(sequence: number): void {
    const awaited = [...this.unacknowledged.keys(), ...this.exhausted];
    const takesEarlier = this.settings.ack_policy === "all";
    for (const each of awaited.filter((each) => each === sequence || (takesEarlier && each < sequence))) {
      this.forget(each);
      if (this.#stream.settings.retention === "workqueue") this.#stream.remove(each);
    }
  }

  forget(sequence: number): void {
    const [oldest] = this.unacknowledged.keys();
    this.exhausted.delete(sequence);
    this.unacknowledged.delete(sequence);
    if (sequence === oldest) this.#raiseFloor();
  }

  info(): object {
    const repeated = [...this.unacknowledged.values()].filter(({ deliveries }) => deliveries > 1);
    return {
      delivered: this.delivered,
      ack_floor: this.floor,
      num_ack_pending: this.unacknowledged.size,
      num_redelivered: this.settings.max_deliver === 1 ? 0 : repeated.length + this.exhausted.size,
      num_pending: this.ahead().length,
    };
  }

  #raiseFloor(): void {
    const [oldest] = this.unacknowledged;
    this.floor = oldest === undefined
      ? { ...this.delivered }
      : { consumer_seq: oldest[1].firstNumber - 1, stream_seq: oldest[0] - 1 };
  }
}
