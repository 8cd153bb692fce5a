import { Span } from "../../base/span.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import { grown } from "../bytes.ts";
import { NameArena } from "./name_arena.ts";
import { PrefixIndex } from "./prefix_index.ts";
import { hashSubject } from "./subject_hash.ts";

export const NO_SUBJECT = -1;

// The fields of an id. That of a free one has FREE for a length and the next free id for a place.
const PLACE = 0;
const LENGTH = 1;
const HASH = 2;
const FIELDS = 3;
const FREE = -1;

/** Gives each subject a small number. It is all typed arrays, so a million are nothing to the collector. */
export class SubjectNames {
  readonly seed: number;
  size = 0;
  /** Every id is below this. */
  idLimit = 0;
  readonly #arena = new NameArena();
  readonly #prefixes = new PrefixIndex((id) => this.nameOf(id));
  readonly #name = new Span();
  #fields: Int32Array = new Int32Array(4 * FIELDS);
  #freeId = NO_SUBJECT;
  /** Pairs of a hash and its id plus one, probed linearly from the top bits: growing then reads in order. */
  #cells = new Int32Array(2 * 8);
  #shift = 32 - 3;

  constructor(seed: number) {
    this.seed = seed;
  }

  /** Good until the next call. */
  nameOf(id: number): Span {
    return this.#arena.aim(this.#name, this.#fields[id * FIELDS + PLACE], this.#fields[id * FIELDS + LENGTH]);
  }

  hashOf(id: number): number {
    return this.#fields[id * FIELDS + HASH];
  }

  isInUse(id: number): boolean {
    return this.#fields[id * FIELDS + LENGTH] !== FREE;
  }

  isNamed(id: number, name: Span): boolean {
    const fields = this.#fields;
    return fields[id * FIELDS + LENGTH] === name.length &&
      this.#arena.holds(fields[id * FIELDS + PLACE], name);
  }

  find(name: Span, hash: number = hashSubject(name, this.seed)): number {
    const cells = this.#cells;
    for (let at = this.#homeOf(hash); cells[at + 1] !== 0; at = at + 2 & cells.length - 1) {
      if (cells[at] === hash && this.isNamed(cells[at + 1] - 1, name)) return cells[at + 1] - 1;
    }
    return NO_SUBJECT;
  }

  /** Whether another subject has the same hash. */
  sharesHash(id: number): boolean {
    const cells = this.#cells;
    const hash = this.hashOf(id);
    for (let at = this.#homeOf(hash); cells[at + 1] !== 0; at = at + 2 & cells.length - 1) {
      if (cells[at] === hash && cells[at + 1] !== id + 1) return true;
    }
    return false;
  }

  /** The name must be new. */
  add(name: Span, hash: number): number {
    const place = this.#arena.add(name);
    let id = this.#freeId;
    if (id === NO_SUBJECT) id = this.idLimit++;
    else this.#freeId = this.#fields[id * FIELDS + PLACE];
    if (id * FIELDS === this.#fields.length) this.#fields = grown(this.#fields, 0);
    this.#fields[id * FIELDS + PLACE] = place;
    this.#fields[id * FIELDS + LENGTH] = name.length;
    this.#fields[id * FIELDS + HASH] = hash;
    if (++this.size * 8 > this.#cells.length * 3) this.#growCells();
    this.#place(hash, id + 1);
    this.#prefixes.add(id);
    return id;
  }

  remove(id: number): void {
    const fields = this.#fields;
    this.#prefixes.remove(id);
    this.#displace(id);
    this.#arena.free(fields[id * FIELDS + PLACE], fields[id * FIELDS + LENGTH]);
    fields[id * FIELDS + PLACE] = this.#freeId;
    fields[id * FIELDS + LENGTH] = FREE;
    this.#freeId = id;
    this.size--;
  }

  /** About how many subjects `visitMatches` has to look at. */
  estimate(filter: SubjectFilter): number {
    let count = 0;
    for (const { text, isWhole } of filter.leads) count += isWhole ? 1 : this.#prefixes.estimate(text);
    return count;
  }

  visitMatches(filter: SubjectFilter, visitor: (id: number) => void): void {
    // Going by id reads memory in order, which is several times faster for each subject.
    if (!filter.isLiteral && this.estimate(filter) * 4 > this.idLimit) {
      for (let id = 0; id < this.idLimit; id++) {
        if (this.isInUse(id) && filter.matches(this.nameOf(id))) visitor(id);
      }
      return;
    }
    const seen = filter.leads.length > 1 ? new Set<number>() : undefined;
    const visitOnce = (id: number) => {
      if (id === NO_SUBJECT || seen?.has(id)) return;
      seen?.add(id);
      visitor(id);
    };
    for (const { text, isWhole } of filter.leads) {
      if (isWhole) visitOnce(this.find(text));
      else this.#prefixes.visit(text, (id) => filter.matches(this.nameOf(id)) && visitOnce(id));
    }
  }

  #homeOf(hash: number): number {
    return hash >>> this.#shift << 1;
  }

  #place(hash: number, idPlusOne: number): void {
    const cells = this.#cells;
    let at = this.#homeOf(hash);
    while (cells[at + 1] !== 0) at = at + 2 & cells.length - 1;
    cells[at] = hash;
    cells[at + 1] = idPlusOne;
  }

  /** Empties the id's cell, and moves back those that had probed past it. */
  #displace(id: number): void {
    const cells = this.#cells;
    const mask = cells.length - 1;
    let hole = this.#homeOf(this.hashOf(id));
    while (cells[hole + 1] !== id + 1) hole = hole + 2 & mask;
    for (let at = hole + 2 & mask; cells[at + 1] !== 0; at = at + 2 & mask) {
      if ((at - this.#homeOf(cells[at]) & mask) < (at - hole & mask)) continue;
      cells[hole] = cells[at];
      cells[hole + 1] = cells[at + 1];
      hole = at;
    }
    cells[hole + 1] = 0;
  }

  #growCells(): void {
    const old = this.#cells;
    this.#cells = new Int32Array(old.length * 2);
    this.#shift--;
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.#place(old[at], old[at + 1]);
  }
}
