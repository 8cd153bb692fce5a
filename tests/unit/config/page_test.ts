import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { PAGE_PATH, withCurrentTables } from "../../../scripts/settings_page.ts";
import { serverTable } from "../../../src/config/settings/server.ts";
import { configure } from "./support.ts";

const page = readFileSync(PAGE_PATH, "utf8");

test("the manual's tables are current", () => {
  assert.ok(page === withCurrentTables(page), "run: deno run -A scripts/settings_page.ts");
});

test("the manual's example works", () => {
  const [example] = page.match(/^listen:[^`]*/m);
  const { options } = configure(example, { env: { APP_PASSWORD: '"1234"' } });
  assert.deepEqual(options.authorization.users.map(({ name, password }) => [name, password]), [[
    "app",
    "1234",
  ]]);
});

test("within a block, every name is in lower case and belongs to one declaration", () => {
  const check = (table) => {
    const names = Object.entries(table).flatMap(([name, { aliases = [] }]) => [name, ...aliases]);
    assert.deepEqual([...new Set(names.map((name) => name.toLowerCase()))], names);
    for (const { type } of Object.values(table)) if (type?.table) check(type.table);
  };
  check(serverTable);
});
