import { CONFIG_VARIABLE } from "./environment.ts";
import { dashed, type Flag, FLAG_GROUPS, UNLISTED_FLAGS } from "./flags.ts";
import { VARIABLES } from "./settings/variables.ts";

const PAGE_COLUMNS = 80;
/** Where the meaning of a flag begins. */
const ABOUT_COLUMN = 32;

export function helpText(programName: string): string {
  const idle = UNLISTED_FLAGS.map(({ names }) => dashed(names[0])).join(", ");
  return [
    `Usage: ${programName} [flags]`,
    "",
    "A NATS server, which takes the flags and configuration files of nats-server.",
    "Flags take one dash or two. Turn a switch off with =false, as in -T=false.",
    "Flags override the environment, and the environment overrides the file.",
    ...Object.entries(FLAG_GROUPS).flatMap(([title, flags]) => ["", `${title}:`, ...flags.flatMap(entry)]),
    "",
    `Accepted with a warning, and without effect: ${idle}`,
    "",
    `Environment (${CONFIG_VARIABLE} stands for -c, and the others for settings):`,
    ...wrap([...VARIABLES.keys()].join(", "), 2),
    "",
    "Examples:",
    `  ${programName} -js -sd ./data -m 8222`,
    `  ${programName} -c nats.conf`,
    `  ${programName} --signal reload=/run/natter.pid`,
    "",
  ].join("\n");
}

export function synopsis({ names, value }: Flag): string {
  return names.map(dashed).join(", ") + (value === undefined ? "" : ` ${value}`);
}

function entry(flag: Flag): string[] {
  const left = `  ${synopsis(flag)}  `;
  const [first, ...rest] = wrap(flag.about, ABOUT_COLUMN);
  if (left.length > ABOUT_COLUMN) return [left.trimEnd(), first, ...rest];
  return [left + first.slice(left.length), ...rest];
}

function wrap(text: string, indent: number): string[] {
  const lines = text.match(new RegExp(`\\S.{0,${PAGE_COLUMNS - indent - 1}}(?= |$)`, "g")) ?? [];
  return lines.map((line) => " ".repeat(indent) + line);
}
