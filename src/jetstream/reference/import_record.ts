import { decodeText, encodeText } from "../../base/text.ts";
import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import type { Journal } from "../../store/journal.ts";

export const RECORD_NAME = "import";

/** A batch is one of these. The snapshot is empty. */
type Entry = { readonly stream: string; readonly fingerprint: string } | { readonly isComplete: true };

/** What has been imported. Without it, a stream that was deleted afterwards would come back at the next start. */
export class ImportRecord {
  isComplete = false;
  /** How each stream's original looked when it was copied. */
  readonly fingerprints: Map<string, string> = new Map();
  readonly #journal: Journal;

  private constructor(journal: Journal) {
    this.#journal = journal;
  }

  static create(directory: StoreDirectory): ImportRecord {
    return new ImportRecord(directory.createJournal(RECORD_NAME, new Uint8Array(0)));
  }

  /** Undefined if no import was ever begun. */
  static async open(directory: StoreDirectory): Promise<ImportRecord | undefined> {
    const opened = await directory.openJournal(RECORD_NAME);
    if (opened === undefined) return undefined;
    const record = new ImportRecord(opened.journal);
    for (const batch of opened.batches) record.#apply(JSON.parse(decodeText(batch)));
    // Importing again would put old streams in the place of those that have been in use since.
    if (opened.isDamaged && opened.snapshot !== undefined) await record.add({ isComplete: true });
    record.isComplete ||= opened.isDamaged;
    return record;
  }

  add(entry: Entry): Promise<void> {
    this.#journal.append(encodeText(JSON.stringify(entry)));
    this.#apply(entry);
    return this.#journal.sync();
  }

  close(): Promise<void> {
    return this.#journal.close();
  }

  #apply(entry: Entry): void {
    if ("stream" in entry) this.fingerprints.set(entry.stream, entry.fingerprint);
    else this.isComplete = true;
  }
}
