import { shortHash } from "../base/short_hash.ts";
import { Span } from "../base/span.ts";
import { nanosToMillis } from "../base/time.ts";
import { uniqueId } from "../base/unique_id.ts";
import type { Backend } from "./backend.ts";
import type { MqttContext } from "./context.ts";
import { headerOf } from "./headers.ts";
import { type Interest, keyOf, partsOf } from "./interest.ts";
import { DELIVERY_PREFIX, MESSAGES, RELEASES, SESSIONS, UNRELEASED } from "./store/names.ts";
import { consumerConfig, type ConsumerRecord, readSession, type SessionRecord } from "./store/records.ts";

/** What a client id must be like to stand in a subject as it is. */
const PLAIN_ID = /^[^\s\p{Cc}.*>]{1,512}$/u;
const LONG_HASH = 32;
/** No less than a consumer takes in the record, apart from its pattern. */
const CONSUMER_RECORD_BYTES = 400;

/** What lasts of a client id from one connection to the next, and its record in JetStream. */
export class Session {
  readonly id: string;
  readonly hash: string;
  readonly interests: Map<string, Interest> = new Map();
  /** Its own consumers, by the keys of `partsOf`. */
  readonly consumers: Map<string, ConsumerRecord> = new Map();
  releases: ConsumerRecord | undefined = undefined;
  /** The server that had written its record when that was loaded. */
  origin: string | undefined = undefined;
  /** Of its record, or 0. */
  sequence = 0;
  expirySeconds = 0;
  /** A wall time, which is set while it has no connection. */
  endsMillis: number | undefined = undefined;
  /** Its hash, once any subscription is No Local: its messages must then name it. */
  mark: string | undefined = undefined;
  hasUsedQos2 = false;
  hasUnsavedExpiry = false;
  /** How many messages each of its consumers may have unacknowledged. */
  window = 1;
  /** No less than the size of its record, which must fit in a message. */
  recordBytes: number;
  readonly #backend: Backend;
  readonly #context: MqttContext;

  constructor(id: string, backend: Backend, context: MqttContext) {
    this.id = id;
    this.hash = shortHash(id);
    this.recordBytes = 2 * CONSUMER_RECORD_BYTES + Span.of(JSON.stringify(id)).length;
    this.#backend = backend;
    this.#context = context;
  }

  /** Undefined if it has no record. */
  static async load(hash: string, backend: Backend, context: MqttContext): Promise<Session | undefined> {
    const stored = await backend.store.last(SESSIONS, backend.sessionsPrefix + hash);
    if (stored === undefined) return undefined;
    const record = readSession(stored);
    if (record === undefined) throw new Error(`message ${stored.sequence} of ${SESSIONS.name} is no session`);
    return new Session(record.id, backend, context).#restore(record, stored.sequence);
  }

  static bytesFor({ pattern, group = "", qos }: Interest): number {
    const text = Span.of(JSON.stringify(pattern + group)).length;
    const consumers = qos > 0 && group === "" ? partsOf({ pattern, group }).length : 0;
    return 2 * (text + 32) + consumers * (CONSUMER_RECORD_BYTES + 2 * text);
  }

  get subject(): string {
    return this.#backend.sessionsPrefix + this.hash;
  }

  get unreleasedPrefix(): string {
    return `${UNRELEASED.prefix}${PLAIN_ID.test(this.id) ? this.id : shortHash(this.id, LONG_HASH)}.`;
  }

  get releaseSubject(): string {
    return `${RELEASES.prefix}pubrel.${this.hash}`;
  }

  get isOver(): boolean {
    return this.expirySeconds === 0 || (this.endsMillis ?? Infinity) <= this.#wallMillis();
  }

  put(interest: Interest): void {
    this.drop(keyOf(interest));
    this.interests.set(keyOf(interest), interest);
    this.recordBytes += Session.bytesFor(interest);
    if (interest.skipsOwn) this.mark = this.hash;
  }

  drop(key: string): void {
    const old = this.interests.get(key);
    if (this.interests.delete(key)) this.recordBytes -= Session.bytesFor(old!);
  }

  /** Names the consumers that the interest needs. They are recorded before they are made, so none is ever lost. */
  plan(interest: Interest): void {
    if (interest.qos === 0 || interest.group !== undefined) return;
    const { secureRandom, mqtt } = this.#context;
    const mem_storage = mqtt.keepsConsumersInMemory || undefined;
    for (const { key, pattern } of partsOf(interest)) {
      if (this.consumers.has(key)) continue;
      this.consumers.set(key, {
        durable_name: `${this.hash}_${uniqueId(secureRandom)}`,
        filter_subject: MESSAGES.prefix + pattern,
        deliver_subject: DELIVERY_PREFIX + uniqueId(secureRandom),
        mem_storage,
      });
    }
    if (interest.qos < 2) return;
    this.releases ??= {
      durable_name: `$MQTT_PUBREL_${this.hash}`,
      filter_subject: this.releaseSubject,
      deliver_subject: `$MQTT.deliver.pubrel.${this.hash}`,
      mem_storage,
    };
  }

  /** A consumer that is given a new address repeats at once what is unacknowledged, as a new connection needs. */
  readdress(): void {
    for (const [key, consumer] of this.consumers) {
      this.consumers.set(key, {
        ...consumer,
        deliver_subject: DELIVERY_PREFIX + uniqueId(this.#context.secureRandom),
      });
    }
  }

  configOf(consumer: ConsumerRecord): ConsumerRecord {
    return consumerConfig(consumer, this.#context.mqtt, this.window);
  }

  /** For DISCONNECT. */
  changeExpiry(seconds: number): void {
    this.hasUnsavedExpiry = seconds !== this.expirySeconds;
    this.expirySeconds = seconds;
  }

  /** Starts the time that it outlasts its connection. */
  startExpiry(): void {
    this.endsMillis = Math.ceil(this.#wallMillis() + 1000 * this.expirySeconds);
  }

  /** Rejects if another server has written the record since. The reply tells every server who has the session. */
  async save(): Promise<void> {
    const header = headerOf({ "Nats-Expected-Last-Subject-Sequence": this.sequence });
    const payload = Span.of(JSON.stringify(this.#record()));
    this.sequence =
      (await this.#backend.store.append(this.subject, header, payload, `SP.${this.hash}.`)).sequence;
  }

  /** Removes the consumers of one interest, or its part in those of a share. */
  async removeConsumersOf(interest: Interest): Promise<void> {
    const { store, shares } = this.#backend;
    await Promise.all(
      partsOf(interest).map(async ({ key, pattern }) => {
        if (interest.group !== undefined) {
          return await shares.leave(shares.consumerOf(interest.group, key, pattern), this.hash);
        }
        const consumer = this.consumers.get(key);
        if (consumer !== undefined) await store.removeConsumer(MESSAGES, consumer.durable_name);
        this.consumers.delete(key);
      }),
    );
  }

  /** Removes all that it has in JetStream but its record, which goes last so that a failure can be made good. */
  async empty(): Promise<void> {
    const { store } = this.#backend;
    for (const interest of this.interests.values()) await this.removeConsumersOf(interest);
    for (const { durable_name } of this.consumers.values()) {
      await store.removeConsumer(MESSAGES, durable_name);
    }
    if (this.releases !== undefined) await store.removeConsumer(RELEASES, this.releases.durable_name);
    if (this.hasUsedQos2) await store.purge(UNRELEASED, `${this.unreleasedPrefix}*`);
  }

  async erase(): Promise<void> {
    await this.empty();
    await this.#backend.store.remove(SESSIONS, this.sequence);
  }

  #restore(record: SessionRecord, sequence: number): this {
    const options = new Map(Object.entries(record.options ?? {}));
    for (const [key, qos] of Object.entries({ ...record.subs, ...record.shared })) {
      const [pattern, group] = key.split(" ");
      const { no_local: skipsOwn, retain_as_published: keepsRetainFlag, id } = options.get(key) ?? {};
      this.put({ pattern, group, qos, skipsOwn, keepsRetainFlag, id });
    }
    for (const [key, consumer] of Object.entries(record.cons ?? {})) {
      if (consumer) this.consumers.set(key, consumer);
    }
    this.releases = record.pubrel;
    this.origin = record.origin;
    this.sequence = sequence;
    this.expirySeconds = record.clean ? 0 : record.expiry_seconds ?? Infinity;
    this.endsMillis = record.ends_millis;
    this.hasUsedQos2 = true;
    return this;
  }

  #record(): SessionRecord {
    const interests = [...this.interests];
    const objectOf = <Value>(entries: (readonly [string, Value])[]) =>
      entries.length === 0 ? undefined : Object.fromEntries(entries);
    const levels = (isShared: boolean) =>
      objectOf(
        interests.filter(([, { group }]) => isShared === (group !== undefined)).map((
          [key, { qos }],
        ) => [key, qos]),
      );
    const options = interests
      .filter(([, { skipsOwn, keepsRetainFlag, id }]) => skipsOwn || keepsRetainFlag || id)
      .map(([key, { skipsOwn: no_local, keepsRetainFlag: retain_as_published, id }]) =>
        [key, { no_local, retain_as_published, id }] as const
      );
    const { expirySeconds } = this;
    return {
      origin: this.#backend.serverId,
      id: this.id,
      clean: expirySeconds === 0 || undefined,
      subs: levels(false),
      cons: objectOf(Array.from(this.consumers, ([key, consumer]) => [key, this.configOf(consumer)])),
      pubrel: this.releases && this.configOf(this.releases),
      shared: levels(true),
      options: objectOf(options),
      expiry_seconds: expirySeconds > 0 && expirySeconds < Infinity ? expirySeconds : undefined,
      ends_millis: this.endsMillis,
    };
  }

  #wallMillis(): number {
    return nanosToMillis(this.#context.clock.wallNanos());
  }
}
