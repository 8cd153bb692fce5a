import { ByteWriter } from "../../base/byte_writer.ts";
import { encodeBlock } from "../../transport/s2/encode.ts";
import { SCRAP_SUFFIX } from "../disk/disk.ts";
import { COMPRESSED, REWRITTEN, SEGMENT_FILE } from "../disk/file_header.ts";
import { addFrame, COMMIT, END, frameOverheadBytes, S2 } from "../disk/frame.ts";
import { NO_SLOT } from "../index/hash_column.ts";
import type { MessageIndex } from "../index/message_index.ts";
import { hashSubject } from "../index/subject_hash.ts";
import { ERASURE, MESSAGE, type RecordView, STATE } from "../record.ts";
import type { Run } from "./compaction_plan.ts";
import { type FileSegment, type SegmentHome, visitRecords } from "./file_segment.ts";
import { encodeState, newSegment } from "./log_writer.ts";
import { PAGE_BYTES } from "./page.ts";
import { FRAME_BYTES } from "./pending_write.ts";

const STEP_BYTES = 256 * 1024;
/** Compressing a larger frame, which is one message, would hold the event loop for too long. */
const MAX_COMPRESSED_FRAME_BYTES = 2 * 1024 * 1024;

/** A source as it was when the rewrite was planned. Only removals up to then are known to be synced. */
interface Source {
  readonly segment: FileSegment;
  readonly deadBits: Int32Array | undefined;
  readonly deadBelow: number;
  readonly erasures: number;
  readonly isEmpty: boolean;
  readonly keptSlots: number[];
}

/** Copies what is still needed of a run of segments into one new file. */
export class Rewrite {
  readonly run: Run;
  readonly output: FileSegment;
  readonly #home: SegmentHome;
  readonly #index: MessageIndex<FileSegment>;
  readonly #sources: readonly Source[];
  readonly #floor: number;
  readonly #overheadBytes: number;
  readonly #records = new ByteWriter(0);
  readonly #frames = new ByteWriter(0);
  #frameFirstSlot = 0;

  /** The index must have no unwritten changes. */
  constructor(home: SegmentHome, index: MessageIndex<FileSegment>, run: Run, shouldCompress: boolean) {
    this.#home = home;
    this.#index = index;
    this.#floor = index.firstSequence;
    this.#overheadBytes = frameOverheadBytes(home.disk.cipher !== undefined);
    this.run = run;
    this.#sources = run.map((segment) => ({
      segment,
      deadBits: segment.deadBits?.slice(),
      deadBelow: segment.deadBelow,
      erasures: segment.erasures,
      isEmpty: segment.live === 0 && segment.tombstones === 0,
      keptSlots: [],
    }));
    const output = this.output = newSegment(home, run[0].number, run[0].base);
    output.through = run[run.length - 1].through;
    output.endSequence = run[run.length - 1].endSequence;
    output.isSealed = true;
    output.isCompressed = shouldCompress;
    output.tail.file.path = home.disk.uniquePath(output.path, SCRAP_SUFFIX);
  }

  /** Writes and syncs the file, under a scrap name. Stops at a source with new damage, and returns it. */
  async write(pause: () => Promise<void>): Promise<FileSegment | undefined> {
    const { output } = this;
    const flags = REWRITTEN | (output.isCompressed ? COMPRESSED : 0);
    this.#home.disk.reserve.spendOn(() => output.tail.file.create());
    this.#frames.addBytes(output.tail.header(SEGMENT_FILE, flags, output.through));
    this.#addState(output.base, 0);
    let stepBytes = 0;
    for (const source of this.#sources) {
      const { segment } = source;
      for (let page = 0; !source.isEmpty && page < segment.pageSlots.length; page++) {
        const isIntact = segment.readPage(page, (records) => {
          visitRecords(records, (record) => this.#consider(source, record));
          stepBytes += records.length;
        });
        if (!isIntact && !segment.isDamaged) return segment;
        if (stepBytes < STEP_BYTES) continue;
        stepBytes = 0;
        this.#writeFrames();
        await pause();
      }
      if (this.#hasMissedLiveMessage(source)) return segment;
    }
    this.#endFrame(0);
    this.#addState(output.endSequence, COMMIT | END);
    this.#writeFrames();
    await output.tail.file.sync();
    return undefined;
  }

  /** Gives the file the name of the run's first, and puts it in the run's place in the index. */
  install(): void {
    const { output, run } = this;
    this.#home.disk.files.rename(output.path, run[0].path);
    output.tail.file.path = run[0].path;
    let slot = 0;
    for (const { segment, erasures, keptSlots } of this.#sources) {
      for (const kept of keptSlots) {
        if (!segment.isLive(kept)) output.kill(slot, 0);
        slot++;
      }
      output.liveBytes += segment.liveBytes;
      output.erasures += segment.erasures - erasures;
      segment.close();
    }
    this.#index.segments.splice(this.#index.segments.indexOf(run[0]), run.length, output);
    output.summarize();
  }

  #hasMissedLiveMessage({ segment, keptSlots }: Source): boolean {
    return segment.isDamaged && keptSlots.filter((slot) => segment.isLive(slot)).length < segment.live;
  }

  #consider(source: Source, record: RecordView): void {
    const { output } = this;
    const { kind, sequence } = record;
    if (kind === MESSAGE) {
      const slot = source.segment.slotOf(sequence);
      if (slot === NO_SLOT || slot < source.deadBelow || (source.deadBits?.[slot >> 5] ?? 0) & 1 << slot) {
        return;
      }
      this.#copy(record);
      output.noteHash(hashSubject(record.subject(), this.#home.seed));
      output.addSlot(sequence, 0);
      source.keptSlots.push(slot);
    } else if (kind !== STATE && sequence <= output.base && (sequence >= this.#floor || kind === ERASURE)) {
      // A tombstone must last as long as the record that it cancels.
      if (!this.#index.findStored(sequence)) return;
      this.#copy(record);
      output.keptTombstones = ++output.tombstones;
    }
  }

  #copy(record: RecordView): void {
    const limit = (this.output.isCompressed ? PAGE_BYTES : FRAME_BYTES) - this.#overheadBytes;
    if (this.#records.length + record.length > limit) this.#endFrame(0);
    this.#records.addSpan(record.whole());
  }

  /** The stream's floor and time need no copy: the active file opens with newer ones. */
  #addState(lastSequence: number, flags: number): void {
    this.#records.addBytes(encodeState({ firstSequence: 0, lastSequence, lastTimeNanos: undefined }));
    this.#endFrame(flags);
  }

  #endFrame(flags: number): void {
    const { output } = this;
    const raw = this.#records.view();
    if (raw.length === 0) return;
    const packed = output.isCompressed && raw.length <= MAX_COMPRESSED_FRAME_BYTES ? encodeBlock(raw) : raw;
    const isSmaller = packed.length < raw.length;
    output.noteFrame(
      output.tail.position + this.#frames.length,
      this.#overheadBytes + raw.length,
      this.#frameFirstSlot,
    );
    addFrame(this.#frames, isSmaller ? packed : raw, isSmaller ? flags | S2 : flags, output.tail);
    this.#records.length = 0;
    this.#frameFirstSlot = output.slots;
  }

  #writeFrames(): void {
    this.#home.disk.reserve.spendOn(() => this.output.tail.append(this.#frames.view()));
    this.#frames.length = 0;
  }
}
