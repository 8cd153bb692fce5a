import type { OptionsInput } from "./options.ts";
import { treeFromObject } from "./language/from_object.ts";
import type { Node } from "./language/tree.ts";
import { serverTable } from "./settings/server.ts";
import { mainNamesBySpelling } from "./table/block.ts";
import type { Table } from "./table/declarations.ts";

/** The settings that a program gave, however it spelled them, as paths of main names: `leafnodes.remotes.urls`. */
export function givenSettings(input: OptionsInput): Set<string> {
  return new Set(pathsIn(treeFromObject(input, ""), serverTable, ""));
}

function pathsIn(node: Node, table: Table, prefix: string): string[] {
  if (node.kind === "list") return node.items.flatMap((item) => pathsIn(item, table, prefix));
  if (node.kind !== "map") return [];
  const mainNames = mainNamesBySpelling(table);
  return [...node.entries].flatMap(([key, entry]) => {
    const name = mainNames.get(key.toLowerCase());
    if (name === undefined) return [];
    const declaration = table[name];
    const inner = declaration.kind === "refused" ? undefined : declaration.type.table;
    return [prefix + name, ...inner ? pathsIn(entry.node, inner, `${prefix}${name}.`) : []];
  });
}
