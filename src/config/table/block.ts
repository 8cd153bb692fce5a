import { type Findings, type Place, quote } from "../errors.ts";
import { treeFromObject } from "../language/from_object.ts";
import { type Entry, type MapNode, type Node, replacementConcern } from "../language/tree.ts";
import type { Declaration, IdleValue, Input, Table, Values, ValueType } from "./declarations.ts";
import { nearest } from "./nearest.ts";
import { mismatch } from "./value_types.ts";

const NOT_SUPPORTED = "is not supported by this version of natter";

/** For checks that span several settings of a block. */
export interface Review<Name> {
  /** What was written for a setting, if anything. */
  given(name: Name): Entry | undefined;
  /** Reports at the first of the settings that was written, or else at the block. */
  error(names: readonly Name[], problem: string): undefined;
  warn(names: readonly Name[], concern: string): void;
}

export interface BlockRules<T extends Table, Out, Word> {
  /** Checks the values against one another and gives them their final form. Each is valid by itself. */
  finish(values: Values<T>, review: Review<keyof T & string>): Out | undefined;
  /** For a block whose keys come and go between releases: one that is unknown only draws a warning. */
  readonly toleratesUnknown?: true;
  /** For a block that can be written as one word: what the word stands for. */
  readonly abbreviation?: ValueType<Record<string, unknown>, Word>;
}

export function block<T extends Table, Out, Word = never>(
  table: T,
  rules: BlockRules<T, Out, Word>,
): ValueType<Out, Input<T> | NoInfer<Word>> {
  let mainNames: Map<string, string> | undefined;
  return {
    label: rules.abbreviation ? `block, ${rules.abbreviation.label}` : "block",
    table,
    read(node, name, findings) {
      const errorsBefore = findings.errorCount;
      mainNames ??= mainNamesBySpelling(table);
      const reader = new BlockReader(table, mainNames, name, findings);
      reader.toleratesUnknown = rules.toleratesUnknown ?? false;
      reader.gather(node, rules.abbreviation);
      const values = reader.values() as Values<T>;
      return findings.errorCount > errorsBefore ? undefined : rules.finish(values, reader.review(node.place));
    },
  };
}

export function mainNamesBySpelling(table: Table): Map<string, string> {
  const mainNames = new Map<string, string>();
  for (const [name, { aliases = [] }] of Object.entries(table)) {
    for (const spelling of [name, ...aliases]) mainNames.set(spelling, name);
  }
  return mainNames;
}

class BlockReader {
  toleratesUnknown = false;
  readonly #table: Table;
  readonly #mainNames: Map<string, string>;
  readonly #name: string;
  readonly #findings: Findings;
  /** The entry that counts for each declaration, by main name. */
  readonly #given = new Map<string, Entry>();

  constructor(table: Table, mainNames: Map<string, string>, name: string, findings: Findings) {
    this.#table = table;
    this.#mainNames = mainNames;
    this.#name = name;
    this.#findings = findings;
  }

  /** Sorts the entries by declaration. A later one replaces an earlier one, whatever their spellings. */
  gather(node: Node, abbreviation?: ValueType<Record<string, unknown>>): void {
    if (node.kind === "map") {
      if (node.beneath) this.gather(node.beneath, abbreviation);
      for (const [key, entry] of node.entries) this.#gatherEntry(key, entry);
    } else if (abbreviation) this.#expand(abbreviation, node, this.#name);
    else mismatch(node, this.#name || "the options", "a block in { }", this.#findings);
  }

  values(): Record<string, unknown> {
    // Reading in the order written puts the errors in that order too.
    const read = new Map<string, unknown>();
    for (const [name, { node }] of this.#given) read.set(name, this.#read(name, this.#table[name], node));
    const values: Record<string, unknown> = {};
    for (const [name, declaration] of Object.entries(this.#table)) {
      if (declaration.kind !== "setting") continue;
      values[name] = declaration.alwaysPresent && !read.has(name)
        ? this.#read(name, declaration, treeFromObject({}, ""))
        : read.get(name) ?? declaration.default;
    }
    return values;
  }

  review(blockPlace: Place): Review<string> {
    const place = (names: readonly string[]) =>
      names.map((name) => this.#given.get(name)).find((entry) => entry)?.node.place ?? blockPlace;
    return {
      given: (name) => this.#given.get(name),
      error: (names, problem) => this.#findings.error(place(names), problem),
      warn: (names, concern) => this.#findings.warn(place(names), concern),
    };
  }

  #gatherEntry(key: string, entry: Entry): void {
    const name = this.#mainNames.get(key.toLowerCase());
    if (name === undefined) {
      if (!entry.usedAsVariable) this.#reportUnknown(key, entry.node.place);
      return;
    }
    const declaration = this.#table[name];
    if (declaration.kind === "shorthand") return this.#expand(declaration.type, entry.node, this.#path(name));
    const earlier = this.#given.get(name);
    const concern = replacementConcern(key, earlier, entry);
    if (concern !== undefined) this.#findings.warn(entry.node.place, concern);
    if (earlier && entry.fromFlag && entry.node.kind === "map") {
      const node: MapNode = { ...entry.node, beneath: earlier.node };
      this.#given.set(name, { ...entry, node });
    } else this.#given.set(name, entry);
  }

  #expand(type: ValueType<Record<string, unknown>>, node: Node, name: string): void {
    const meaning = type.read(node, name, this.#findings);
    if (meaning) this.gather(treeFromObject(meaning, node.place));
  }

  #read(name: string, declaration: Declaration, node: Node): unknown {
    const path = this.#path(name);
    if (declaration.kind === "refused") {
      const isIdle = declaration.unless?.some((idle) => equalsIdle(node, idle));
      return isIdle ? undefined : this.#findings.error(node.place, `${path} ${NOT_SUPPORTED}`);
    }
    const value = declaration.type.read(node, path, this.#findings);
    if (declaration.kind === "internal" && value) {
      this.#findings.warn(node.place, `${path} has no effect: it tunes a part that natter does not have`);
    }
    return value;
  }

  #reportUnknown(key: string, place: Place): void {
    const within = this.#name === "" ? "" : ` in ${this.#name}`;
    const suggestion = this.#findings.isFull ? undefined : nearest(key, this.#mainNames.keys());
    const advice = suggestion === undefined ? "" : `; did you mean ${quote(suggestion)}?`;
    this.#findings[this.toleratesUnknown ? "warn" : "error"](
      place,
      `unknown field ${quote(key)}${within}${advice}`,
    );
  }

  #path(name: string): string {
    return this.#name === "" ? name : `${this.#name}.${name}`;
  }
}

function equalsIdle(node: Node, idle: IdleValue): boolean {
  if (node.kind === "list") return Array.isArray(idle) && node.items.length === 0;
  if (node.kind === "map") return typeof idle === "object" && !Array.isArray(idle) && node.entries.size === 0;
  return node.value === (idle === 0 ? 0n : idle);
}
