// What a file, the flags or a program's object says, before any of it has a meaning.

import { type Place, quote } from "../errors.ts";

export type Scalar =
  | { readonly kind: "string"; readonly value: string }
  | { readonly kind: "boolean"; readonly value: boolean }
  /** `suffix` is the unit that was written, such as `MB`. It is already applied to the value. */
  | { readonly kind: "integer"; readonly value: bigint; readonly suffix?: string }
  | { readonly kind: "float"; readonly value: number }
  | { readonly kind: "datetime"; readonly value: string };

export interface ListNode {
  readonly kind: "list";
  readonly place: Place;
  readonly items: readonly Node[];
}

export interface MapNode {
  readonly kind: "map";
  readonly place: Place;
  /** By key as it was spelled, in the order written. */
  readonly entries: ReadonlyMap<string, Entry>;
  /** Set on a block that flags or variables made: what they override in the same block. */
  readonly beneath?: Node;
}

/** The place of a map's value is that of its key. */
export type Node = (Scalar & { readonly place: Place }) | ListNode | MapNode;

export interface Entry {
  readonly node: Node;
  /** A key that is no setting is allowed only if some `$name` refers to it. */
  usedAsVariable?: boolean;
  /** A flag or an environment variable gave it. */
  readonly fromFlag?: boolean;
}

/** Lists and blocks within one another. */
export const MAX_NESTING = 64;

/**
 * What to say where one entry takes the place of another, if anything. People expect two blocks or lists to be
 * merged, and would not notice that the first one's users or denials are gone.
 */
export function replacementConcern(
  key: string,
  earlier: Entry | undefined,
  later: Entry,
): string | undefined {
  if (earlier === undefined || earlier.usedAsVariable || later.fromFlag) return undefined;
  const { kind, place } = earlier.node;
  if ((kind !== "map" && kind !== "list") || place === later.node.place) return undefined;
  return `${quote(key)} replaces the one at ${place}; the two are not merged`;
}

/** Adds the value of a flag or a variable, and the blocks that lead to it. */
export function override(entries: Map<string, Entry>, [key, ...inner]: string[], value: Node): void {
  let node = value;
  if (inner.length > 0) {
    const earlier = entries.get(key)?.node;
    const members = new Map(earlier?.kind === "map" ? earlier.entries : []);
    override(members, inner, value);
    node = { kind: "map", place: value.place, entries: members };
  }
  entries.set(key, { node, fromFlag: true });
}
