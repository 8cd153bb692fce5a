import type { Span } from "../../base/span.ts";
import { NEXT, NO_SUBJECT, PREVIOUS, type SubjectCells } from "./subject_cells.ts";

const MAX_LEAF_NAMES = 256;
const MAX_DEPTH_BYTES = 128;

class PrefixNode {
  /** The names in it and below it. */
  size = 0;
  head = NO_SUBJECT;
  children: Map<number, PrefixNode> | undefined = undefined;
}

/**
 * Finds the names that start with a prefix. It is a burst trie: a leaf is an unordered list, which splits
 * by the next byte when it grows long, so a name costs two links and no object.
 */
export class PrefixIndex {
  readonly #root = new PrefixNode();
  readonly #cells: SubjectCells;

  constructor(cells: SubjectCells) {
    this.#cells = cells;
  }

  add(id: number): void {
    const { bytes, start, length } = this.#cells.nameOf(id);
    let node = this.#root;
    let depth = 0;
    for (; node.children !== undefined && depth < length; depth++) {
      node.size++;
      node = childOf(node.children, bytes[start + depth]);
    }
    node.size++;
    this.#link(node, id);
    if (node.size > MAX_LEAF_NAMES && node.children === undefined && depth < MAX_DEPTH_BYTES) {
      this.#split(node, depth);
    }
  }

  remove(id: number): void {
    const { bytes, start, end } = this.#cells.nameOf(id);
    let node = this.#root;
    node.size--;
    for (let at = start; node.children !== undefined && at < end; at++) {
      const child = childOf(node.children, bytes[at]);
      if (--child.size === 0) node.children.delete(bytes[at]);
      node = child;
    }
    const next = this.#cells.getInteger(id, NEXT);
    const previous = this.#cells.getInteger(id, PREVIOUS);
    if (previous === NO_SUBJECT) node.head = next;
    else this.#cells.setInteger(previous, NEXT, next);
    if (next !== NO_SUBJECT) this.#cells.setInteger(next, PREVIOUS, previous);
  }

  /** How many ids `visit` would give. */
  estimate(prefix: Span): number {
    return this.#nodeOf(prefix)?.size ?? 0;
  }

  /** Gives every name with the prefix, and at most one leaf of others. */
  visit(prefix: Span, visitor: (id: number) => void): void {
    const top = this.#nodeOf(prefix);
    if (top !== undefined) this.#visitBelow(top, visitor);
  }

  #visitBelow(node: PrefixNode, visitor: (id: number) => void): void {
    for (let id = node.head; id !== NO_SUBJECT; id = this.#cells.getInteger(id, NEXT)) visitor(id);
    node.children?.forEach((child) => this.#visitBelow(child, visitor));
  }

  #nodeOf({ bytes, start, end }: Span): PrefixNode | undefined {
    let node: PrefixNode | undefined = this.#root;
    for (let at = start; node?.children !== undefined && at < end; at++) node = node.children.get(bytes[at]);
    return node;
  }

  #link(node: PrefixNode, id: number): void {
    this.#cells.setInteger(id, NEXT, node.head);
    this.#cells.setInteger(id, PREVIOUS, NO_SUBJECT);
    if (node.head !== NO_SUBJECT) this.#cells.setInteger(node.head, PREVIOUS, id);
    node.head = id;
  }

  #split(node: PrefixNode, depth: number): void {
    const children = node.children = new Map<number, PrefixNode>();
    let id = node.head;
    node.head = NO_SUBJECT;
    while (id !== NO_SUBJECT) {
      const next = this.#cells.getInteger(id, NEXT);
      const { bytes, start, length } = this.#cells.nameOf(id);
      const home = length === depth ? node : childOf(children, bytes[start + depth]);
      if (home !== node) home.size++;
      this.#link(home, id);
      id = next;
    }
  }
}

function childOf(children: Map<number, PrefixNode>, byte: number): PrefixNode {
  let child = children.get(byte);
  if (child === undefined) children.set(byte, child = new PrefixNode());
  return child;
}
