import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { readCommandLine } from "../../../src/config/command_line.ts";
import { ConfigError } from "../../../src/config/errors.ts";
import { FLAG_GROUPS, UNLISTED_FLAGS } from "../../../src/config/flags.ts";
import { serverTable } from "../../../src/config/settings/server.ts";
import { configure, machine, parse } from "./support.ts";

const RUNS = { seed: 4222, numRuns: 2000 };

/** Bad input may be refused, but only by a ConfigError whose lines are printable and match `shape`. */
function acceptedOrExplained(action, shape = /^(n\.conf|and \d+ more)/) {
  try {
    action();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    for (const line of error.message.split("\n")) {
      assert.match(line, shape);
      assert.doesNotMatch(line, /\p{Cc}/u);
    }
  }
}

test("arbitrary bytes are accepted or explained", async () => {
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 60 }), (bytes) => acceptedOrExplained(() => configure(bytes))),
    RUNS,
  );
});

test("a soup of tokens is accepted or explained", async () => {
  const token = fc.constantFrom(
    ..."{}[]():=,;#'\"\\$ \n\r.-",
    ...[
      "//",
      "\n)\n",
      "\\x",
      "\\u12",
      "a",
      "a: ",
      "$a",
      "$E",
      "include ",
      "n.conf",
      "1",
      "8m",
      "true",
      "__proto__",
    ],
  );
  const soup = fc.array(token, { maxLength: 20, size: "max" }).map((tokens) => tokens.join(""));
  await fc.assert(
    fc.property(soup, soup, (text, E) => acceptedOrExplained(() => configure(text, { env: { E } }))),
    RUNS,
  );
});

test("any value under any setting is accepted or explained", async () => {
  const word = fc.constantFrom(
    ..."0 -1 7 1.5 9223372036854775807 -9e on off '' x 1s -1s 2m :1 [] {} [x] [{}]".split(" "),
  );
  const entryOf = (table) =>
    fc.oneof(
      ...Object.entries(table).map(([name, { type }]) => {
        const inner = type?.table &&
          blockOf(type.table).chain((text) => fc.constantFrom(`{${text}}`, `[{${text}}]`));
        return {
          arbitrary: (inner ? fc.oneof(word, inner) : word).map((text) => `${name}: ${text}\n`),
          weight: inner ? 10 : 1,
        };
      }),
    );
  const blockOf = (table) => fc.array(entryOf(table), { maxLength: 3 }).map((entries) => entries.join(""));
  await fc.assert(
    fc.property(blockOf(serverTable), (text) => acceptedOrExplained(() => configure(text))),
    RUNS,
  );
});

test("any arguments are accepted or explained", async () => {
  const names = [...Object.values(FLAG_GROUPS).flat(), ...UNLISTED_FLAGS].flatMap((flag) => flag.names);
  const flag = fc.constantFrom(...names).map((name) => `-${name}`);
  const text = fc.oneof(fc.constantFrom("-1", "0", "0x", "n.conf", "--", "-", "false", "\n"), fc.string());
  const argument = fc.oneof(flag, text, fc.tuple(flag, text).map((parts) => parts.join("=")));
  await fc.assert(
    fc.property(
      fc.array(argument, { maxLength: 4 }),
      (args) => acceptedOrExplained(() => readCommandLine(args, machine("")), /./),
    ),
    RUNS,
  );
});

test("a tree reads back as it was written, in any layout", async () => {
  const { tree } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      fc.boolean(),
      fc.string({ unit: "grapheme" }),
      fc.array(tie("value"), { maxLength: 3 }),
      tie("tree"),
    ),
    tree: fc.array(fc.tuple(fc.stringMatching(/^[\w .$#:{]{0,8}$/), tie("value")), { maxLength: 3 }).map(
      Object.fromEntries,
    ),
  }));
  const layout = fc.record({
    separator: fc.constantFrom(":", " = ", " ", ":\n"),
    terminator: fc.constantFrom(",", ";", "\n", ",\r\n", " # note\n", "\t// note\n"),
  });
  const write = (value, style) => {
    if (Array.isArray(value)) {
      return `[${value.map((item) => write(item, style)).join(style.terminator.replace(";", ","))}]`;
    }
    if (typeof value !== "object") return typeof value === "string" ? JSON.stringify(value) : String(value);
    const entries = Object.entries(value).map(([key, item]) =>
      `"${key}"${style.separator}${write(item, style)}`
    );
    return `{${entries.join(style.terminator)}}`;
  };
  await fc.assert(
    fc.property(tree, layout, (value, style) => assert.deepEqual(parse(write(value, style)), value)),
    RUNS,
  );
});
