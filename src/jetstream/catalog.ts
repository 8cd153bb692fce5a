import { errorMessage } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import type { StagedStream, StoreDirectory } from "../store/directory/store_directory.ts";
import type { StreamFolder } from "../store/directory/stream_folder.ts";
import { Transfers } from "./backup/transfers.ts";
import { clusterErrors } from "./cluster/errors.ts";
import type { JetStreamContext } from "./context.ts";
import { type Definition, STREAM_DEFINITION } from "./definition.ts";
import { ApiError, errors } from "./errors.ts";
import type { Tally } from "./quota.ts";
import { MemoryStorage } from "./stream/storage.ts";
import { encodeStreamDefinition, Stream } from "./stream/stream.ts";
import { fromJsonText } from "./wire/codec.ts";
import type { StreamConfig } from "./wire/stream_config.ts";

/** The streams of one account that take messages and requests on this server: in a cluster, those that it leads. */
export class Catalog {
  readonly streams: Map<string, Stream> = new Map();
  /** Stored streams that could not be opened, and why. Their files are left as they are, until a client deletes them. */
  readonly offline: Map<string, string> = new Map();
  /** Restored streams that are being opened. Their names and subjects are taken already. */
  readonly joining: Map<string, { readonly config: StreamConfig }> = new Map();
  readonly transfers: Transfers = new Transfers();
  /** Whether a stream that is not here exists all the same. */
  isElsewhere: (name: string) => boolean = () => false;
  readonly #context: JetStreamContext;
  readonly #directory: StoreDirectory | undefined;

  constructor(context: JetStreamContext, directory: StoreDirectory | undefined) {
    this.#context = context;
    this.#directory = directory;
  }

  /** What this server holds for the account, with all that was published before this call. */
  tallies(): Tally[] {
    const consumers = new Map<number, number>();
    for (const stream of this.streams.values()) {
      stream.proposeNow();
      const replicas = stream.config.num_replicas;
      consumers.set(replicas, (consumers.get(replicas) ?? 0) + stream.consumers.size);
    }
    return this.#context.quota.tallies(consumers);
  }

  /** Throws an `ApiError` if there is no such stream. What was published before this call shows in it. */
  stream(name: string): Stream {
    const stream = this.streams.get(name);
    stream?.proposeNow();
    if (stream !== undefined) return stream;
    const reason = this.offline.get(name);
    if (reason !== undefined) throw errors.streamOffline(reason);
    throw this.isElsewhere(name) ? clusterErrors.unavailable() : errors.streamNotFound();
  }

  /** Throws an `ApiError` unless this server has that kind of storage. */
  checkStorage({ storage }: StreamConfig): void {
    if (storage === "file") this.#disk();
  }

  /** The stream takes messages on return. Await its storage's `whenCreated` before saying so. */
  create(definition: Definition<StreamConfig>): Stream {
    const { exchange, random } = this.#context;
    const { config } = definition;
    const storage = config.storage === "memory"
      ? new MemoryStorage(random)
      : this.#disk().createStream(exchange.account.name, config.name, encodeStreamDefinition(definition));
    const stream = new Stream(definition, storage, this.#context);
    this.streams.set(config.name, stream);
    this.offline.delete(config.name);
    stream.start();
    return stream;
  }

  /** A folder to fill out of sight. Commit it, then `restore` the stream. */
  stage(definition: Definition<StreamConfig>): StagedStream {
    const account = this.#context.exchange.account.name;
    return this.#disk().stageStream(account, definition.config.name, encodeStreamDefinition(definition));
  }

  /** Deletes the files of a stream that is offline. */
  async deleteOffline(name: string): Promise<void> {
    await this.#disk().discardStream(this.#context.exchange.account.name, name);
    this.offline.delete(name);
  }

  /** It is gone on return. The promise is for that to be durable. */
  delete(stream: Stream): Promise<void> {
    const destroyed = stream.destroy();
    this.streams.delete(stream.name);
    return destroyed;
  }

  announce(event: string, stream: string, action: string): void {
    const subject = `ADVISORY.STREAM.${event}.${stream}`;
    this.#context.exchange.announce(subject, "advisory.v1.stream_action", () => ({ stream, action }));
  }

  /** Opens a stored stream. One that cannot be opened goes offline and keeps no other from starting. */
  async restore(name: string): Promise<void> {
    const { exchange, log } = this.#context;
    const label = `${exchange.account.name} > ${name}`;
    let folder: StreamFolder | undefined;
    let stream: Stream | undefined;
    try {
      const opened = await this.#disk().openStream(exchange.account.name, name);
      folder = opened.folder;
      if (opened.config.snapshot === undefined) throw new Error("its stored configuration is damaged");
      stream = new Stream(
        fromJsonText(STREAM_DEFINITION, decodeText(opened.config.snapshot)),
        folder,
        this.#context,
      );
      // A killed server leaves writes that were not yet synced.
      await new Promise((resolve) => opened.folder.messages.whenDurable(resolve));
      await this.#restoreConsumers(stream, folder, label);
      stream.start();
      await stream.tidy(opened.config.batches);
      this.streams.set(name, stream);
      log.info(
        `  Restored ${stream.store.messages} messages and ${stream.consumers.size} consumers for stream '${label}'`,
      );
    } catch (error) {
      this.setAside(name, "its stored data cannot be opened", errorMessage(error));
      await (stream ?? folder)?.close().catch(() => {});
    }
  }

  /** Clients are told the `reason`, and the log the `cause`. */
  setAside(name: string, reason: string, cause: string = reason): void {
    const { exchange, log } = this.#context;
    log.error(
      `Stream '${exchange.account.name} > ${name}' is offline, and its files are left as they are: ${cause}`,
    );
    this.offline.set(name, reason);
  }

  async close(): Promise<void> {
    await this.transfers.close();
    const closing = [...this.streams.values()].map((stream) =>
      stream.close().catch((error) => {
        const { exchange: { account }, log } = this.#context;
        log.error(
          `Stream '${account.name} > ${stream.name}' could not be closed cleanly: ${errorMessage(error)}`,
        );
      })
    );
    await Promise.all(closing);
  }

  #disk(): StoreDirectory {
    if (this.#directory !== undefined) return this.#directory;
    const { code, err_code, description } = errors.storageResourcesExceeded();
    throw new ApiError(
      code,
      err_code,
      `${description}: this server has no disk, so storage must be "memory"`,
    );
  }

  async #restoreConsumers({ consumers }: Stream, folder: StreamFolder, label: string): Promise<void> {
    const { names, unreadable } = folder.listConsumers();
    for (const path of unreadable) {
      const discard = () => folder.discardUnreadableConsumer(path);
      consumers.setAside(`unreadable-${path.slice(-8)}`, { reason: "its stored state is damaged", discard });
    }
    for (const name of names) {
      let opened;
      try {
        opened = await folder.openConsumer(name);
        const consumer = await consumers.restore(name, opened, opened.journal);
        await consumer.prepare();
        consumer.start();
      } catch (error) {
        this.#context.log.error(`Consumer '${label} > ${name}' is offline: ${errorMessage(error)}`);
        const discard = () => folder.discardConsumer(name);
        consumers.setAside(name, { reason: "its stored state cannot be read", discard });
        await opened?.journal.close().catch(() => {});
      }
    }
  }
}
