import { isDeepStrictEqual } from "node:util";
import type { Options } from "./options.ts";
import { serverTable } from "./settings/server.ts";
import type { Table } from "./table/declarations.ts";

export interface Changes {
  /** The paths of the settings that differ. Values are left out, since they may be secret. */
  readonly reloadable: string[];
  readonly fixed: string[];
}

/** How two sets of options differ, sorted by whether a running server can take the change. */
export function changesBetween(old: Options, fresh: Options): Changes {
  const changes = { reloadable: [], fixed: [] };
  compare(serverTable, old, fresh, "", changes);
  return changes;
}

function compare(table: Table, old: object, fresh: object, prefix: string, changes: Changes): void {
  for (const [name, declaration] of Object.entries(table)) {
    const [before, after] = [Reflect.get(old, name), Reflect.get(fresh, name)];
    if (declaration.kind !== "setting" || isDeepStrictEqual(before, after)) continue;
    const inner = declaration.type.table;
    const areBlocks = before && after && !Array.isArray(before);
    if (declaration.reloads && inner !== undefined && hasFixedSetting(inner) && areBlocks) {
      compare(inner, before, after, `${prefix}${name}.`, changes);
    } else {
      changes[declaration.reloads ? "reloadable" : "fixed"].push(prefix + name);
    }
  }
}

function hasFixedSetting(table: Table): boolean {
  return Object.values(table).some((each) => each.kind === "setting" && !each.reloads);
}
