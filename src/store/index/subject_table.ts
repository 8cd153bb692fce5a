import type { Span } from "../../base/span.ts";
import { NO_SUBJECT, SubjectNames } from "./subject_names.ts";

/** One end of a subject's messages, and the direction of a search that starts there. */
export type End = typeof OLDEST | typeof NEWEST;
export const OLDEST = 1;
export const NEWEST = -1;

// An id has 32 bytes: a count and two sequences as doubles, then two sizes as integers.

const COUNT = 0;
const FIRST = 1;
const LAST = 2;
const FIRST_SIZE = 6;
const LAST_SIZE = 7;
const CHUNK_BITS = 15;
const CHUNK_IDS = 1 << CHUNK_BITS;

/**
 * For each subject, its count and the sequence and size of the message at each end, so that replacing a
 * key's value reads nothing. When an end is removed its successor is not looked for: the sequence becomes
 * a mere bound, which a size of 0 marks.
 */
export class SubjectTable {
  readonly names: SubjectNames;
  /** Called before an id's totals change. It lets a snapshot be taken bit by bit. */
  beforeChange: ((id: number) => void) | undefined = undefined;
  // Two views of the same chunks. Only the first chunk grows by copying.
  readonly #doubles: Float64Array[] = [new Float64Array(4 * 4)];
  readonly #integers: Int32Array[] = [new Int32Array(this.#doubles[0].buffer)];

  constructor(seed: number) {
    this.names = new SubjectNames(seed);
  }

  countOf(id: number): number {
    return this.#doubles[id >> CHUNK_BITS][doublesAt(id) + COUNT];
  }

  sequenceAt(id: number, end: End): number {
    return this.#doubles[id >> CHUNK_BITS][doublesAt(id) + (end === OLDEST ? FIRST : LAST)];
  }

  sizeAt(id: number, end: End): number {
    return this.#integers[id >> CHUNK_BITS][doublesAt(id) * 2 + (end === OLDEST ? FIRST_SIZE : LAST_SIZE)];
  }

  setEnd(id: number, end: End, sequence: number, size: number): void {
    this.beforeChange?.(id);
    this.#doubles[id >> CHUNK_BITS][doublesAt(id) + (end === OLDEST ? FIRST : LAST)] = sequence;
    this.#integers[id >> CHUNK_BITS][doublesAt(id) * 2 + (end === OLDEST ? FIRST_SIZE : LAST_SIZE)] = size;
  }

  /** Adds a subject whose ends the caller goes on to set. */
  create(name: Span, hash: number, count: number): number {
    const id = this.names.add(name, hash);
    const chunk = id >> CHUNK_BITS;
    if (chunk === this.#doubles.length || doublesAt(id) === this.#doubles[chunk].length) {
      const larger = new Float64Array(4 * (chunk === 0 ? id * 2 : CHUNK_IDS));
      if (chunk === 0) larger.set(this.#doubles[0]);
      this.#doubles[chunk] = larger;
      this.#integers[chunk] = new Int32Array(larger.buffer);
    }
    this.beforeChange?.(id);
    this.#doubles[chunk][doublesAt(id) + COUNT] = count;
    return id;
  }

  addMessage(name: Span, hash: number, sequence: number, size: number): void {
    let id = this.names.find(name, hash);
    if (id === NO_SUBJECT) id = this.create(name, hash, 0);
    this.beforeChange?.(id);
    const doubles = this.#doubles[id >> CHUNK_BITS];
    const integers = this.#integers[id >> CHUNK_BITS];
    const at = doublesAt(id);
    const isOnly = doubles[at + COUNT]++ === 0;
    if (isOnly || sequence <= doubles[at + FIRST]) {
      doubles[at + FIRST] = sequence;
      integers[at * 2 + FIRST_SIZE] = size;
    }
    if (isOnly || sequence >= doubles[at + LAST]) {
      doubles[at + LAST] = sequence;
      integers[at * 2 + LAST_SIZE] = size;
    }
  }

  removeMessage(id: number, sequence: number): void {
    this.beforeChange?.(id);
    const left = --this.#doubles[id >> CHUNK_BITS][doublesAt(id) + COUNT];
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

function doublesAt(id: number): number {
  return (id & CHUNK_IDS - 1) * 4;
}
