// Types of settings other than numbers. A message names the kind of value that it found, never the value.

import type { Findings } from "../errors.ts";
import type { Node } from "../language/tree.ts";
import type { ValueType } from "./declarations.ts";

const KINDS: Record<Node["kind"], string> = {
  string: "text",
  boolean: "true or false",
  integer: "a whole number",
  float: "a fraction",
  datetime: "a date",
  list: "a list",
  map: "a block",
};

export function mismatch(node: Node, name: string, expected: string, findings: Findings): undefined {
  return findings.error(node.place, `${name} must be ${expected}, not ${KINDS[node.kind]}`);
}

/** Builds on another type. `convert` sees only values that the type produced. */
export function refine<From, Out, In>(
  type: ValueType<From, In>,
  convert: (value: From, reject: (problem: string) => undefined) => Out | undefined,
  label = type.label,
): ValueType<Out, In> {
  return {
    label,
    table: type.table,
    read(node, name, findings) {
      const value = type.read(node, name, findings);
      if (value === undefined) return undefined;
      return convert(value, (problem) => findings.error(node.place, `${name} ${problem}`));
    },
  };
}

export const boolean: ValueType<boolean, boolean> = {
  label: "boolean",
  read(node, name, findings) {
    if (node.kind === "boolean") return node.value;
    return mismatch(node, name, "true or false, without quotes", findings);
  },
};

export const textOrEmpty: ValueType<string, string> = {
  label: "text",
  read(node, name, findings) {
    if (node.kind === "string") return node.value;
    const isWord = node.kind !== "list" && node.kind !== "map";
    return mismatch(node, name, isWord ? "text in quotes" : "text", findings);
  },
};

/** Empty text selects the default. */
export const text: ValueType<string, string> = refine(textOrEmpty, (value) => value || undefined);

export function oneOf<const Word extends string>(...words: Word[]): ValueType<Word, Word> {
  const choices = words.map((word) => `"${word}"`).join(", ").replace(/, (?=[^,]*$)/, " or ");
  return {
    label: choices,
    read(node, name, findings) {
      const word = node.kind === "string"
        ? words.find((word) => word === node.value.toLowerCase())
        : undefined;
      return word ?? findings.error(node.place, `${name} must be ${choices}`);
    },
  };
}

export function listOf<Out, In>(item: ValueType<Out, In>): ValueType<readonly Out[], readonly In[]> {
  return {
    label: item.table ? "list of blocks" : `list of ${item.label}`,
    table: item.table,
    read(node, name, findings) {
      if (node.kind !== "list") return mismatch(node, name, "a list in [ ]", findings);
      return node.items.map((each, at) => item.read(each, `${name}[${at}]`, findings))
        .filter((value) => value !== undefined);
    },
  };
}

/** A list, where one item may stand alone. */
export function oneOrMore<Out, In>(item: ValueType<Out, In>): ValueType<readonly Out[], In | readonly In[]> {
  const list = listOf(item);
  return {
    label: `${item.label}, or a list`,
    table: item.table,
    read(node, name, findings) {
      return list.read(
        node.kind === "list" ? node : { kind: "list", place: node.place, items: [node] },
        name,
        findings,
      );
    },
  };
}

/** A block whose keys are the user's own names, which keep their letter case. */
export function mapOf<Out, In>(
  item: ValueType<Out, In>,
): ValueType<ReadonlyMap<string, Out>, Readonly<Record<string, In>> | ReadonlyMap<string, In>> {
  return {
    label: `names with ${item.label}`,
    table: item.table,
    read(node, name, findings) {
      if (node.kind !== "map") return mismatch(node, name, "a block in { }", findings);
      const values = new Map<string, Out>();
      for (const [key, entry] of node.entries) {
        const value = item.read(entry.node, `${name}.${key}`, findings);
        if (value !== undefined) values.set(key, value);
      }
      return values;
    },
  };
}
