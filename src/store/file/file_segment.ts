import { errorMessage } from "../../base/errors.ts";
import { wordsOf } from "../../base/span.ts";
import { decodeBlock } from "../../transport/s2/decode.ts";
import { grown, lastAtMost } from "../bytes.ts";
import { CacheEntry } from "../disk/cache.ts";
import type { Disk } from "../disk/disk.ts";
import { bodyOf, type Frame, FrameReader, S2 } from "../disk/frame.ts";
import { FramedFile } from "../disk/framed_file.ts";
import type { Cipher } from "../encryption/cipher.ts";
import { HashColumn, NO_SLOT } from "../index/hash_column.ts";
import { Segment, UnreadableMessage } from "../index/segment.ts";
import { hashSubject } from "../index/subject_hash.ts";
import { SubjectSummary } from "../index/subject_summary.ts";
import { MESSAGE, RecordView } from "../record.ts";
import { Page, PAGE_BYTES, UNREADABLE } from "./page.ts";
import type { PendingWrite } from "./pending_write.ts";
import { segmentPath } from "./segment_files.ts";

const MAX_DECODED_BYTES = 2 ** 30;

/** What a store's segments have in common. */
export interface SegmentHome {
  readonly disk: Disk;
  readonly folder: string;
  readonly seed: number;
}

const PAGES_KEPT_BEHIND_A_SCAN = 8;
const readBuffer = new Uint8Array(PAGE_BYTES);
const scanned = new RecordView();

/** The records in an intact frame. */
export function recordsOf(bytes: Uint8Array, frame: Frame, cipher: Cipher | undefined): Uint8Array {
  const body = bodyOf(bytes, frame, cipher);
  return frame.flags & S2 ? decodeBlock(body, MAX_DECODED_BYTES) : body;
}

export function visitRecords(records: Uint8Array, visitor: (record: RecordView) => void): void {
  const words = wordsOf(records);
  const record = new RecordView();
  for (let at = 0; at < records.length; at += record.length) {
    visitor(record.aimWithin(records, words, at, records.length));
  }
}

class CachedColumn extends CacheEntry {
  column: HashColumn | undefined;
  wasSearched = false;

  override evict(): void {
    this.column = undefined;
  }
}

/** One file of a stream's log. Only a directory of its pages stays in memory. */
export class FileSegment extends Segment {
  readonly number: number;
  /** The last file number that it stands for: compaction merges neighbours. */
  through: number;
  readonly tail: FramedFile;
  /** Its size if nothing were compressed. */
  rawBytes = 0;
  /** The last sequence that was given out when it was sealed. */
  endSequence = 0;
  isSealed = false;
  isCompressed = false;
  isDamaged = false;
  /** Whether every frame has been written or checked since the start. */
  isVerified = false;
  tombstones = 0;
  /** The tombstones that compaction had to keep, and so cannot count as waste. */
  keptTombstones = 0;
  /** How many erased messages are still in the file. One is also counted for a file that is to be encrypted. */
  erasures = 0;
  /** For each page: its first slot and its position in the file. */
  pageSlots: number[] = [];
  pagePositions: number[] = [];
  lastPageBytes = 0;
  /** Holds the records of the last slots until they are written. */
  pending: PendingWrite | undefined = undefined;
  readonly #home: SegmentHome;
  readonly #pages: Array<Page | undefined> = [];
  readonly #cachedColumn = new CachedColumn();
  #lastMiss = -1;
  #missesInRow = 0;
  #lastPage = 0;

  constructor(home: SegmentHome, number: number, base: number, salt: number) {
    super(base);
    this.#home = home;
    this.number = this.through = number;
    this.tail = new FramedFile(home.disk.file(segmentPath(home.folder, number)), salt, home.disk.cipher);
  }

  get path(): string {
    return this.tail.file.path;
  }

  get writtenSlots(): number {
    return this.pending === undefined ? this.slots : this.slots - this.pending.messages;
  }

  /** Enters a frame into the page directory. `firstSlot` is the slot of its first message, if it has one. */
  noteFrame(position: number, rawBytes: number, firstSlot: number): void {
    if (this.pageSlots.length === 0 || this.lastPageBytes + rawBytes > PAGE_BYTES) {
      this.pageSlots.push(firstSlot);
      this.pagePositions.push(position);
      this.lastPageBytes = 0;
    }
    this.lastPageBytes += rawBytes;
    this.rawBytes += rawBytes;
  }

  /** To be called with each new slot. */
  noteHash(hash: number): void {
    const cached = this.#cachedColumn;
    if (this.slots === 0) cached.column = new HashColumn(0);
    const { column } = cached;
    if (column === undefined) return;
    const isFull = column.length === column.hashes.length;
    column.push(hash);
    cached.isRecent = true;
    if (isFull) this.#home.disk.cache.charge(cached, column.memoryBytes);
  }

  /** Takes back the last slot, which is live and was never written. */
  dropLastSlot(size: number): void {
    this.slots--;
    this.live--;
    this.liveBytes -= size;
    this.pending!.messages--;
    this.#cachedColumn.column?.truncate(this.slots);
  }

  /** A summary only saves time, so a segment that cannot be read goes without. */
  summarize(): void {
    const cached = this.#cachedColumn;
    this.trim();
    try {
      if (this.live > 0) this.summary = SubjectSummary.of(cached.column ?? this.#buildColumn());
    } catch (error) {
      this.#home.disk.log.debug(`No summary of ${this.path}: ${errorMessage(error)}`);
    }
    if (!cached.wasSearched) this.#home.disk.cache.remove(cached);
  }

  override tryRead(slot: number, record: RecordView): boolean {
    const { pending } = this;
    if (pending !== undefined && slot >= this.writtenSlots) {
      record.aim(pending.buffer.bytes, pending.buffer.words, pending.offsets[slot - this.writtenSlots]);
      return true;
    }
    let page = this.#pages[this.#lastPage];
    if (page === undefined || slot < page.firstSlot || slot >= page.firstSlot + page.slots) {
      page = this.#pageOf(slot);
    }
    page.isRecent = true;
    const at = page.offsets[slot - page.firstSlot];
    if (at === UNREADABLE) return false;
    record.aim(page.bytes, page.words, at);
    return true;
  }

  override column(): HashColumn {
    const cached = this.#cachedColumn;
    const column = cached.column ??= this.#buildColumn();
    cached.isRecent = cached.wasSearched = true;
    if (cached.chargedBytes !== column.memoryBytes) this.#home.disk.cache.charge(cached, column.memoryBytes);
    return column;
  }

  /**
   * Gives the records of each intact frame in a page, from a position on, straight from the file. Returns
   * whether that was all of them. The visitor must not read.
   */
  readPage(
    number: number,
    visitor: (records: Uint8Array) => void,
    from = this.pagePositions[number],
  ): boolean {
    const length = this.#endOfPage(number) - from;
    const buffer = length <= readBuffer.length ? readBuffer.subarray(0, length) : new Uint8Array(length);
    const bytes = buffer.subarray(0, this.tail.file.read(buffer, from));
    const reader = new FrameReader(bytes, from, this.tail.salt);
    let intactBytes = 0;
    for (let frame = reader.frameFrom(0); frame !== undefined; frame = reader.frameFrom(frame.end)) {
      visitor(recordsOf(bytes, frame, this.tail.cipher));
      intactBytes += frame.end - frame.start;
    }
    return intactBytes === length;
  }

  /** Forgets what it has cached of the file. */
  uncache(): void {
    const { cache } = this.#home.disk;
    for (const page of this.#pages) if (page !== undefined) cache.remove(page);
    cache.remove(this.#cachedColumn);
  }

  close(): void {
    this.uncache();
    this.tail.file.close();
  }

  #endOfPage(number: number): number {
    return number + 1 < this.pagePositions.length ? this.pagePositions[number + 1] : this.tail.position;
  }

  #pageOf(slot: number): Page {
    const number = this.#lastPage = lastAtMost(this.pageSlots, this.pageSlots.length, slot);
    while (this.#pages.length <= number) this.#pages.push(undefined);
    const page = this.#pages[number];
    return page !== undefined && slot < page.firstSlot + page.slots ? page : this.#load(number, page);
  }

  /** Reads a page, or the part of it that was written since `cached` was read. */
  #load(number: number, cached: Page | undefined): Page {
    const { cache } = this.#home.disk;
    const start = this.pagePositions[number];
    const end = this.#endOfPage(number);
    const firstSlot = this.pageSlots[number];
    const slots = (number + 1 < this.pageSlots.length ? this.pageSlots[number + 1] : this.writtenSlots) -
      firstSlot;
    let page = cached;
    if (cached === undefined) this.#noteMiss(number);
    if (page === undefined || page.bytes.length < end - start) {
      if (page !== undefined) cache.remove(page);
      page = this.#emptyPage(number, this.isCompressed ? Math.max(PAGE_BYTES, end - start) : end - start);
    }
    try {
      this.readPage(number, (records) => {
        // Only a compressed frame can outgrow its page, and such a one is alone in it.
        if (records.length > page!.bytes.length) page = this.#emptyPage(number, records.length);
        this.#addRecords(page!, records, slots);
      }, page.readTo);
    } catch (error) {
      cache.charge(page, 0);
      cache.remove(page);
      throw error;
    }
    coverSlots(page, slots);
    page.readTo = end;
    cache.charge(page, page.memoryBytes);
    return page;
  }

  /** A scan gives up the pages behind it: it would only flush the cache, and reusing a page is quicker. */
  #noteMiss(number: number): void {
    this.#missesInRow = number === this.#lastMiss + 1 ? this.#missesInRow + 1 : 0;
    this.#lastMiss = number;
    const passed = this.#missesInRow >= PAGES_KEPT_BEHIND_A_SCAN
      ? this.#pages[number - PAGES_KEPT_BEHIND_A_SCAN]
      : undefined;
    if (passed !== undefined) this.#home.disk.cache.remove(passed);
  }

  #emptyPage(number: number, bytes: number): Page {
    const page = Page.place(this.#pages, number, bytes);
    page.firstSlot = this.pageSlots[number];
    page.readTo = this.pagePositions[number];
    return page;
  }

  #addRecords(page: Page, records: Uint8Array, slots: number): void {
    const { bytes, words, usedBytes } = page;
    coverSlots(page, slots);
    bytes.set(records, usedBytes);
    page.usedBytes += records.length;
    for (let at = usedBytes; at < page.usedBytes; at += scanned.length) {
      if (!scanned.aim(bytes, words, at).endsBy(page.usedBytes)) return;
      if (scanned.kind !== MESSAGE) continue;
      const slot = this.slotOf(scanned.sequence);
      if (slot !== NO_SLOT) page.offsets[slot - page.firstSlot] = at;
    }
  }

  #buildColumn(): HashColumn {
    const column = new HashColumn(this.slots);
    const record = new RecordView();
    for (let slot = 0; slot < this.slots; slot++) {
      if (this.tryRead(slot, record)) column.push(hashSubject(record.subject(), this.#home.seed));
      else if (this.isLive(slot)) throw new UnreadableMessage();
      else column.push(0);
    }
    return column;
  }
}

function coverSlots(page: Page, slots: number): void {
  if (page.slots === slots) return;
  if (slots > page.offsets.length) page.offsets = grown(page.offsets, slots);
  page.offsets.fill(UNREADABLE, page.slots, slots);
  page.slots = slots;
}
