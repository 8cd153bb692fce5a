import type { Span } from "../../base/span.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import { isWanted, NO_SLOT, type WantedHashes } from "./hash_column.ts";
import { type MessageIndex, startSlot } from "./message_index.ts";
import { UnreadableMessage } from "./segment.ts";
import { NO_SUBJECT } from "./subject_cells.ts";
import { spanOf } from "./subject_span.ts";
import { type End, NEWEST, OLDEST } from "./subject_table.ts";

/** How many messages are simply read before anything cleverer is tried. */
const GLANCE_MESSAGES = 4;
/** Reading one message costs about as much as looking at this many subjects. */
const SUBJECTS_PER_READ = 8;

/** A filter, or the id of one subject. */
type Target = SubjectFilter | number;

/**
 * Finds messages by subject. A search goes forward (`OLDEST` first) or back (`NEWEST` first), and one that
 * succeeds leaves the index's cursor and record on the match.
 */
export class Search {
  readonly #index: MessageIndex;

  constructor(index: MessageIndex) {
    this.#index = index;
  }

  find(filter: SubjectFilter, from: number, step: End): boolean {
    const index = this.#index;
    const { names } = index.subjects;
    if (filter.isLiteral && filter.patterns.length === 1) {
      const id = names.find(spanOf(filter.patterns[0]));
      return id !== NO_SUBJECT && this.findSubject(id, from, step);
    }
    if (!index.seek(from, step)) return false;
    // Reading on costs by the distance to the match, and asking the subjects by their number. Not knowing
    // the distance, read until that has cost about what asking would.
    return this.#readOn(filter, GLANCE_MESSAGES, step) ??
      this.#readOn(filter, names.estimate(filter) / filter.patterns.length / SUBJECTS_PER_READ, step) ??
      this.#askSubjects(filter, index.sequence, step);
  }

  findSubject(id: number, from: number, step: End): boolean {
    const index = this.#index;
    const { subjects } = index;
    const near = subjects.sequenceAt(id, step);
    const far = subjects.sequenceAt(id, opposite(step));
    if ((far - from) * step < 0) return false;
    if ((near - from) * step >= 0) {
      this.findEnd(id, step);
      index.read();
      return true;
    }
    return this.#scanForSubject(id, from, far, step);
  }

  /** Moves the cursor to one end of a subject's messages, without reading if that end is known. */
  findEnd(id: number, end: End): void {
    const index = this.#index;
    const { subjects } = index;
    const near = subjects.sequenceAt(id, end);
    if (subjects.sizeAt(id, end) > 0) {
      if (!index.find(near)) throw new UnreadableMessage();
    } else {
      const far = subjects.sequenceAt(id, opposite(end));
      if (!this.#scanForSubject(id, near, far, end)) throw new UnreadableMessage();
      subjects.setEnd(id, end, index.sequence, index.sizeOfRecord(index.record));
    }
  }

  count(filter: SubjectFilter, from: number): number {
    const index = this.#index;
    const { subjects } = index;
    const remaining = index.countFrom(from);
    if (filter.matchesEverything || remaining === 0) return remaining;
    let count = 0;
    if (remaining * SUBJECTS_PER_READ < subjects.names.estimate(filter)) {
      for (let isFound = index.seek(from, 1); isFound; isFound = index.advance(1)) {
        if (filter.matches(index.read().subject())) count++;
      }
      return count;
    }
    // Only a subject with messages on both sides of `from` needs more than its total.
    const split = new Set<number>();
    const colliding: number[] = [];
    let splitMessages = 0;
    let matches = 0;
    let lowest = Infinity;
    let highest = 0;
    const splitFrom = Math.max(from, index.firstSequence);
    subjects.names.visitMatches(filter, (id) => {
      matches++;
      const first = Math.max(subjects.sequenceAt(id, OLDEST), index.firstSequence);
      const last = subjects.sequenceAt(id, NEWEST);
      if (first >= splitFrom) count += subjects.countOf(id);
      else if (last < from) return;
      else if (subjects.names.sharesHash(id)) colliding.push(id);
      else {
        split.add(subjects.names.hashOf(id));
        splitMessages += subjects.countOf(id);
        lowest = Math.min(lowest, first);
        highest = Math.max(highest, last);
      }
    });
    if (matches === subjects.names.size) return remaining;
    for (const id of colliding) count += this.#countByReading(id, from, subjects.sequenceAt(id, NEWEST));
    if (split.size === 0) return count;
    if (highest - from < from - lowest) return count + this.#countHashes(wantedOf(split), from, highest);
    return count + splitMessages - this.#countHashes(wantedOf(split), lowest, from - 1);
  }

  /** Tries about `messages` from the cursor on. Undefined if that settles nothing. */
  #readOn(target: Target, messages: number, step: End): boolean | undefined {
    const index = this.#index;
    for (let left = messages; left > 0; left--) {
      if (this.#matches(target, index.read().subject())) return true;
      if (!index.advance(step)) return false;
    }
    return undefined;
  }

  #matches(target: Target, subject: Span): boolean {
    if (typeof target === "number") return this.#index.subjects.cells.isNamed(target, subject);
    return target.matches(subject);
  }

  #askSubjects(filter: SubjectFilter, from: number, step: End): boolean {
    const index = this.#index;
    const { subjects } = index;
    // Sequences are multiplied by the step here, so that nearer is always less.
    const start = from * step;
    const unsure = new Set<number>();
    let nearestKnown = Infinity;
    let nearestUnsure = Infinity;
    let farthestUnsure = -Infinity;
    subjects.names.visitMatches(filter, (id) => {
      const near = subjects.sequenceAt(id, step) * step;
      const far = subjects.sequenceAt(id, opposite(step)) * step;
      if (far < start) return;
      if (near >= start && subjects.sizeAt(id, step) > 0) {
        nearestKnown = Math.min(nearestKnown, near);
      } else {
        unsure.add(subjects.names.hashOf(id));
        nearestUnsure = Math.min(nearestUnsure, Math.max(near, start));
        farthestUnsure = Math.max(farthestUnsure, far);
      }
    });
    if (nearestUnsure < nearestKnown) {
      const limit = Math.min(nearestKnown, farthestUnsure) * step;
      if (this.#scanHashes(filter, wantedOf(unsure), nearestUnsure * step, limit, step)) return true;
    }
    if (nearestKnown === Infinity || !index.find(nearestKnown * step)) return false;
    index.read();
    return true;
  }

  #scanForSubject(id: number, from: number, limit: number, step: End): boolean {
    const index = this.#index;
    const { subjects } = index;
    if (!index.seek(from, step)) return false;
    const isCommon = subjects.countOf(id) * GLANCE_MESSAGES * 4 > index.messages;
    return this.#readOn(id, isCommon ? GLANCE_MESSAGES : 0, step) ??
      this.#scanHashes(id, subjects.names.hashOf(id), index.sequence, limit, step);
  }

  /** Finds the nearest match with a wanted hash, going no farther than `limit`. */
  #scanHashes(target: Target, wanted: WantedHashes, from: number, limit: number, step: End): boolean {
    const index = this.#index;
    const lastPosition = index.positionOf(limit);
    for (let position = index.positionOf(from); (lastPosition - position) * step >= 0; position += step) {
      const segment = index.segments[position];
      if (segment.live === 0 || segment.summary?.mayHold(wanted) === false) continue;
      const column = segment.column();
      let slot = column.find(wanted, startSlot(segment, from, step), step);
      for (; slot !== NO_SLOT; slot = column.find(wanted, slot + step, step)) {
        if ((segment.sequenceOf(slot) - limit) * step > 0) return false;
        if (segment.isLive(slot) && this.#matches(target, segment.read(slot, index.record).subject())) {
          index.position = position;
          index.slot = slot;
          return true;
        }
      }
    }
    return false;
  }

  #countByReading(id: number, from: number, last: number): number {
    let count = 0;
    for (let next = from; this.#scanForSubject(id, next, last, OLDEST); next = this.#index.sequence + 1) {
      count++;
    }
    return count;
  }

  /** Counts the live messages from `first` to `last` that have a wanted hash. */
  #countHashes(wanted: WantedHashes, first: number, last: number): number {
    const index = this.#index;
    let count = 0;
    for (const segment of index.segments.slice(index.positionOf(first), index.positionOf(last) + 1)) {
      const { summary } = segment;
      if (segment.live === 0 || summary?.mayHold(wanted) === false) continue;
      const start = segment.slotFrom(first);
      const end = segment.slotFrom(last + 1);
      if (summary?.isList && end - start === segment.slots && segment.live === segment.slots) {
        count += summary.count(wanted);
        continue;
      }
      const { hashes } = segment.column();
      for (let slot = start; slot < end; slot++) {
        if (isWanted(wanted, hashes[slot]) && segment.isLive(slot)) count++;
      }
    }
    return count;
  }
}

function opposite(end: End): End {
  return end === OLDEST ? NEWEST : OLDEST;
}

function wantedOf(hashes: ReadonlySet<number>): WantedHashes {
  return hashes.size === 1 ? hashes.values().next().value! : hashes;
}
