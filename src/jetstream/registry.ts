import type { Catalog } from "./catalog.ts";
import type { Placement } from "./cluster/requests.ts";
import { checkSubjectsAreFree, isSameStreamConfig } from "./config/stream.ts";
import type { JetStreamContext } from "./context.ts";
import { errors } from "./errors.ts";
import { checkStreamQuota, type Tally } from "./quota.ts";
import { streamInfo } from "./stream/info.ts";
import type { Stream } from "./stream/stream.ts";
import { checkReservation } from "./usage.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

export type StreamInfo = Record<string, unknown>;

/**
 * Which streams an account has, wherever they run. This is all that the API's handlers know of clustering.
 * Each method refuses with an `ApiError`.
 */
export interface Registry {
  readonly streams: ReadonlyMap<string, { readonly config: StreamConfig }>;
  /** Streams of which not even the configuration is known, and why. */
  readonly unreadable: ReadonlyMap<string, string>;

  /** Throws unless a new stream could have that configuration beside the others. */
  check(config: StreamConfig): void;
  /** Succeeds without a change if the stream exists just so. Resolves when it is durable and takes messages. */
  create(config: StreamConfig): Promise<StreamInfo>;
  /** Takes in a stream that was put in this server's catalog some other way, such as from a backup. */
  adopt(name: string): Promise<void>;
  /** For a stream that this server leads. */
  update(stream: Stream, config: StreamConfig): Promise<void>;
  delete(name: string): Promise<void>;
  describe(name: string): Promise<StreamInfo>;
  /** What each server holds for the account. */
  tallies(): Promise<Tally[]>;

  /** The `cluster` of a stream that this server leads, or of a consumer of it. Undefined on a single server. */
  placeOf(name: string, replicas?: number): object | undefined;
  /** A stream that has mirrors, and those mirrors, the nearest to that server first. Only a cluster lists them. */
  alternatesOf(name: string, server: string): object[] | undefined;
  stepDown(name: string, wish: Placement | undefined): Promise<void>;
  removePeer(name: string, peer: string): Promise<void>;
  /** Closes the account's streams on this server. */
  close(): Promise<void>;
}

/** On a single server, the streams are those in its catalog. Every change is made within the call. */
export class LocalRegistry implements Registry {
  readonly #catalog: Catalog;
  readonly #context: JetStreamContext;

  constructor(catalog: Catalog, context: JetStreamContext) {
    this.#catalog = catalog;
    this.#context = context;
  }

  get streams(): ReadonlyMap<string, Stream> {
    return this.#catalog.streams;
  }

  get unreadable(): ReadonlyMap<string, string> {
    return this.#catalog.offline;
  }

  check(config: StreamConfig, current?: StreamConfig): void {
    this.#catalog.checkStorage(config);
    checkStreamQuota(this.#context.quota.tiers, config, current, this.streams);
    checkReservation(this.#context.usage, config, current);
    checkSubjectsAreFree(config, this.streams.values());
    checkSubjectsAreFree(config, this.#catalog.joining.values());
  }

  async create(config: StreamConfig): Promise<StreamInfo> {
    const { clock } = this.#context;
    let stream = this.streams.get(config.name);
    if (stream === undefined) {
      if (this.#catalog.joining.has(config.name)) throw errors.streamNameInUse();
      this.check(config);
      stream = this.#catalog.create({ created: clock.wallNanos(), config });
      this.#catalog.announce("CREATED", config.name, "create");
    } else if (!isSameStreamConfig(stream.config, config)) throw errors.streamNameInUse();
    const info = streamInfo(stream, clock);
    await stream.storage.whenCreated();
    return info;
  }

  adopt(): Promise<void> {
    return Promise.resolve();
  }

  update(stream: Stream, config: StreamConfig): Promise<void> {
    this.check(config, stream.config);
    return stream.reconfigure(config);
  }

  delete(name: string): Promise<void> {
    const catalog = this.#catalog;
    const destroyed = catalog.offline.has(name)
      ? catalog.deleteOffline(name)
      : catalog.delete(catalog.stream(name));
    catalog.announce("DELETED", name, "delete");
    return destroyed;
  }

  describe(name: string): Promise<StreamInfo> {
    return Promise.resolve(streamInfo(this.#catalog.stream(name), this.#context.clock));
  }

  tallies(): Promise<Tally[]> {
    return Promise.resolve(this.#catalog.tallies());
  }

  placeOf(): undefined {
    return undefined;
  }

  alternatesOf(): undefined {
    return undefined;
  }

  stepDown(): Promise<void> {
    throw errors.clusterRequired();
  }

  removePeer(): Promise<void> {
    throw errors.clusterRequired();
  }

  close(): Promise<void> {
    return this.#catalog.close();
  }
}
