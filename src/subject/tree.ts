import { DOT } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";
import { toByteString } from "../base/text.ts";
import { tokensOf } from "./syntax.ts";
import { TokenTable, type TokenTableEntry } from "./token_table.ts";

class Node<Value> implements TokenTableEntry<Node<Value>> {
  readonly parent: Node<Value> | undefined;
  readonly token: string;
  hash = 0;
  nextInBucket: Node<Value> | undefined = undefined;
  literalChildren = 0;
  starChild: Node<Value> | undefined = undefined;
  /** For the pattern that ends at this node. */
  value: Value | undefined = undefined;
  /** For the pattern that goes on with `>`. */
  tailValue: Value | undefined = undefined;

  constructor(parent: Node<Value> | undefined, token: string) {
    this.parent = parent;
    this.token = token;
  }

  get isUnused(): boolean {
    return this.literalChildren === 0 && this.starChild === undefined && this.value === undefined &&
      this.tailValue === undefined;
  }
}

/**
 * Maps patterns to values, and finds the values whose patterns match a subject. There is no cache: a match
 * reads the subject's bytes in place and allocates nothing, so a subject that is used once costs no more
 * than a hot one, and a change has nothing to invalidate.
 */
export class SubjectTree<Value> {
  readonly #root = new Node<Value>(undefined, "");
  readonly #literals: TokenTable<Node<Value>>;
  // The branches that a match has yet to walk, and where in the subject each goes on.
  readonly #branches: (Node<Value> | undefined)[] = [];
  readonly #branchPositions: number[] = [];

  /** A secret `seed` keeps clients from choosing tokens that collide. */
  constructor(seed: number) {
    this.#literals = new TokenTable(seed);
  }

  /** Here and below, the pattern must be valid. */
  get(pattern: string): Value | undefined {
    const node = this.#find(pattern, false);
    return endsInTail(pattern) ? node?.tailValue : node?.value;
  }

  set(pattern: string, value: Value): void {
    const node = this.#find(pattern, true)!;
    if (endsInTail(pattern)) node.tailValue = value;
    else node.value = value;
  }

  delete(pattern: string): void {
    let node = this.#find(pattern, false);
    if (node === undefined) return;
    if (endsInTail(pattern)) node.tailValue = undefined;
    else node.value = undefined;
    for (; node.parent !== undefined && node.isUnused; node = node.parent) {
      if (node.parent.starChild === node) {
        node.parent.starChild = undefined;
      } else {
        node.parent.literalChildren--;
        this.#literals.remove(node);
      }
    }
  }

  /**
   * Writes the matching values into `found` from index `base`, and returns the index after the last. A
   * subject with an empty token matches nothing.
   */
  match({ bytes, start, end }: Span, found: (Value | undefined)[], base: number): number {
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
      if (node.tailValue !== undefined && hasNoEmptyToken(bytes, at, end)) found[top++] = node.tailValue;
      const star: Node<Value> | undefined = node.starChild;
      if (star === undefined && node.literalChildren === 0) {
        node = undefined;
        continue;
      }
      const tokenStart = at;
      while (at < end && bytes[at] !== DOT) at++;
      if (at === tokenStart) {
        node = undefined;
        continue;
      }
      node = node.literalChildren > 0 ? this.#literals.findBytes(node, bytes, tokenStart, at) : undefined;
      at++;
      if (node === undefined) {
        node = star;
      } else if (star !== undefined) {
        this.#branches[branches] = star;
        this.#branchPositions[branches++] = at;
      }
    }
  }

  /** The node of the pattern's last token, or of the one before it if that is `>`. */
  #find(pattern: string, create: boolean): Node<Value> | undefined {
    let node = this.#root;
    for (const token of tokensOf(toByteString(pattern))) {
      if (token === ">") break;
      const child = token === "*" ? node.starChild : this.#literals.find(node, token);
      if (child === undefined && !create) return undefined;
      node = child ?? this.#addChild(node, token);
    }
    return node;
  }

  #addChild(parent: Node<Value>, token: string): Node<Value> {
    const child = new Node(parent, token);
    if (token === "*") {
      parent.starChild = child;
      this.#literals.assignHash(child);
    } else {
      parent.literalChildren++;
      this.#literals.add(child);
    }
    return child;
  }
}

function endsInTail(pattern: string): boolean {
  return pattern === ">" || pattern.endsWith(".>");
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
