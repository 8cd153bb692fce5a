// The example files with changes, and any value under any setting of the table.
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { ConfigError } from "../../../src/config/errors.ts";
import { serverTable } from "../../../src/config/settings/server.ts";
import { configure } from "../../unit/config/support.ts";
import { maybeText } from "../traffic.ts";
import type { Trial } from "../trial.ts";

const FOLDER = new URL("../../../conf/", import.meta.url);
const EXAMPLES = readdirSync(FOLDER).sort().filter((name) => name.endsWith(".conf"))
  .map((name) => readFileSync(new URL(name, FOLDER), "utf8").replace(/^\s*#.*\n/gm, ""));
const VALUES = [
  ..."on off '' x 1s 2m 8MB 50% :1 h:1 [] {} [x] [{}] [[]] {a:b} {a:{}} $E a.* a.> ws://u:p@h:1/p".split(" "),
  '"a.{{wildcard(1)}}"',
  "2020-01-02T03:04:05Z",
  "(\ntext\n)\n",
];
const WORDS = [
  ...VALUES,
  ..."{}[]():=,;#'\"\\$\n",
  "//",
  "\\x",
  "\\u12",
  "include n.conf\n",
  "include other.conf\n",
];

function entry(trial: Trial, table: object): string {
  const blocks = Object.entries(table).filter(([, { type }]) => type?.table);
  const [name, { type }] = trial.pick(
    blocks.length > 0 && trial.chance(0.5) ? blocks : Object.entries(table),
  );
  if (!type?.table || trial.chance(0.1)) {
    return `${name}: ${trial.chance(0.3) ? trial.numeral() : maybeText(trial, trial.pick(VALUES))}\n`;
  }
  const block = `{\n${Array.from({ length: trial.below(4) }, () => entry(trial, type.table)).join("")}}`;
  return `${name}: ${trial.pick([block, block, `[${block}]`, `{ A: ${block} }`])}\n`;
}

export default function (trial: Trial): void {
  for (let count = 0; count < 20; count++) {
    const example = trial.pick(EXAMPLES);
    const content = trial.pick([
      () => trial.text(example, WORDS),
      () => example.replace(/(?<=: ).+/g, (value) => maybeText(trial, value)),
      () => example + entry(trial, serverTable),
      () => entry(trial, serverTable) + entry(trial, serverTable),
      () => trial.bytes(Buffer.from(`\ufeff${example}`, trial.pick(["utf8", "utf16le"]))),
    ])();
    const surroundings = { env: { E: trial.text("[1, $E]", WORDS) }, files: { "other.conf": example } };
    trial.give(content, () => configure(content, surroundings), ConfigError);
  }
}
