import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import { StreamFolder } from "../../store/directory/stream_folder.ts";
import type { JetStreamContext } from "../context.ts";
import { type Definition, STREAM_DEFINITION } from "../definition.ts";
import { Applier } from "../stream/applier.ts";
import { MemoryStorage, type StreamStorage } from "../stream/storage.ts";
import { encodeStreamDefinition } from "../stream/stream.ts";
import { fromJsonText, toJsonText } from "../wire/codec.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { Checkpointer } from "./checkpointer.ts";
import { type Entry, EntryKind } from "./entries.ts";
import { JournalBook } from "./journal_book.ts";

export interface CopyPlace {
  readonly group: string;
  readonly context: JetStreamContext;
  readonly directory: StoreDirectory;
  /** All up to that index would survive a power loss. */
  onSaved(index: number): void;
  /** It may differ from the other replicas: because its files are damaged, or else since the last checkpoint. */
  onTrouble(error: unknown, isDamage: boolean): void;
}

/** What a replica's state has besides its stores and journals. */
export interface Summary {
  readonly definition: string;
  readonly memo?: unknown;
}

interface Checkpoint extends Summary {
  readonly index: number;
  readonly isPartial: boolean;
}

/**
 * One replica's copy of a stream, as of one entry of the log. Its files go back to the last checkpoint when
 * they are opened, so every entry takes effect exactly once, in all of them alike.
 */
export class StreamCopy {
  readonly storage: StreamStorage;
  /** Undefined for a stream in memory. */
  readonly folder: StreamFolder | undefined;
  /** Undefined while a snapshot is being installed. The stores may then lack new messages, and hold removed ones. */
  applier: Applier | undefined = undefined;
  journals: JournalBook = new JournalBook();
  appliedIndex = 0;
  /** False once it is closed or in trouble. Nothing more is then read from it or saved. */
  isSound = true;
  readonly #place: CopyPlace;
  readonly #checkpointer: Checkpointer;
  #definition: Definition<StreamConfig>;
  /** Of the journals in the checkpoints. Undefined if the next must be a whole one. */
  #savedVersions: Map<string, number> | undefined = undefined;

  /** It applies nothing until `complete` or `takeOver`. */
  constructor(storage: StreamStorage, definition: Definition<StreamConfig>, place: CopyPlace) {
    this.storage = storage;
    this.folder = storage instanceof StreamFolder ? storage : undefined;
    this.#definition = definition;
    this.#place = place;
    this.#checkpointer = new Checkpointer(() => this.#save());
    this.folder?.setKeeper({
      checkpoint: () => this.checkpoint(),
      onDamage: () => this.#fail(new Error("some of its messages cannot be read"), true),
    });
  }

  /** An empty one, in the place of whatever folder the stream has. */
  static create(definition: Definition<StreamConfig>, place: CopyPlace): StreamCopy {
    const { context: { exchange: { account }, random, log }, directory } = place;
    const { name, storage } = definition.config;
    if (storage === "memory") return new StreamCopy(new MemoryStorage(random), definition, place);
    directory.discardStream(account.name, name).catch((error) =>
      log.debug(`An old copy of '${name}' stays: ${error}`)
    );
    return new StreamCopy(
      directory.createStream(account.name, name, encodeStreamDefinition(definition)),
      definition,
      place,
    );
  }

  /** Undefined if the group has no checkpoint here. */
  static async load(name: string, place: CopyPlace): Promise<StreamCopy | undefined> {
    const { context: { exchange: { account } }, directory, group } = place;
    if (directory.replicaGroupOf(account.name, name) === undefined) return undefined;
    const { folder } = await directory.openStream(account.name, name);
    try {
      const stored = folder.replica;
      folder.replica = undefined;
      if (stored?.group === group) return StreamCopy.#restore(folder, stored.states, place);
    } catch (error) {
      await folder.close().catch(() => {});
      throw error;
    }
    await folder.close();
    return undefined;
  }

  static #restore(folder: StreamFolder, states: readonly Uint8Array[], place: CopyPlace): StreamCopy {
    const journals = new JournalBook();
    const checkpoint = states.map((state): Checkpoint => {
      const reader = new ByteReader(state);
      const each = JSON.parse(reader.text());
      journals.readChanges(reader);
      return each;
    }).at(-1)!;
    const copy = new StreamCopy(folder, fromJsonText(STREAM_DEFINITION, checkpoint.definition), place);
    copy.appliedIndex = checkpoint.index;
    if (!checkpoint.isPartial) copy.complete(checkpoint.index, checkpoint, journals);
    return copy;
  }

  get definition(): Definition<StreamConfig> {
    return { ...this.#definition, ...this.applier && { config: this.applier.state.config } };
  }

  get summary(): Summary {
    return { definition: toJsonText(STREAM_DEFINITION, this.definition), memo: this.applier?.state.memo() };
  }

  /** Its stores are now as they were after that entry. */
  complete(index: number, { definition, memo }: Summary, journals: JournalBook): void {
    this.#definition = fromJsonText(STREAM_DEFINITION, definition);
    const applier = new Applier(this.#definition.config, this.storage, this.#place.context);
    if (memo !== undefined) applier.state.recall(memo);
    this.takeOver(index, applier, journals);
  }

  /** The same, with the state machine that has driven the stores so far. */
  takeOver(index: number, applier: Applier, journals: JournalBook): void {
    this.applier = applier;
    this.journals = journals;
    this.appliedIndex = index;
    this.#savedVersions = undefined;
    applier.onDiverged = (error) => {
      // These are mistakes in a command, which every replica meets alike.
      if (!(error instanceof RangeError || error instanceof TypeError)) this.#fail(error, false);
    };
  }

  /** Its stores are about to be changed other than by entries. */
  makePartial(): void {
    this.#definition = this.definition;
    this.applier?.close();
    this.applier = this.#savedVersions = undefined;
    this.journals = new JournalBook();
  }

  applyToJournal({ kind, name, body }: Entry): void {
    if (kind === EntryKind.append) this.journals.append(name, body);
    else if (kind === EntryKind.replace) this.journals.replace(name, body);
    else if (kind === EntryKind.destroy) this.journals.destroy(name);
    else if (kind !== EntryKind.found) throw new RangeError(`unknown kind of entry ${kind}`);
  }

  noteChange(bytes: number): void {
    if (this.folder !== undefined) this.#checkpointer.noteChange(bytes);
  }

  /** Resolves when a start would find it as it is now, or as it is later. */
  checkpoint(): Promise<void> {
    return this.#checkpointer.request();
  }

  /** Gives up its stores, still open, and its applier. */
  release(): Promise<void> {
    this.isSound = false;
    if (this.applier !== undefined) this.applier.onDiverged = undefined;
    return this.#checkpointer.settled();
  }

  async close(): Promise<void> {
    this.applier?.close();
    try {
      if (this.isSound) await this.checkpoint();
    } finally {
      await this.release();
      await this.storage.close();
    }
  }

  /** It is gone on return. The promise is for that to be durable. */
  destroy(): Promise<void> {
    const destroyed = this.storage.destroy();
    this.applier?.close();
    void this.release();
    return destroyed;
  }

  async #save(): Promise<void> {
    const { folder, appliedIndex: index } = this;
    if (folder === undefined) return;
    if (!this.isSound) throw new Error("its replica has stopped");
    const checkpoint: Checkpoint = { ...this.summary, index, isPartial: this.applier === undefined };
    const isWhole = this.#savedVersions === undefined || folder.wantsWholeCheckpoint;
    if (isWhole) this.#savedVersions = new Map();
    const state = new ByteWriter(2048);
    state.addSized(Span.of(JSON.stringify(checkpoint)));
    this.journals.writeChanges(this.#savedVersions!, state);
    const { log } = this.#place.context;
    log.debug(`The snapshot of group ${this.#place.group} began, at entry ${index}`);
    try {
      folder.messages.flush();
      folder.ids?.flush();
      await folder.saveCheckpoint(this.#place.group, state.view(), isWhole);
    } catch (error) {
      this.#fail(error, false);
      throw error;
    }
    log.debug(`The snapshot of group ${this.#place.group} ended`);
    if (this.isSound && !checkpoint.isPartial) this.#place.onSaved(index);
  }

  #fail(error: unknown, isDamage: boolean): void {
    if (!this.isSound) return;
    this.isSound = false;
    this.#place.onTrouble(error, isDamage);
  }
}
