import { shortHash } from "../../base/short_hash.ts";
import { Span } from "../../base/span.ts";
import type { MqttContext } from "../context.ts";
import { NOTHING } from "./courier.ts";
import { DELIVERY_PREFIX, MESSAGES, SESSIONS } from "./names.ts";
import { consumerConfig, type ConsumerRecord } from "./records.ts";
import type { Store } from "./store.ts";

const NAME_LENGTH = 22;
const MEMBERSHIP = Span.of("{}");

/** The consumers of shared subscriptions. Each lasts while it has a member, who is a message among the sessions. */
export class Shares {
  readonly #store: Store;
  readonly #prefix: string;
  readonly #context: MqttContext;

  constructor(store: Store, sessionsPrefix: string, context: MqttContext) {
    this.#store = store;
    this.#prefix = sessionsPrefix;
    this.#context = context;
  }

  /** `key` tells the pattern of a filter from that of another filter's parent. */
  consumerOf(group: string, key: string, pattern: string): ConsumerRecord {
    const name = `share_${shortHash(`${this.#prefix} ${group} ${key}`, NAME_LENGTH)}`;
    return {
      durable_name: name,
      filter_subject: MESSAGES.prefix + pattern,
      deliver_subject: DELIVERY_PREFIX + name,
      deliver_group: "share",
    };
  }

  async join(consumer: ConsumerRecord, member: string): Promise<void> {
    await this.#store.append(this.#subjectOf(consumer, member), NOTHING, MEMBERSHIP);
    await this.#create(consumer);
  }

  async leave(consumer: ConsumerRecord, member: string): Promise<void> {
    const isWanted = () => this.#store.has(SESSIONS, this.#subjectOf(consumer, "*"));
    await this.#store.purge(SESSIONS, this.#subjectOf(consumer, member));
    if (await isWanted()) return;
    await this.#store.removeConsumer(MESSAGES, consumer.durable_name);
    // Someone may have joined between the question and the removal.
    if (await isWanted()) await this.#create(consumer);
  }

  #create(consumer: ConsumerRecord): Promise<void> {
    const { mqtt } = this.#context;
    return this.#store.putConsumer(MESSAGES, consumerConfig(consumer, mqtt, mqtt.maxAckPending));
  }

  #subjectOf({ durable_name }: ConsumerRecord, member: string): string {
    return `${this.#prefix}${durable_name}.${member}`;
  }
}
