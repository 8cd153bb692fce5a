import { join } from "node:path";
import { errorMessage } from "../../base/errors.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import { type DirectoryOptions, StoreDirectory } from "../../store/directory/store_directory.ts";
import type { DiskParts } from "../../store/disk/disk.ts";
import { StreamBuilder } from "../backup/stream_builder.ts";
import { resolvedConsumerConfig } from "../config/consumer.ts";
import { NO_CONFIG_LIMITS } from "../config/limits.ts";
import { completeStreamConfig } from "../config/stream_rules.ts";
import type { Definition } from "../definition.ts";
import { encodeStreamDefinition } from "../stream/stream.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { SavedConsumer } from "./destination.ts";
import { ImportRecord, RECORD_NAME } from "./import_record.ts";
import { META_FILE } from "./meta.ts";
import { entriesOf, StoredStream } from "./stored_stream.ts";

const PROGRESS_MILLIS = 5000;
const GUIDE = "See docs/migrating.md";

/** Copies the streams that the reference left under a `store_dir` into natter's part of it, once. */
export class Importer {
  readonly #parts: DiskParts;
  readonly #options: DirectoryOptions;
  readonly #isClustered: boolean;
  readonly #root: string;
  readonly #streams: StoredStream[] = [];
  readonly #wasClustered: boolean;

  constructor(parts: DiskParts, options: DirectoryOptions, root: string, isClustered: boolean) {
    const { files } = parts;
    this.#parts = parts;
    this.#options = options;
    this.#isClustered = isClustered;
    this.#root = root;
    const access = { files, log: options.log, encryption: options.encryption };
    const accounts = entriesOf(files, root);
    this.#wasClustered = accounts.some((account) => entriesOf(files, join(root, account)).includes("_js_"));
    for (const account of accounts) {
      for (const name of entriesOf(files, join(root, account, "streams"))) {
        const path = join(root, account, "streams", name);
        // The reference puts a dot before a stream that it is deleting.
        if (name.startsWith(".")) continue;
        if (entriesOf(files, path).includes(META_FILE)) {
          this.#streams.push(new StoredStream(access, account, name, path));
        } else options.log.warn(`${path} has no ${META_FILE}, so it is no stream`);
      }
    }
  }

  /** Opens natter's directory, with every stream in it. */
  async open(): Promise<StoreDirectory> {
    const { files } = this.#parts;
    const own = join(this.#options.path, "natter");
    const hasOwnStreams = () => entriesOf(files, join(own, "streams")).length > 0;
    const hasRecord = entriesOf(files, own).some((name) => name.startsWith(RECORD_NAME));
    // Before anything is written: a mistyped key must not become the key of the new store.
    if (!hasRecord && !hasOwnStreams()) this.#check(this.#streams);
    const directory = await StoreDirectory.open(this.#parts, this.#options);
    if (this.#streams.length === 0) return directory;
    let record: ImportRecord | undefined;
    try {
      // Only now has what a crash left been cleared away: a torn record, or a stream that was being staged.
      record = await ImportRecord.open(directory);
      if (!hasOwnStreams()) record ??= ImportRecord.create(directory);
      if (record === undefined) {
        this.#options.log.warn(
          `The streams in ${this.#root} are not imported, since ${own} has streams already`,
        );
      } else if (record.isComplete) this.#checkUnchanged(record, own);
      else await this.#importAll(directory, record);
      await record?.close();
      return directory;
    } catch (error) {
      await Promise.allSettled([record?.close(), directory.close()]);
      throw error;
    }
  }

  /** Finds all that can be wrong short of reading the messages. */
  #check(streams: readonly StoredStream[]): void {
    if (this.#isClustered && this.#wasClustered && streams.length > 0) {
      throw new Error(
        `${this.#root} is from a member of a nats-server cluster, and each member would import its own replicas ` +
          "as rival streams. Give this server an empty store_dir and bring the streams in by mirror or by " +
          `backup, or first start one member without a cluster. ${GUIDE}`,
      );
    }
    for (const stream of streams) {
      try {
        const { config } = this.#definitionOf(stream);
        for (const consumer of stream.consumers()) fitConsumer(consumer, config);
      } catch (error) {
        throw refusal(stream, error);
      }
    }
  }

  #checkUnchanged({ fingerprints }: ImportRecord, own: string): void {
    const changed = this.#streams.find((stream) => fingerprints.get(stream.label) !== stream.fingerprint());
    if (changed === undefined) {
      return this.#options.log.info(`${this.#root} has been imported, and is not in use`);
    }
    throw new Error(
      `stream '${changed.label}' in ${this.#root} has changed since the import. To import again, move ${own} ` +
        `away; to go on with natter's streams, move ${this.#root} away. ${GUIDE}`,
    );
  }

  async #importAll(directory: StoreDirectory, record: ImportRecord): Promise<void> {
    const { log } = this.#options;
    const left = this.#streams.filter((stream) =>
      record.fingerprints.get(stream.label) !== stream.fingerprint() ||
      !directory.hasStream(stream.account, stream.name)
    );
    this.#check(left);
    log.info(
      `Importing ${left.length} of the ${this.#streams.length} streams in ${this.#root}, which stays as it is`,
    );
    if (this.#wasClustered) {
      log.warn(
        "This server was a member of a nats-server cluster. Only the file streams and consumers of which it held a " +
          `replica are imported, as far as it had caught up, and each now has one replica. ${GUIDE}`,
      );
    }
    for (const stream of left) {
      await this.#import(stream, directory, record).catch((error) => Promise.reject(refusal(stream, error)));
    }
    await record.add({ isComplete: true });
    log.info("The import is complete");
  }

  async #import(stream: StoredStream, directory: StoreDirectory, record: ImportRecord): Promise<void> {
    const { clock } = this.#parts;
    const { log } = this.#options;
    const { account, name, label } = stream;
    const fingerprint = stream.fingerprint();
    const definition = this.#definitionOf(stream);
    await directory.discardStream(account, name);
    const staged = directory.stageStream(account, name, encodeStreamDefinition(definition));
    try {
      const builder = new StreamBuilder(definition.config, staged.folder, clock);
      for (const _ of stream.copyMessages(builder, this.#progressOf(stream))) {
        builder.flush();
        await nextSlice(clock);
      }
      for (const consumer of stream.consumers()) {
        builder.addConsumer(fitConsumer(consumer, definition.config));
      }
      await builder.finish();
      const outcome = `${builder.store.messages} messages and ${builder.consumers.size} consumers`;
      await staged.finish();
      if (stream.fingerprint() !== fingerprint) {
        throw new Error("it is being written to: stop nats-server first");
      }
      await record.add({ stream: label, fingerprint });
      await staged.commit();
      log.info(`  Imported ${outcome} of stream '${label}'`);
      if (builder.retimed > 0) {
        log.warn(
          `  ${builder.retimed} of them were older than the message before, and now have the same time`,
        );
      }
    } finally {
      await staged.discard();
    }
  }

  #progressOf(stream: StoredStream): (bytes: number) => void {
    const { clock } = this.#parts;
    const totalBytes = stream.blocks().reduce((sum, { bytes }) => sum + bytes, 0);
    let doneBytes = 0;
    let loggedMillis = clock.monotonicMillis();
    return (bytes) => {
      doneBytes += bytes;
      if (clock.monotonicMillis() - loggedMillis < PROGRESS_MILLIS) return;
      loggedMillis = clock.monotonicMillis();
      this.#options.log.info(`  Stream '${stream.label}': ${doneBytes} of ${totalBytes} bytes`);
    };
  }

  #definitionOf(stream: StoredStream): Definition<StreamConfig> {
    const { createdNanos, config } = stream.meta();
    if (config.name !== stream.name) throw new Error(`its ${META_FILE} names another stream`);
    // Early versions stored subjects for a mirror, and never used them.
    const alone = { ...config, num_replicas: 1, subjects: config.mirror ? [] : config.subjects };
    return {
      created: createdNanos ?? this.#parts.clock.wallNanos(),
      config: completeStreamConfig({ config: alone, pedantic: false }, NO_CONFIG_LIMITS),
    };
  }
}

/** Limits on the number of consumers are for new ones, so it is judged as if it were the only one. */
function fitConsumer(consumer: SavedConsumer, stream: StreamConfig): SavedConsumer {
  const config = { ...consumer.config, num_replicas: Math.min(consumer.config.num_replicas, 1) };
  const request = { stream_name: stream.name, config, action: "create", pedantic: false } as const;
  const surroundings = { stream, limits: NO_CONFIG_LIMITS, consumers: new Map(), hasInterest: () => false };
  try {
    return { ...consumer, config: resolvedConsumerConfig(request, surroundings) };
  } catch (cause) {
    throw new Error(`consumer ${consumer.name}: ${errorMessage(cause)}`, { cause });
  }
}

function refusal({ label, path }: StoredStream, cause: unknown): Error {
  const remedy = `To start without it, move ${path} away`;
  return new Error(`cannot import nats-server's stream '${label}': ${errorMessage(cause)}. ${remedy}`, {
    cause,
  });
}
