import { grown } from "../bytes.ts";
import type { RecordView } from "../record.ts";
import { type HashColumn, NO_SLOT } from "./hash_column.ts";
import type { SubjectSummary } from "./subject_summary.ts";

/** Thrown when a message that the index holds turns out to be damaged. */
export class UnreadableMessage extends Error {
  constructor() {
    super("a stored message is damaged");
  }
}

const NEAR_SLOTS = 16;

export type Distances = Uint32Array | Float64Array;

/**
 * A run of stored messages, each in a numbered slot, and which of them are still live. While sequences are
 * consecutive and nothing is removed, it takes no memory for each message.
 */
export abstract class Segment {
  /** The last sequence that was given out before it. */
  readonly base: number;
  slots = 0;
  live = 0;
  liveBytes = 0;
  /** The sequence in slot 0. */
  origin = 0;
  /** How far each slot's sequence is from `origin`. Undefined while that is the slot's number. */
  distances: Distances | undefined = undefined;
  /** A bit for each slot whose message was removed. It may end before the slots do. */
  deadBits: Int32Array | undefined = undefined;
  /** Slots below this are dead whatever their bits say. */
  deadBelow = 0;
  /** Present once the segment is full. */
  summary: SubjectSummary | undefined = undefined;
  #lastFound = 0;

  constructor(base: number) {
    this.base = base;
  }

  /** Aims `record` at a slot's message, live or not. False if it is damaged. */
  abstract tryRead(slot: number, record: RecordView): boolean;
  abstract column(): HashColumn;

  read(slot: number, record: RecordView): RecordView {
    if (!this.tryRead(slot, record)) throw new UnreadableMessage();
    return record;
  }

  addSlot(sequence: number, size: number): void {
    const slot = this.slots++;
    if (slot === 0) this.origin = sequence;
    const distance = sequence - this.origin;
    if (distance !== slot || this.distances !== undefined) this.#setDistance(slot, distance);
    this.live++;
    this.liveBytes += size;
  }

  #setDistance(slot: number, distance: number): void {
    const old = this.distances;
    const isFar = distance > 0xffffffff || old instanceof Float64Array;
    if (old === undefined || slot === old.length || isFar !== old instanceof Float64Array) {
      this.distances = new (isFar ? Float64Array : Uint32Array)(slot * 2 + 2);
      for (let each = 0; each < slot; each++) this.distances[each] = old === undefined ? each : old[each];
    }
    this.distances![slot] = distance;
  }

  /** Gives back the room that was kept for more slots. */
  trim(): void {
    this.distances = this.distances?.slice(0, this.slots);
  }

  sequenceOf(slot: number): number {
    return this.origin + (this.distances === undefined ? slot : this.distances[slot]);
  }

  /** The first slot whose sequence is at least `sequence`, or `slots`. */
  slotFrom(sequence: number): number {
    const { distances, slots } = this;
    const distance = sequence - this.origin;
    if (distance <= 0) return 0;
    if (distances === undefined) return distance < slots ? distance | 0 : slots;
    // Most reads follow the one before.
    const next = this.#lastFound + 1;
    const isNext = next < slots && distances[next] >= distance && distances[next - 1] < distance;
    return this.#lastFound = isNext ? next : firstAtLeast(distances, slots, distance);
  }

  slotOf(sequence: number): number {
    const slot = this.slotFrom(sequence);
    return slot < this.slots && this.sequenceOf(slot) === sequence ? slot : NO_SLOT;
  }

  isLive(slot: number): boolean {
    return slot >= this.deadBelow && (this.#deadWord(slot) & 1 << slot) === 0;
  }

  /** The nearest live slot, from `from` on in the direction of `step`. */
  liveFrom(from: number, step: number): number {
    if (this.live === 0) return NO_SLOT;
    const { deadBelow, slots } = this;
    for (let slot = step > 0 && from < deadBelow ? deadBelow : from; slot >= deadBelow && slot < slots;) {
      const word = this.#deadWord(slot);
      if ((word & 1 << slot) === 0) return slot;
      if (word !== -1) slot += step;
      else slot = step > 0 ? (slot | 31) + 1 : (slot & ~31) - 1;
    }
    return NO_SLOT;
  }

  countLiveFrom(from: number): number {
    if (from <= this.deadBelow) return this.live;
    if (this.deadBits === undefined) return this.slots - from;
    let count = 0;
    for (let slot = from; slot < this.slots; slot++) count += ~this.#deadWord(slot) >>> slot & 1;
    return count;
  }

  kill(slot: number, size: number): void {
    let bits = this.deadBits ??= new Int32Array((this.slots >> 5) + 1);
    if (slot >> 5 >= bits.length) bits = this.deadBits = grown(bits, (slot >> 5) + 1);
    bits[slot >> 5] |= 1 << slot;
    this.live--;
    this.liveBytes -= size;
  }

  /** The caller sets `liveBytes`. */
  killBelow(slot: number): void {
    this.live = this.countLiveFrom(slot);
    this.deadBelow = Math.max(this.deadBelow, slot);
  }

  /** Undoes `kill`, but for `liveBytes`. */
  revive(slot: number): void {
    this.deadBits![slot >> 5] &= ~(1 << slot);
    this.live++;
  }

  #deadWord(slot: number): number {
    const bits = this.deadBits;
    return bits !== undefined && slot >> 5 < bits.length ? bits[slot >> 5] : 0;
  }
}

/** Survivors are usually spread evenly, so the first two probes go where they should be, not to the middle. */
function firstAtLeast(distances: Distances, slots: number, distance: number): number {
  if (slots === 0 || distance > distances[slots - 1]) return slots;
  const slotsPerSequence = slots / (distances[slots - 1] + 1);
  let low = 0;
  let high = slots - 1;
  let probe = Math.min(high, distance * slotsPerSequence) | 0;
  probe = Math.max(0, Math.min(high, probe + (distance - distances[probe]) * slotsPerSequence)) | 0;
  if (probe >= NEAR_SLOTS && distances[probe - NEAR_SLOTS] < distance) low = probe - NEAR_SLOTS;
  if (probe + NEAR_SLOTS < high && distances[probe + NEAR_SLOTS] >= distance) high = probe + NEAR_SLOTS;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (distances[middle] < distance) low = middle + 1;
    else high = middle;
  }
  return low;
}
