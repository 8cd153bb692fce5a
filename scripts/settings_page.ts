// Rewrites the reference tables in docs/configuration.md from the table of settings.
// Usage: deno run -A scripts/settings_page.ts

import { fileURLToPath } from "node:url";
import { decodeText, encodeText } from "../src/base/text.ts";
import { dashed, FLAG_GROUPS, UNLISTED_FLAGS } from "../src/config/flags.ts";
import { synopsis } from "../src/config/help.ts";
import { serverTable } from "../src/config/settings/server.ts";
import { VARIABLES } from "../src/config/settings/variables.ts";
import type { Declaration, Setting, Table } from "../src/config/table/declarations.ts";
import { SystemFiles } from "../src/runtime/system_files.ts";

export const PAGE_PATH: string = fileURLToPath(new URL("../docs/configuration.md", import.meta.url));

const MARKER = "<!-- scripts/settings_page.ts writes the rest of this page. -->\n";

interface Section {
  /** The names that lead to the block, each with its dot. */
  readonly prefix: string;
  readonly table: Table;
}

/** The page with everything after its marker written afresh. */
export function withCurrentTables(page: string): string {
  if (!page.includes(MARKER)) throw new Error(`the page has lost its marker: ${MARKER}`);
  const all = sections("", serverTable);
  const parts = [
    "<!-- deno-fmt-ignore-start -->",
    ...flagsPart(),
    ...variablesPart(),
    ...settingsPart(all),
    ...internalsPart(all),
    ...refusalsPart(all),
    "<!-- deno-fmt-ignore-end -->",
  ];
  return `${page.slice(0, page.indexOf(MARKER))}${MARKER}${parts.join("\n\n")}\n`;
}

function sections(prefix: string, table: Table): Section[] {
  const inner = Object.entries(table).flatMap(([name, declaration]) =>
    declaration.kind !== "refused" && declaration.type.table
      ? sections(`${prefix}${name}.`, declaration.type.table)
      : []
  );
  return [{ prefix, table }, ...inner];
}

function flagsPart(): string[] {
  const rows = Object.values(FLAG_GROUPS).flat().map((flag) => [
    code(synopsis(flag)),
    (flag.sets ?? []).map(code).join(", "),
    flag.about,
  ]);
  const unlisted = UNLISTED_FLAGS.map(({ names, sets = [] }) => `${spellings(names)} as ${code(sets[0])}`);
  return [
    "## Flags",
    markdownTable(["Flag", "Sets", "Meaning"], rows),
    `These are treated like a setting that natter does not honour: ${unlisted.join("; ")}.`,
  ];
}

function variablesPart(): string[] {
  const rows = [...VARIABLES].map(([name, { path }]) => [code(name), code(path)]);
  return ["## Settings in the environment", markdownTable(["Variable", "Sets"], rows)];
}

function settingsPart(all: Section[]): string[] {
  return [
    "## Settings",
    "Other names for a setting follow its main one. *Reloads* marks those that a reload is allowed to " +
    "change.",
    ...all.flatMap(({ prefix, table }) => {
      const rows = Object.entries(table).flatMap(([name, each]) => {
        if (each.kind === "shorthand") return [[names("", name, each), each.type.label, "", "", each.about]];
        if (each.kind !== "setting") return [];
        return [[
          names("", name, each),
          each.type.label,
          defaultOf(each),
          each.reloads ? "yes" : "no",
          each.about,
        ]];
      });
      if (rows.length === 0) return [];
      const title = prefix === "" ? "Top level" : code(prefix.slice(0, -1));
      return [`### ${title}`, markdownTable(["Name", "Type", "Default", "Reloads", "Meaning"], rows)];
    }),
  ];
}

function internalsPart(all: Section[]): string[] {
  const rows = all.flatMap(({ prefix, table }) =>
    Object.entries(table).flatMap(([name, each]) =>
      each.kind === "internal" ? [[names(prefix, name, each), each.about]] : []
    )
  );
  return [
    "## Settings without effect",
    "These tune parts of nats-server that natter does not have. Each draws one warning unless it is false or 0.",
    markdownTable(["Name", "What it tunes in nats-server"], rows),
  ];
}

function refusalsPart(all: Section[]): string[] {
  const rows = all.flatMap(({ prefix, table }) =>
    Object.entries(table).flatMap(([name, each]) => {
      if (each.kind !== "refused") return [];
      return [[
        names(prefix, name, each),
        (each.unless ?? []).map((idle) => code(JSON.stringify(idle))).join(" or "),
      ]];
    })
  );
  return [
    "## Settings that stop the start",
    "This version cannot honour these, and will not run as if it did.",
    markdownTable(["Name", "Allowed if it is"], rows),
  ];
}

function defaultOf({ default: value, unset, type }: Setting): string {
  if (value === Infinity) return "unlimited";
  if (value === undefined || typeof value === "object") return unset ?? "";
  return code(type.show?.(value) ?? JSON.stringify(value));
}

function names(prefix: string, name: string, { aliases = [] }: Declaration): string {
  return [prefix + name, ...aliases].map(code).join(", ");
}

function spellings(flagNames: readonly string[]): string {
  return flagNames.map((name) => code(dashed(name))).join(" or ");
}

function code(text: string): string {
  return `\`${text}\``;
}

function markdownTable(headings: string[], rows: string[][]): string {
  return [headings, headings.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

if (import.meta.main) {
  const files = new SystemFiles();
  files.writeFile(PAGE_PATH, encodeText(withCurrentTables(decodeText(files.readFile(PAGE_PATH)))));
}
