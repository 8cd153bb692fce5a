import { wordsOf } from "../../base/span.ts";
import { CacheEntry } from "../disk/cache.ts";

/** Frames are read and cached in runs of up to this size. A larger frame is a page of its own. */
export const PAGE_BYTES = 16 * 1024;
export const UNREADABLE = -1;

/** About what the objects of a page take. */
const OVERHEAD_BYTES = 512;
const MAX_SPARE_PAGES = 512;

/** Evicted pages of the usual size. Reusing them keeps a long replay from churning the allocator. */
const spares: Page[] = [];

/** The records of a run of frames, checked and decompressed. */
export class Page extends CacheEntry {
  readonly bytes: Uint8Array;
  readonly words: DataView;
  usedBytes = 0;
  firstSlot = 0;
  /** How many slots it covers so far. The last page of a stream grows. */
  slots = 0;
  /** Where each slot's record is, or `UNREADABLE`. */
  offsets: Int32Array = new Int32Array(0);
  /** The position in the file up to which it has been read. */
  readTo = 0;
  #home: Array<Page | undefined> = [];
  #number = 0;

  private constructor(capacityBytes: number) {
    super();
    this.bytes = new Uint8Array(capacityBytes);
    this.words = wordsOf(this.bytes);
  }

  /** Puts an empty page at `home[number]`, where it stays until it is evicted. */
  static place(home: Array<Page | undefined>, number: number, neededBytes: number): Page {
    const capacity = neededBytes > PAGE_BYTES ? neededBytes : 1 << 32 - Math.clz32(neededBytes - 1 | 0xff);
    const page = (capacity === PAGE_BYTES ? spares.pop() : undefined) ?? new Page(capacity);
    page.#home = home;
    page.#number = number;
    page.usedBytes = page.slots = 0;
    return home[number] = page;
  }

  get memoryBytes(): number {
    return this.bytes.length + this.offsets.byteLength + OVERHEAD_BYTES;
  }

  override evict(): void {
    this.#home[this.#number] = undefined;
    this.#home = [];
    if (this.bytes.length === PAGE_BYTES && spares.length < MAX_SPARE_PAGES) spares.push(this);
  }
}
