import type { Span } from "../../base/span.ts";
import type { SubjectFilter } from "../../subject/filter.ts";
import { IdTable } from "./id_table.ts";
import { PrefixIndex } from "./prefix_index.ts";
import { HASH, NO_SUBJECT, SubjectCells } from "./subject_cells.ts";
import { hashSubject } from "./subject_hash.ts";

/** Following one link costs about as much as passing over this many ids, which is a few cells. */
const IDS_WORTH_ONE_JUMP = 32;
/** A listing of up to this many subjects picks them out before its first step. */
const MAX_PICKED_SUBJECTS = 50_000;

/** Finds subjects' cells, by name or by filter. */
export class SubjectNames {
  readonly seed: number;
  readonly cells: SubjectCells = new SubjectCells();
  size = 0;
  readonly #prefixes = new PrefixIndex(this.cells);
  readonly #ids = new IdTable();
  /** A publish asks about its subject several times in a row. */
  #lastFound = NO_SUBJECT;

  constructor(seed: number) {
    this.seed = seed;
  }

  hashOf(id: number): number {
    return this.cells.getInteger(id, HASH);
  }

  find(name: Span): number {
    const last = this.#lastFound;
    if (last !== NO_SUBJECT && this.cells.isNamed(last, name)) return last;
    return this.findHashed(name, hashSubject(name, this.seed));
  }

  findHashed(name: Span, hash: number): number {
    return this.#lastFound = this.#ids.find(hash, name, this.cells);
  }

  /** Whether another subject has the same hash. */
  sharesHash(id: number): boolean {
    return this.#ids.hasOtherThan(this.hashOf(id), id);
  }

  expect(size: number): void {
    this.#ids.expect(size);
  }

  /** The name must be new. */
  add(name: Span, hash: number): number {
    const id = this.cells.allocate(name);
    this.cells.setInteger(id, HASH, hash);
    this.#ids.add(hash, id);
    this.#prefixes.add(id);
    this.size++;
    return this.#lastFound = id;
  }

  remove(id: number): void {
    this.#prefixes.remove(id);
    this.#ids.remove(this.hashOf(id), id);
    this.cells.free(id);
    this.#lastFound = NO_SUBJECT;
    this.size--;
  }

  /** About how many subjects `visitMatches` has to look at. */
  estimate(filter: SubjectFilter): number {
    let count = 0;
    for (const { text, isWhole } of filter.leads) count += isWhole ? 1 : this.#prefixes.estimate(text);
    return count;
  }

  visitMatches(filter: SubjectFilter, visitor: (id: number) => void): void {
    const { cells } = this;
    // Going through all cells reads memory in order, which is several times faster for each.
    if (!filter.isLiteral && this.estimate(filter) * IDS_WORTH_ONE_JUMP > cells.idLimit) {
      for (let id = 0; id < cells.idLimit; id = cells.after(id)) {
        if (cells.isUsed(id) && filter.matches(cells.nameOf(id))) visitor(id);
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
      else this.#prefixes.visit(text, (id) => filter.matches(cells.nameOf(id)) && visitOnce(id));
    }
  }

  /** Ids that include those of all matches, for a caller that lets the subjects change between steps. */
  *candidates(filter: SubjectFilter): Iterable<number> {
    const { cells } = this;
    if (this.estimate(filter) > MAX_PICKED_SUBJECTS) {
      for (let id = 0, limit = cells.idLimit; id < limit; id = cells.after(id)) yield id;
      return;
    }
    const picked: number[] = [];
    this.visitMatches(filter, (id) => picked.push(id));
    yield* picked;
  }
}
