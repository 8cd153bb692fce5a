// Settings from NATTER_* variables. No message here quotes a value, because any may be a secret.

import type { Host } from "../runtime/host.ts";
import type { Findings } from "./errors.ts";
import { treeFromObject } from "./language/from_object.ts";
import { type Entry, type Node, override } from "./language/tree.ts";
import { VARIABLE_PREFIX, VARIABLES } from "./settings/variables.ts";
import type { ValueType } from "./table/declarations.ts";
import { nearest } from "./table/nearest.ts";

export type Environment = Pick<Host, "environment" | "environmentNames">;

/** Stands in for `-c`. */
export const CONFIG_VARIABLE = "NATTER_CONFIG";

/** Kubernetes sets these for each service whose name begins with `natter`, and a `…_PORT` that is a URL. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_[A-Z]+)?$/;
const SERVICE_URL = /^(tcp|udp|sctp):\/\//;
/** For what builds, installs or tests the server. */
const NOT_FOR_THE_SERVER = /^NATTER_(VERSION$|TOOLS$|TEST_|SIM_)/;

const TRUE = /^(?:true|yes|on|1)$/i;
const FALSE = /^(?:false|no|off|0)$/i;

export function configPathIn(host: Environment): string | undefined {
  return withoutLineEnd(host.environment(CONFIG_VARIABLE) ?? "") || undefined;
}

/** The entries that a file would have for the same settings. `taken` are the variables that a file has used. */
export function environmentEntries(
  host: Environment,
  taken: ReadonlySet<string>,
  findings: Findings,
): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const written of host.environmentNames().sort()) {
    const name = written.toUpperCase();
    if (!name.startsWith(VARIABLE_PREFIX) || written === CONFIG_VARIABLE || taken.has(written)) continue;
    const text = withoutLineEnd(host.environment(written) ?? "");
    if (isForeign(name, text)) continue;
    const variable = VARIABLES.get(name);
    if (variable === undefined) findings.error(written, `unknown variable; ${adviceFor(name)}`);
    // Often a secret that failed to arrive. Read as "none", it would open the server to anyone.
    else if (text === "") findings.error(written, "it is empty; give it a value, or unset it");
    else {
      const node = nodeFor(variable.setting.type, text, written, findings);
      if (node !== undefined) override(entries, variable.path.split("."), node);
    }
  }
  return entries;
}

/** Files of variables and of secrets leave one behind. */
function withoutLineEnd(text: string): string {
  return text.replace(/\r?\n?$/, "");
}

function isForeign(name: string, text: string): boolean {
  return NOT_FOR_THE_SERVER.test(name) || SERVICE_LINK.test(name) ||
    (name.endsWith("_PORT") && SERVICE_URL.test(text));
}

/** The setting says what the text is, so a password such as `1234` or `$x, y` needs no quotes. */
function nodeFor({ label }: ValueType, text: string, place: string, findings: Findings): Node | undefined {
  const word = text.trim();
  if (label === "boolean") {
    if (TRUE.test(word) || FALSE.test(word)) return treeFromObject(TRUE.test(word), place);
    return findings.error(place, "it must be true or false");
  }
  if (label === "port" || label === "number") {
    if (/^-?\d+$/.test(word)) return treeFromObject(BigInt(word), place);
    return findings.error(place, "it must be a whole number");
  }
  if (label.endsWith("or a list")) return treeFromObject(word.split(",").map((item) => item.trim()), place);
  return treeFromObject(label === "text" ? text : word, place);
}

function adviceFor(name: string): string {
  const stem = (whole: string) => whole.slice(VARIABLE_PREFIX.length);
  const stems = [CONFIG_VARIABLE, ...VARIABLES.keys()].map(stem);
  const meant = nearest(stem(name), stems) ?? stems.find((each) => each.endsWith(`_${stem(name)}`));
  return meant === undefined ? "--help lists the variables" : `did you mean ${VARIABLE_PREFIX}${meant}?`;
}
