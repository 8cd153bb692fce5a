import { wordsOf } from "../../base/span.ts";
import { grown } from "../bytes.ts";
import { HashColumn, NO_SLOT } from "../index/hash_column.ts";
import { Segment } from "../index/segment.ts";
import { SubjectSummary } from "../index/subject_summary.ts";
import { MESSAGE_HEAD_BYTES, RecordView } from "../record.ts";
import { takeBlock } from "./blocks.ts";

/** What the reference counts for a message in memory besides its content. */
export const COUNTED_OVERHEAD_BYTES = 16;

/** Records packed into one block of a fixed size. */
export class MemorySegment extends Segment {
  readonly bytes: Uint8Array;
  readonly words: DataView;
  usedBytes = 0;
  readonly #column: HashColumn;
  #offsets: Int32Array;

  constructor(base: number, capacityBytes: number, expectedSlots: number) {
    super(base);
    this.bytes = takeBlock(capacityBytes);
    this.words = wordsOf(this.bytes);
    this.#column = new HashColumn(expectedSlots);
    this.#offsets = new Int32Array(expectedSlots);
  }

  /** One segment with just the live messages of several neighbours. */
  static packed(sources: readonly MemorySegment[]): MemorySegment {
    const total = (amount: (source: MemorySegment) => number) =>
      sources.reduce((sum, s) => sum + amount(s), 0);
    const packed = new MemorySegment(sources[0].base, total((s) => s.neededBytes), total((s) => s.live));
    const record = new RecordView();
    for (const source of sources) {
      for (let slot = source.liveFrom(0, 1); slot !== NO_SLOT; slot = source.liveFrom(slot + 1, 1)) {
        const whole = source.read(slot, record).whole();
        whole.copyTo(packed.bytes, packed.words, packed.claim(whole.length, source.#column.hashes[slot]));
        packed.addSlot(source.sequenceOf(slot), 0);
      }
      packed.liveBytes += source.liveBytes;
    }
    packed.seal();
    return packed;
  }

  /** The room that its live messages take. */
  get neededBytes(): number {
    return this.liveBytes + this.live * (MESSAGE_HEAD_BYTES - COUNTED_OVERHEAD_BYTES);
  }

  hasRoomFor(recordBytes: number): boolean {
    return this.summary === undefined && this.usedBytes + recordBytes <= this.bytes.length;
  }

  /** Takes room for the next slot's record and returns where it is. */
  claim(recordBytes: number, hash: number): number {
    if (this.slots === this.#offsets.length) this.#offsets = grown(this.#offsets, 16);
    const at = this.#offsets[this.slots] = this.usedBytes;
    this.usedBytes += recordBytes;
    this.#column.push(hash);
    return at;
  }

  seal(): void {
    this.trim();
    if (this.live > 0) this.summary = SubjectSummary.of(this.#column);
  }

  override tryRead(slot: number, record: RecordView): boolean {
    record.aim(this.bytes, this.words, this.#offsets[slot]);
    return true;
  }

  override column(): HashColumn {
    return this.#column;
  }
}
