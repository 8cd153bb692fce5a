import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import type { JournalContents } from "../../store/journal.ts";

/** The journal of the stream's own notes. No consumer can have this name. */
export const STREAM_JOURNAL = "";

const PRESENT = 1;
const GONE = 0;

interface Page {
  readonly snapshot: Uint8Array;
  /** Each is sized. */
  readonly batches: ByteWriter;
  version: number;
}

/**
 * The committed journals of a stream and its consumers. A replica only collects their bytes: they are read when
 * it comes to lead, and the leader keeps them short by proposing new snapshots.
 */
export class JournalBook {
  readonly #pages = new Map<string, Page>();
  #lastVersion = 0;

  get consumerNames(): string[] {
    return [...this.#pages.keys()].filter((name) => name !== STREAM_JOURNAL);
  }

  replace(name: string, snapshot: Uint8Array): void {
    const page = {
      snapshot: new Uint8Array(snapshot),
      batches: new ByteWriter(0),
      version: ++this.#lastVersion,
    };
    this.#pages.set(name, page);
  }

  append(name: string, batch: Uint8Array): void {
    if (!this.#pages.has(name)) this.replace(name, new Uint8Array(0));
    const page = this.#pages.get(name)!;
    page.batches.addSized(Span.of(batch));
    page.version = ++this.#lastVersion;
  }

  destroy(name: string): void {
    this.#pages.delete(name);
  }

  contentsOf(name: string): JournalContents {
    const page = this.#pages.get(name);
    const batches: Uint8Array[] = [];
    const reader = new ByteReader(page?.batches.view() ?? new Uint8Array(0));
    while (!reader.isDone) batches.push(reader.sized(new Span()).view());
    return { snapshot: page?.snapshot, batches, isDamaged: false };
  }

  /**
   * Writes what a copy lacks that has those versions, and brings them up to date. It stops once `into` has
   * reached `maxBytes`. Returns whether it wrote all.
   */
  writeChanges(versions: Map<string, number>, into: ByteWriter, maxBytes = Infinity): boolean {
    for (const name of versions.keys()) {
      if (this.#pages.has(name)) continue;
      versions.delete(name);
      into.addByte(GONE);
      into.addSized(Span.of(name));
    }
    for (const [name, { snapshot, batches, version }] of this.#pages) {
      if (versions.get(name) === version) continue;
      if (into.length >= maxBytes) return false;
      versions.set(name, version);
      into.addByte(PRESENT);
      for (const part of [name, snapshot, batches.view()]) into.addSized(Span.of(part));
    }
    return true;
  }

  /** Takes the rest of the reader as what `writeChanges` wrote. */
  readChanges(reader: ByteReader): void {
    while (!reader.isDone) {
      const isPresent = reader.byte() === PRESENT;
      const name = reader.text();
      if (!isPresent) {
        this.destroy(name);
        continue;
      }
      this.replace(name, reader.sized(new Span()).view());
      this.#pages.get(name)!.batches.addSpan(reader.sized(new Span()));
    }
  }
}
