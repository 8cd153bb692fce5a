import assert from "node:assert/strict";
import { test } from "node:test";
import { readArguments } from "../../../src/config/arguments.ts";
import { readCommandLine } from "../../../src/config/command_line.ts";
import { dashed, FLAG_GROUPS, UNLISTED_FLAGS } from "../../../src/config/flags.ts";
import { helpText, synopsis } from "../../../src/config/help.ts";
import { VARIABLES } from "../../../src/config/settings/variables.ts";
import { machine } from "./support.ts";

const help = helpText("natter");
const words = help.split(/[\s,]+/);

test("it has every flag with its whole meaning, and every variable", () => {
  const flowed = help.replace(/\s+/g, " ");
  for (const flag of Object.values(FLAG_GROUPS).flat()) {
    assert(flowed.includes(` ${synopsis(flag)} ${flag.about} `), synopsis(flag));
  }
  for (const name of [...UNLISTED_FLAGS.flatMap(({ names }) => names.map(dashed)), ...VARIABLES.keys()]) {
    assert(words.includes(name), name);
  }
});

test("every flag that it names is accepted, and its examples work", () => {
  for (const word of words.filter((word) => /^--?[a-z]\w*$/i.test(word))) readArguments([`${word}=1`]);
  const surroundings = machine("", { files: { "nats.conf": "port: 1" } });
  const kinds = [...help.matchAll(/^ {2}natter (.*)/gm)]
    .map(([, line]) => readCommandLine(line.split(" "), surroundings).kind);
  assert.deepEqual(kinds, ["serve", "serve", "signal"]);
});

test("it fits a terminal of 80 columns", () => {
  assert.deepEqual(help.split("\n").filter((line) => line.length > 80), []);
});
