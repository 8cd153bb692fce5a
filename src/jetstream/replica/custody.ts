import { errorCode, errorMessage } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import { STREAM_DEFINITION } from "../definition.ts";
import { fromJsonText } from "../wire/codec.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { EntryKind, isCommandBatch, readEntry } from "./entries.ts";
import { JournalBook } from "./journal_book.ts";
import type { Opening } from "./snapshot_format.ts";
import { type CopyPlace, StreamCopy } from "./stream_copy.ts";

/** These say nothing against the files. */
const PASSING_ERRORS = new Set<unknown>(["ENOSPC", "EDQUOT", "EMFILE", "ENFILE"]);

/** Finds, makes, replaces and closes a replica's copy of its stream, one step at a time. */
export class Custody {
  /** Undefined before the stream is founded, and while its files are damaged. */
  copy: StreamCopy | undefined = undefined;
  /** Why the replica is of no use until it has been repaired or loaded again. */
  trouble: string | undefined = undefined;
  /** For the log. */
  readonly label: string;
  readonly #name: string;
  readonly #hasFiles: boolean;
  readonly #place: CopyPlace;
  #lastStep: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor({ name, storage }: StreamConfig, place: CopyPlace) {
    this.label = `Stream '${place.context.exchange.account.name} > ${name}'`;
    this.#name = name;
    this.#hasFiles = storage === "file";
    this.#place = place;
  }

  /** Damage ends in `trouble`. It rejects only for what may pass. */
  load(): Promise<void> {
    return this.inOrder(async () => {
      try {
        this.copy = this.#hasFiles ? await StreamCopy.load(this.#name, this.#place) : undefined;
        this.trouble = undefined;
      } catch (error) {
        this.trouble = `its files cannot be opened: ${errorMessage(error)}`;
        if (PASSING_ERRORS.has(errorCode(error))) throw error;
        this.#place.context.log.error(`${this.label} awaits repair, because ${this.trouble}`);
      }
    });
  }

  /** Makes the copy from the log's first entry. Undefined if there is no room for it yet. */
  found(entry: Uint8Array): StreamCopy | undefined {
    const first = isCommandBatch(entry) ? undefined : readEntry(entry);
    if (first?.kind !== EntryKind.found) throw new Error("its files are gone");
    const definition = decodeText(first.body);
    try {
      this.copy = this.#create(definition);
    } catch (error) {
      this.#place.context.warnSparingly(`${this.label} cannot be stored: ${errorMessage(error)}`);
      return undefined;
    }
    this.copy.complete(0, { definition }, new JournalBook());
    void this.copy.checkpoint();
    return this.copy;
  }

  /** Resolves to the copy that a snapshot's steps are for. */
  prepare({ definition, isDifference }: Opening): Promise<StreamCopy> {
    return this.inOrder(async () => {
      if (this.#isClosed || (isDifference && !this.copy?.isSound)) throw new Error("its replica has stopped");
      if (!isDifference) {
        await this.#destroy(this.#take());
        this.copy = this.#create(definition);
      }
      this.copy!.makePartial();
      return this.copy!;
    });
  }

  /** Closes the copy without saving it, so its files stay as of the last checkpoint. */
  abandon(): void {
    const copy = this.#take();
    void copy?.release();
    this.inOrder(() => copy?.close()).catch(() => {});
  }

  /** Deletes the copy, or whatever files there are in its place. */
  discard(): Promise<void> {
    return this.inOrder(() => this.#destroy(this.#take()));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.inOrder(() => this.#take()?.close());
  }

  inOrder<Result>(step: () => Result | Promise<Result>): Promise<Result> {
    const result = this.#lastStep.then(step);
    this.#lastStep = result.catch(() => {});
    return result;
  }

  #create(definition: string): StreamCopy {
    return StreamCopy.create(fromJsonText(STREAM_DEFINITION, definition), this.#place);
  }

  #take(): StreamCopy | undefined {
    const { copy } = this;
    this.copy = undefined;
    return copy;
  }

  async #destroy(copy: StreamCopy | undefined): Promise<void> {
    if (copy?.isSound) return await copy.destroy();
    await copy?.close().catch(() => {});
    const { directory, context: { exchange } } = this.#place;
    if (this.#hasFiles) await directory.discardStream(exchange.account.name, this.#name);
  }
}
