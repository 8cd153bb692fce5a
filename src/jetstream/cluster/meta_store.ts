import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import type { Journal } from "../../store/journal.ts";
import type { MetaImage } from "./meta_state.ts";
import { pack, unpack } from "./packing.ts";
import type { Charter } from "./roll.ts";

const JOURNAL_NAME = "meta";

export interface MetaRecord {
  readonly charter?: Charter;
  readonly voters?: readonly string[];
  /** The state as of that entry. Later ones are in the write-ahead log. */
  readonly snapshot?: { readonly index: number; readonly image: MetaImage };
}

/** This server's copy of the meta group's state, on disk. */
export class MetaStore {
  /** As it was found. */
  readonly record: MetaRecord;
  /** Whether there was one that cannot be read. */
  readonly isDamaged: boolean;
  readonly #directory: StoreDirectory;
  #journal: Journal | undefined;

  static async open(directory: StoreDirectory): Promise<MetaStore> {
    const opened = await directory.openJournal(JOURNAL_NAME);
    const isDamaged = opened !== undefined && opened.snapshot === undefined;
    const record = opened?.snapshot === undefined ? {} : unpack<MetaRecord>(opened.snapshot);
    return new MetaStore(directory, opened?.journal, record, isDamaged);
  }

  private constructor(
    directory: StoreDirectory,
    journal: Journal | undefined,
    record: MetaRecord,
    isDamaged: boolean,
  ) {
    this.#directory = directory;
    this.#journal = journal;
    this.record = record;
    this.isDamaged = isDamaged;
  }

  /** Resolves when it would survive a power loss. */
  async save(record: MetaRecord): Promise<void> {
    if (this.#journal === undefined) {
      this.#journal = this.#directory.createJournal(JOURNAL_NAME, pack(record));
    } else this.#journal.replace(pack(record));
    await this.#journal.sync();
  }

  async close(): Promise<void> {
    await this.#journal?.close();
  }
}
