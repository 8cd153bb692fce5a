import type { Span } from "../../base/span.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { randomInt32 } from "../bytes.ts";
import { IndexedStore } from "../index/indexed_store.ts";
import { MessageIndex } from "../index/message_index.ts";
import type { MessageStore } from "../message_store.ts";
import { MESSAGE_HEAD_BYTES, writeMessage } from "../record.ts";
import { giveBackBlock } from "./blocks.ts";
import { COUNTED_OVERHEAD_BYTES, MemorySegment } from "./memory_segment.ts";

const FIRST_BLOCK_BYTES = 1024;
const MIN_BLOCK_BYTES = 32 * 1024;
const MAX_BLOCK_BYTES = 1024 * 1024;
/** A block is repacked when it is this many times the size of its live messages. */
const MAX_SPREAD = 2.5;
/** Bounds the time of a flush. The rest waits for the next. */
const MAX_PACKED_BYTES_PER_FLUSH = 8 * 1024 * 1024;

function sizeInMemory(subjectBytes: number, headerBytes: number, payloadBytes: number): number {
  return COUNTED_OVERHEAD_BYTES + subjectBytes + headerBytes + payloadBytes;
}

/** Messages in blocks of memory. A flush repacks the blocks that removals have left mostly empty. */
export class MemoryStore extends IndexedStore<MemorySegment> implements MessageStore {
  readonly lost = undefined;
  readonly #wasteful = new Set<MemorySegment>();
  #hasEmptySegments = false;

  constructor(random: RandomSource) {
    super(new MessageIndex(randomInt32(random), sizeInMemory));
  }

  erase(sequence: number): string | undefined {
    const subject = this.remove(sequence);
    if (subject !== undefined && this.index.findStored(sequence)) {
      const { bytes, start, end } = this.index.read().whole();
      bytes.fill(0, start + MESSAGE_HEAD_BYTES, end);
    }
    return subject;
  }

  flush(): void {
    if (this.#hasEmptySegments) this.#dropEmptySegments();
    if (this.#wasteful.size === 0) return;
    let packedBytes = 0;
    for (const segment of this.#wasteful) {
      packedBytes += this.#pack(segment);
      if (packedBytes > MAX_PACKED_BYTES_PER_FLUSH) break;
    }
  }

  whenDurable(callback: (error?: Error) => void): void {
    callback();
  }

  whenErased(callback: (error?: Error) => void): void {
    callback();
  }

  setCompression(): void {}

  close(): Promise<void> {
    this.removeBelow(this.lastSequence + 1);
    this.#wasteful.clear();
    this.index.segments = [];
    return Promise.resolve();
  }

  destroy(): Promise<void> {
    return this.close();
  }

  protected override write(
    sequence: number,
    timeNanos: bigint,
    subject: Span,
    header: Span,
    payload: Span,
    hash: number,
  ): MemorySegment {
    const recordBytes = MESSAGE_HEAD_BYTES + subject.length + header.length + payload.length;
    const { segments } = this.index;
    let segment = segments.length > 0 ? segments[segments.length - 1] : undefined;
    if (segment === undefined || !segment.hasRoomFor(recordBytes)) {
      segment = this.#addSegment(segment, recordBytes);
    }
    writeMessage(segment, segment.claim(recordBytes, hash), sequence, timeNanos, subject, header, payload);
    return segment;
  }

  protected override noteRemoval(segment: MemorySegment, sequence: number): void {
    if (segment.live === 0) this.#hasEmptySegments = true;
    // A segment that empties from the front of the stream will soon be dropped whole.
    else if (sequence > this.index.firstSequence && segment.summary !== undefined) this.#review(segment);
  }

  protected override noteWholesaleRemoval(): void {
    this.#hasEmptySegments = true;
  }

  protected override recoverFrom(error: unknown): never {
    throw error;
  }

  #release(segment: MemorySegment): void {
    this.#wasteful.delete(segment);
    giveBackBlock(segment.bytes);
  }

  #review(segment: MemorySegment): void {
    if (segment.neededBytes * MAX_SPREAD < segment.bytes.length) this.#wasteful.add(segment);
  }

  /** Blocks grow with the stream, so that a small stream stays small. */
  #addSegment(full: MemorySegment | undefined, recordBytes: number): MemorySegment {
    const { index } = this;
    const wanted = Math.min(Math.max(index.bytes / 4, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES);
    const slots = Math.ceil(
      Math.min(wanted, (full?.bytes.length ?? 0) * 2 + FIRST_BLOCK_BYTES) / recordBytes,
    );
    const segment = new MemorySegment(index.lastSequence, slots * recordBytes, slots);
    index.segments.push(segment);
    if (full !== undefined) {
      full.seal();
      if (full.live === 0) this.#hasEmptySegments = true;
      else this.#review(full);
    }
    return segment;
  }

  #dropEmptySegments(): void {
    const { index } = this;
    const last = index.segments.at(-1);
    index.segments = index.segments.filter((segment) => {
      if (segment.live > 0 || (segment === last && segment.bytes.length <= MIN_BLOCK_BYTES * 2)) return true;
      this.#release(segment);
      return false;
    });
    this.#hasEmptySegments = false;
  }

  /** Repacks a full segment, with any neighbour that is no larger. Returns the bytes that it moved. */
  #pack(segment: MemorySegment): number {
    const { segments } = this.index;
    const limit = Math.min(Math.max(segment.neededBytes, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES / 4);
    let start = this.index.positionOf(segment.base + 1);
    let end = start + 1;
    if (start > 0 && segments[start - 1].neededBytes <= limit) start--;
    if (end < segments.length - 1 && segments[end].neededBytes <= limit) end++;
    const packed = MemorySegment.packed(segments.slice(start, end));
    for (const source of segments.splice(start, end - start, packed)) this.#release(source);
    return packed.usedBytes;
  }
}
