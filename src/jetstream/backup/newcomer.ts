import { errorMessage } from "../../base/errors.ts";
import { Span } from "../../base/span.ts";
import type { StagedStream } from "../../store/directory/store_directory.ts";
import { noJournal } from "../../store/journal.ts";
import type { MessageStore, StoredMessage } from "../../store/message_store.ts";
import type { Call } from "../api/call.ts";
import { resolvedConsumerConfig } from "../config/consumer.ts";
import { feedsStream, isPull } from "../config/consumer_settings.ts";
import type { Definition } from "../definition.ts";
import type { Destination, SavedConsumer } from "../reference/destination.ts";
import { streamInfo } from "../stream/info.ts";
import { MemoryStorage, type StreamStorage } from "../stream/storage.ts";
import { Stream } from "../stream/stream.ts";
import { UsageMeter } from "../stream/usage_meter.ts";
import { lackOfRoom } from "../usage.ts";
import { quote } from "../wire/codec.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { backupErrors } from "./errors.ts";
import { StreamBuilder } from "./stream_builder.ts";

/** The consumers are held in memory until the archive has proved whole. */
const MAX_CONSUMERS_BYTES = 128 * 1024 * 1024;

type Surroundings = Pick<Call, "catalog" | "registry" | "context" | "sender">;

/** Throws an `ApiError` unless the account could have that stream now. */
export function checkVacancy(config: StreamConfig, { catalog, registry }: Surroundings): void {
  const { name } = config;
  const holders = [registry.streams, catalog.streams, catalog.joining];
  if (holders.some((each) => each.has(name))) throw backupErrors.nameInUse();
  registry.check(config);
}

/** A stream that is being restored. Nobody sees it until it joins, but it counts against the limits all along. */
export class Newcomer implements Destination {
  readonly store: MessageStore;
  readonly #config: StreamConfig;
  readonly #definition: Definition<StreamConfig>;
  readonly #surroundings: Surroundings;
  readonly #staged: StagedStream | undefined;
  readonly #storage: StreamStorage;
  readonly #builder: StreamBuilder;
  readonly #meter: UsageMeter;
  readonly #consumers = new Map<string, SavedConsumer>();
  #consumersBytes = 0;
  /** Those of mirrors and sources do not count against the account. */
  #limitedConsumers = 0;

  constructor(config: StreamConfig, surroundings: Surroundings) {
    const { catalog, context } = surroundings;
    this.#config = config;
    this.#definition = { created: context.clock.wallNanos(), config };
    this.#surroundings = surroundings;
    this.#staged = config.storage === "file" ? catalog.stage(this.#definition) : undefined;
    this.#storage = this.#staged?.folder ?? new MemoryStorage(context.random);
    this.#builder = new StreamBuilder(config, this.#storage, context.clock);
    this.#meter = new UsageMeter(context);
    this.store = this.#builder.store;
  }

  get name(): string {
    return this.#config.name;
  }

  addMessage(message: StoredMessage): void {
    this.#builder.addMessage(message);
  }

  addConsumer(consumer: SavedConsumer): void {
    const { context: { quota }, sender } = this.#surroundings;
    const { name } = consumer;
    const stream = this.#config;
    if (!feedsStream(consumer.config)) quota.checkConsumer(stream, this.#limitedConsumers++);
    // The stream may be restored with fewer replicas than it had.
    const num_replicas = Math.min(consumer.config.num_replicas, stream.num_replicas);
    let config;
    try {
      config = resolvedConsumerConfig(
        {
          stream_name: stream.name,
          config: { ...consumer.config, num_replicas },
          action: "create",
          pedantic: false,
        },
        {
          stream,
          limits: quota.configLimitsFor(stream),
          consumers: this.#consumers,
          hasInterest: () => false,
        },
      );
      if (!isPull(config) && sender?.mayDirect(Span.of(config.deliver_subject)) === false) {
        throw new Error("the user may neither publish nor subscribe to the deliver subject");
      }
    } catch (cause) {
      throw new Error(`consumer ${quote(name)}: ${errorMessage(cause)}`, { cause });
    }
    this.#builder.addConsumer({ ...consumer, config });
    this.#consumers.set(name, { ...consumer, config, progress: undefined });
    this.#consumersBytes += this.#builder.consumers.get(name)!.length;
    if (this.#consumersBytes > MAX_CONSUMERS_BYTES) {
      throw new Error(`the consumers have over ${MAX_CONSUMERS_BYTES} bytes of state`);
    }
  }

  /** Throws if the server or the account has no room for what has come so far. */
  flush(): void {
    const { usage, quota } = this.#surroundings.context;
    const { storage } = this.#config;
    this.#meter.count(this.#config, this.store.bytes);
    for (const { usedBytes, maxBytes } of [usage[storage], quota.usageOf(this.#config)[storage]]) {
      if (usedBytes > maxBytes) throw lackOfRoom(storage);
    }
    this.#builder.flush();
  }

  /** Makes it one of the account's streams, and resolves to its description. */
  async join(): Promise<object> {
    const { catalog, registry, context } = this.#surroundings;
    const { name } = this;
    await this.#builder.finish();
    await this.#staged?.finish();
    this.#meter.clear();
    checkVacancy(this.#config, this.#surroundings);
    catalog.joining.set(name, this.#definition);
    try {
      await (this.#staged === undefined ? this.#startInMemory() : this.#startFromDisk(this.#staged));
    } finally {
      catalog.joining.delete(name);
    }
    const info = streamInfo(catalog.stream(name), context.clock);
    await registry.adopt(name);
    catalog.announce("CREATED", name, "create");
    return info;
  }

  /** Gives up whatever has not become a stream. */
  async clearUp(): Promise<void> {
    this.#meter.clear();
    await this.#staged?.discard();
  }

  async #startFromDisk(staged: StagedStream): Promise<void> {
    const { catalog } = this.#surroundings;
    const committed = staged.commit();
    catalog.offline.delete(this.name);
    await Promise.all([committed, catalog.restore(this.name)]);
  }

  async #startInMemory(): Promise<void> {
    const { catalog, context } = this.#surroundings;
    const stream = new Stream(this.#definition, this.#storage, context);
    try {
      for (const [name, snapshot] of this.#builder.consumers) {
        const consumer = await stream.consumers.restore(
          name,
          { snapshot, batches: [], isDamaged: false },
          noJournal,
        );
        await consumer.prepare();
        consumer.start();
      }
      if (catalog.streams.has(this.name)) throw backupErrors.nameInUse();
    } catch (error) {
      await stream.close();
      throw error;
    }
    catalog.streams.set(this.name, stream);
    stream.start();
    await stream.tidy([]);
  }
}
