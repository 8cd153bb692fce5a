import { DOT } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";
import { toByteString } from "../base/text.ts";
import { STAR, TAIL } from "./syntax.ts";
import { TokenTable, type TokenTableEntry } from "./token_table.ts";

// What each kind of child adds to its parent's `children`.
const HAS_STAR = 1;
const HAS_TAIL = 2;
const ONE_LITERAL = 4;

/** There can be millions, so the constructor assigns every field: Bun then stores them all inline. */
class Node<Value> implements TokenTableEntry<Node<Value>> {
  readonly parent: Node<Value> | undefined;
  readonly text: string;
  readonly start: number;
  readonly length: number;
  hash: number;
  nextInBucket: Node<Value> | undefined;
  children: number;
  /** For the pattern that ends at this node. */
  value: Value | undefined;

  constructor(parent: Node<Value> | undefined, text: string, start: number, end: number) {
    this.parent = parent;
    this.text = text;
    this.start = start;
    this.length = end - start;
    this.hash = 0;
    this.nextInBucket = undefined;
    this.children = 0;
    this.value = undefined;
  }
}

function weightOf({ text, start, length }: Node<unknown>): number {
  const only = length === 1 ? text.charCodeAt(start) : 0;
  return only === STAR ? HAS_STAR : only === TAIL ? HAS_TAIL : ONE_LITERAL;
}

/**
 * Maps patterns to values, and finds the values whose patterns match a subject. There is no cache: a match
 * reads the subject's bytes in place and allocates nothing, so a subject that is used once costs no more
 * than a hot one, and a change has nothing to invalidate.
 */
export class SubjectTree<Value> {
  readonly #root = new Node<Value>(undefined, "", 0, 0);
  readonly #table: TokenTable<Node<Value>>;
  // The branches that a match has yet to walk, and where in the subject each goes on.
  readonly #branches: (Node<Value> | undefined)[] = [];
  readonly #branchPositions: number[] = [];

  /** A secret `seed` keeps clients from choosing tokens that collide. */
  constructor(seed: number) {
    this.#table = new TokenTable(seed);
  }

  /** Here and below, the pattern must be valid. */
  get(pattern: string): Value | undefined {
    return this.#find(pattern, false)?.value;
  }

  set(pattern: string, value: Value): void {
    this.#find(pattern, true)!.value = value;
  }

  /** Replaces the pattern's value in one walk. Undefined stands for no value, in both directions. */
  update(pattern: string, change: (value: Value | undefined) => Value | undefined): void {
    let node = this.#find(pattern, true)!;
    node.value = change(node.value);
    for (; node.parent !== undefined && node.children === 0 && node.value === undefined; node = node.parent) {
      node.parent.children -= weightOf(node);
      this.#table.remove(node);
    }
  }

  delete(pattern: string): void {
    this.update(pattern, () => undefined);
  }

  /** In no order. */
  values(): Value[] {
    const values: Value[] = [];
    this.#table.forEach(({ value }) => value !== undefined && values.push(value));
    return values;
  }

  /** As `values`, for a tree that changes meanwhile. A value that stays comes at least once. */
  *scan(): Generator<Value> {
    for (const { value } of this.#table.scan()) if (value !== undefined) yield value;
  }

  /**
   * Writes the matching values into `found` from index `base`, and returns the index after the last. A
   * subject with an empty token matches nothing.
   */
  match({ bytes, start, end }: Span, found: (Value | undefined)[], base: number): number {
    const table = this.#table;
    let top = base;
    let branches = 0;
    let node: Node<Value> | undefined = this.#root;
    let at = start;
    for (;;) {
      if (node === undefined) {
        if (branches === 0) return top;
        node = this.#branches[--branches]!;
        this.#branches[branches] = undefined;
        at = this.#branchPositions[branches];
      }
      if (at > end) {
        if (node.value !== undefined) found[top++] = node.value;
        node = undefined;
        continue;
      }
      const children: number = node.children;
      if ((children & HAS_TAIL) !== 0 && hasNoEmptyToken(bytes, at, end)) {
        found[top++] = table.findWildcard(node, TAIL).value;
      }
      const tokenStart = at;
      const scanEnd = (children & ~HAS_TAIL) === 0 ? at : end;
      while (at < scanEnd && bytes[at] !== DOT) at++;
      if (at === tokenStart) {
        node = undefined;
        continue;
      }
      const star: Node<Value> | undefined = (children & HAS_STAR) !== 0
        ? table.findWildcard(node, STAR)
        : undefined;
      // In a subject these two are ordinary tokens, which no literal child can have.
      const looksWild = at === tokenStart + 1 && (bytes[tokenStart] === STAR || bytes[tokenStart] === TAIL);
      node = children >= ONE_LITERAL && !looksWild ? table.findBytes(node, bytes, tokenStart, at) : undefined;
      at++;
      if (node === undefined) {
        node = star;
      } else if (star !== undefined) {
        this.#branches[branches] = star;
        this.#branchPositions[branches++] = at;
      }
    }
  }

  #find(pattern: string, create: boolean): Node<Value> | undefined {
    const text = toByteString(pattern);
    let node = this.#root;
    for (let start = 0; start <= text.length;) {
      const dot = text.indexOf(".", start);
      const end = dot < 0 ? text.length : dot;
      let child = this.#table.find(node, text, start, end);
      if (child === undefined) {
        if (!create) return undefined;
        this.#table.add(child = new Node(node, text, start, end));
        node.children += weightOf(child);
      }
      node = child;
      start = end + 1;
    }
    return node;
  }
}

function hasNoEmptyToken(bytes: Uint8Array, start: number, end: number): boolean {
  let previous = DOT;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte === DOT && previous === DOT) return false;
    previous = byte;
  }
  return previous !== DOT;
}
