import type { Span } from "../../base/span.ts";
import {
  COUNT,
  FIRST,
  FIRST_SIZE,
  LAST,
  LAST_SIZE,
  NO_SUBJECT,
  placeOf,
  type SubjectCells,
} from "./subject_cells.ts";
import { SubjectNames } from "./subject_names.ts";

/** One end of a subject's messages, and the direction of a search that starts there. */
export type End = typeof OLDEST | typeof NEWEST;
export const OLDEST = 1;
export const NEWEST = -1;

/**
 * For each subject, its count and the sequence and size of the message at each end, so that replacing a
 * key's value reads nothing. When an end is removed its successor is not looked for: the sequence becomes
 * a mere bound, which a size of 0 marks.
 */
export class SubjectTable {
  readonly names: SubjectNames;
  readonly cells: SubjectCells;
  /** Called before an id's totals change. It lets a snapshot be taken bit by bit. */
  beforeChange: ((id: number) => void) | undefined = undefined;

  constructor(seed: number) {
    this.names = new SubjectNames(seed);
    this.cells = this.names.cells;
  }

  countOf(id: number): number {
    return this.cells.getDouble(id, COUNT);
  }

  sequenceAt(id: number, end: End): number {
    return this.cells.getDouble(id, end === OLDEST ? FIRST : LAST);
  }

  sizeAt(id: number, end: End): number {
    return this.cells.getInteger(id, end === OLDEST ? FIRST_SIZE : LAST_SIZE);
  }

  setEnd(id: number, end: End, sequence: number, size: number): void {
    this.beforeChange?.(id);
    this.cells.setDouble(id, end === OLDEST ? FIRST : LAST, sequence);
    this.cells.setInteger(id, end === OLDEST ? FIRST_SIZE : LAST_SIZE, size);
  }

  /** Adds a subject from a snapshot. The caller goes on to set its ends. */
  restore(name: Span, hash: number, count: number): number {
    const id = this.names.add(name, hash);
    this.cells.setDouble(id, COUNT, count);
    return id;
  }

  addMessage(name: Span, hash: number, sequence: number, size: number): void {
    let id = this.names.findHashed(name, hash);
    if (id === NO_SUBJECT) id = this.names.add(name, hash);
    this.beforeChange?.(id);
    const chunk = this.cells.chunkOf(id);
    const at = placeOf(id);
    const count = chunk.getFloat64(at + COUNT, true);
    chunk.setFloat64(at + COUNT, count + 1, true);
    if (count === 0 || sequence <= chunk.getFloat64(at + FIRST, true)) {
      chunk.setFloat64(at + FIRST, sequence, true);
      chunk.setInt32(at + FIRST_SIZE, size, true);
    }
    if (count === 0 || sequence >= chunk.getFloat64(at + LAST, true)) {
      chunk.setFloat64(at + LAST, sequence, true);
      chunk.setInt32(at + LAST_SIZE, size, true);
    }
  }

  removeMessage(id: number, sequence: number): void {
    this.beforeChange?.(id);
    const left = this.countOf(id) - 1;
    this.cells.setDouble(id, COUNT, left);
    if (left === 0) this.names.remove(id);
    else if (sequence === this.sequenceAt(id, OLDEST)) this.#loseEnd(id, OLDEST, NEWEST, left);
    else if (sequence === this.sequenceAt(id, NEWEST)) this.#loseEnd(id, NEWEST, OLDEST, left);
  }

  #loseEnd(id: number, end: End, otherEnd: End, left: number): void {
    const otherSize = this.sizeAt(id, otherEnd);
    if (left === 1 && otherSize > 0) this.setEnd(id, end, this.sequenceAt(id, otherEnd), otherSize);
    else this.setEnd(id, end, this.sequenceAt(id, end) + end, 0);
  }
}
