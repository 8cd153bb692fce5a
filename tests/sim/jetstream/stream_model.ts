import { encodeHeaders, type Headers } from "../client.ts";
import { type ConsumerModel, matches } from "./consumer_model.ts";

export interface StreamSettings {
  storage: string;
  retention: string;
  discard: string;
  discard_new_per_subject: boolean;
  max_msgs: number;
  max_bytes: number;
  max_msg_size: number;
  max_msgs_per_subject: number;
  max_age: number;
  duplicate_window: number;
  first_seq: number;
  allow_rollup_hdrs: true;
  allow_msg_ttl: boolean;
  subject_transform: { src: string; dest: string } | undefined;
  republish: { src: string; dest: string } | undefined;
}

interface Kept {
  readonly subject: string;
  readonly body: string;
  readonly bytes: number;
  readonly atMillis: number;
  /** Infinite for "never". */
  readonly ttlMillis: number | undefined;
}

const WRONG_LAST_SEQUENCE = 10071;
const WRONG_LAST_ID = 10070;
const TOO_LARGE = 10054;
const TTL_DISABLED = 10166;
const OVER_LIMIT = 10077;

/** What a stream should hold, worked out the slow and obvious way. */
export class StreamModel {
  settings: StreamSettings;
  nowMillis = 0;
  last: number;
  lastId = "";
  readonly messages = new Map<number, Kept>();
  readonly consumers = new Map<string, ConsumerModel>();
  /** The subject and body of each that has not been compared yet. */
  readonly republished: string[] = [];
  readonly #ids = new Map<string, { seq: number; atMillis: number }>();

  constructor(settings: StreamSettings) {
    this.settings = settings;
    this.last = Math.max(0, settings.first_seq - 1);
  }

  get first(): number {
    return this.messages.keys().next().value ?? (this.last && this.last + 1);
  }

  get bytes(): number {
    return [...this.messages.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  matching(filter: string): number[] {
    return [...this.messages].filter(([, { subject }]) => matches(filter, subject)).map(([sequence]) =>
      sequence
    );
  }

  /** The acknowledgement, or the number of the error. */
  publish(sentTo: string, body: string, headers: Headers): object | number {
    const { settings } = this;
    const subject = transformed(sentTo, settings.subject_transform) ?? sentTo;
    const ttl = headers["Nats-TTL"];
    if (ttl !== undefined && !settings.allow_msg_ttl) return TTL_DISABLED;
    const expects = (name: string, value: number | string) => (headers[name] ?? `${value}`) === `${value}`;
    const siblings = this.matching(subject);
    if (!expects("Nats-Expected-Last-Subject-Sequence", siblings.at(-1) ?? 0)) return WRONG_LAST_SEQUENCE;
    if (!expects("Nats-Expected-Last-Sequence", this.last)) return WRONG_LAST_SEQUENCE;
    const { "Nats-Msg-Id": id = "", "Nats-Rollup": rollup } = headers;
    const seen = this.#ids.get(id);
    if (seen && this.nowMillis - seen.atMillis < settings.duplicate_window / 1e6) {
      return { stream: "S", seq: seen.seq, duplicate: true };
    }
    if (!expects("Nats-Expected-Last-Msg-Id", this.lastId)) return WRONG_LAST_ID;
    const headerBytes = encodeHeaders(headers).length;
    if (exceeds(headerBytes + body.length, settings.max_msg_size)) return TOO_LARGE;
    const overhead = settings.storage === "memory" ? 16 : headerBytes > 0 ? 34 : 30;
    const bytes = overhead + subject.length + headerBytes + body.length;
    const isWanted = settings.retention !== "interest" ||
      [...this.consumers.values()].some((each) => each.covers(subject));
    if (isWanted && settings.discard === "new" && !this.#hasRoom(siblings, bytes, rollup)) return OVER_LIMIT;

    const seq = ++this.last;
    this.lastId = id;
    if (id !== "") this.#ids.set(id, { seq, atMillis: this.nowMillis });
    if (rollup !== undefined) {
      for (const each of this.matching(rollup === "all" ? ">" : subject)) this.remove(each);
    }
    const ttlMillis = ttl === undefined ? undefined : Number(ttl) * 1000 || Infinity;
    if (isWanted) this.messages.set(seq, { subject, body, bytes, atMillis: this.nowMillis, ttlMillis });
    const echo = transformed(subject, settings.republish);
    if (isWanted && echo !== undefined) this.republished.push(`${echo} ${body}`);
    this.#trimSubject(subject);
    this.#trimStream();
    return { stream: "S", seq };
  }

  remove(sequence: number): boolean {
    for (const consumer of this.consumers.values()) consumer.forget(sequence);
    return this.messages.delete(sequence);
  }

  /** A backup has only the IDs that are in its messages. */
  forgetIdsOfRemoved(): void {
    for (const [id, { seq }] of this.#ids) if (!this.messages.has(seq)) this.#ids.delete(id);
    const isRecent =
      this.nowMillis - this.#ids.get(this.lastId)?.atMillis! < this.settings.duplicate_window / 1e6;
    if (!isRecent) this.lastId = "";
  }

  purge({ filter = ">", seq = Infinity, keep = 0 }): number {
    const doomed = this.matching(filter).filter((each, index, all) =>
      each < seq && index < all.length - keep
    );
    for (const each of doomed) this.remove(each);
    this.catchUp();
    for (const consumer of this.consumers.values()) {
      const filters = consumer.settings.filter_subjects;
      const isWithin = (own: string) => matches(filter, own) && (!own.endsWith(">") || filter.endsWith(">"));
      const isCovered = filters.length > 0 && filters.every(isWithin);
      consumer.skipThrough((isCovered ? this.matching(filter)[0] ?? this.last + 1 : this.first) - 1);
    }
    return doomed.length;
  }

  /** Does all that a server does unasked. */
  catchUp(): void {
    const { max_age, retention } = this.settings;
    this.#trimStream();
    for (const [sequence, { atMillis, ttlMillis }] of this.messages) {
      const ageMillis = this.nowMillis - atMillis;
      const isOld = exceeds(ageMillis * 1e6, max_age) || exceeds(ageMillis, ttlMillis ?? 0);
      if (isOld && ttlMillis !== Infinity) this.remove(sequence);
    }
    for (const { subject } of this.messages.values()) this.#trimSubject(subject);
    const consumers = [...this.consumers.values()];
    do {
      for (const [sequence, { subject }] of retention === "interest" ? this.messages : []) {
        if (!consumers.some((each) => each.needs(sequence, subject))) this.remove(sequence);
      }
    } while (consumers.filter((each) => each.deliverOne()).length > 0);
  }

  #hasRoom(siblings: number[], bytes: number, rollup: string | undefined): boolean {
    const { max_msgs, max_bytes, max_msgs_per_subject, discard_new_per_subject } = this.settings;
    const replaces = exceeds(siblings.length + 1, max_msgs_per_subject);
    if (replaces && discard_new_per_subject && rollup === undefined) return false;
    if (!replaces && exceeds(this.messages.size + 1, max_msgs)) return false;
    return !exceeds(this.bytes + bytes, max_bytes) ||
      (replaces && this.messages.get(siblings[0])!.bytes >= bytes);
  }

  #trimSubject(subject: string): void {
    const limit = this.settings.max_msgs_per_subject;
    if (limit > 0) { for (const each of this.matching(subject).slice(0, -limit)) this.remove(each); }
  }

  #trimStream(): void {
    const { max_msgs, max_bytes, discard } = this.settings;
    if (discard === "new") return;
    while (exceeds(this.messages.size, max_msgs) || exceeds(this.bytes, max_bytes)) this.remove(this.first);
  }
}

function exceeds(value: number, limit: number): boolean {
  return limit > 0 && value > limit;
}

/** For transforms whose two sides end in `>` and have no other wildcard. */
function transformed(subject: string, rule: { src: string; dest: string } | undefined): string | undefined {
  return rule && matches(rule.src, subject)
    ? rule.dest.slice(0, -1) + subject.slice(rule.src.length - 1)
    : undefined;
}
