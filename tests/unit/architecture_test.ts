import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

/** From the top down. A part imports only from those after it. */
const LAYERS = [
  "mod.ts",
  "edge.ts",
  "edge",
  "embed",
  "server",
  "config",
  "monitor",
  "system",
  "mqtt",
  "links",
  "jetstream",
  "auth",
  "core",
  "raft",
  "store",
  "transport",
  "protocol",
  "subject",
  "log",
  "runtime",
  "base",
];

const PURE_BUILT_INS = ["node:buffer", "node:crypto", "node:path", "node:util", "node:zlib"];
const OUTSIDE_WORLD = [
  /(?<![\w.#])(Deno|Bun|process|globalThis|performance|console|navigator)\.\w/,
  /(?<![\w.#])(setTimeout|setInterval|setImmediate|fetch|require)\(/,
  /\bDate\.now\b|\bnew Date\b(?!\([^)])|\bMath\.random\b/,
  /\b(getRandomValues|randomUUID|randomBytes|randomInt|randomFill(Sync)?)\b/,
];

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\\n])*"/g;
const STATIC_IMPORT = /^(?:import|export)( type)?(?:[^;"]*? from)? "([^"]+)"/gm;
const DYNAMIC_IMPORT = /\bimport\("([^"]+)"\)/g;

function readModule(path, text) {
  const uncommented = text.replace(COMMENT_OR_STRING, (part) => part.startsWith('"') ? part : "");
  const imports = [
    ...Array.from(uncommented.matchAll(STATIC_IMPORT), ([, type, name]) => ({ name, runsFirst: !type })),
    ...Array.from(uncommented.matchAll(DYNAMIC_IMPORT), ([, name]) => ({ name, runsFirst: false })),
  ].map((each) => ({
    ...each,
    file: each.name.startsWith(".") ? join(dirname(path), each.name) : undefined,
  }));
  return { path, imports, code: text.replace(COMMENT_OR_STRING, "") };
}

const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);

function upwardImports(modules) {
  return modules.flatMap(({ path, imports }) =>
    layerOf(path) < 0 ? [`${path} is in no layer`] : imports
      .filter(({ file }) => file !== undefined && layerOf(file) < layerOf(path))
      .map(({ file }) => `${path} imports ${file}`)
  );
}

function cycles(modules) {
  const byPath = new Map(modules.map((module) => [module.path, module]));
  const seen = new Set();
  const visit = (path, trail) => {
    if (trail.includes(path)) return [[...trail.slice(trail.indexOf(path)), path].join(" > ")];
    if (seen.has(path) || !byPath.has(path)) return [];
    seen.add(path);
    return byPath.get(path).imports.flatMap(({ file, runsFirst }) =>
      runsFirst ? visit(file, [...trail, path]) : []
    );
  };
  return modules.flatMap(({ path }) => visit(path, []));
}

function leaks(modules) {
  const isImpure = (name) => /^(node|bun):/.test(name) && !PURE_BUILT_INS.includes(name);
  return modules.filter(({ path }) => !path.startsWith("runtime/")).flatMap(({ path, code, imports }) =>
    [
      ...OUTSIDE_WORLD.flatMap((pattern) => pattern.exec(code)?.[0] ?? []),
      ...imports.map(({ name }) => name).filter(isImpure),
      // Only the entry points choose the real world. All else is handed its runtime.
      ...imports.filter(({ file }) =>
        path.includes("/") && /^runtime\/(system|deno|bun|node|web)/.test(file ?? "")
      )
        .map(({ file }) => file),
    ].map((use) => `${path} uses ${use}`)
  );
}

const SOURCE = fileURLToPath(new URL("../../src/", import.meta.url));
const modules = readdirSync(SOURCE, { recursive: true })
  .filter((path) => path.endsWith(".ts"))
  .map((path) => readModule(path.replaceAll("\\", "/"), readFileSync(SOURCE + path, "utf8")));

test("imports point down the layers", () => assert.deepEqual(upwardImports(modules), []));

test("no values are imported in a cycle", () => assert.deepEqual(cycles(modules), []));

test("only the runtime reaches the outside world", () => assert.deepEqual(leaks(modules), []));

test("the rules find what breaks them", () => {
  assert(modules.some(({ path, imports }) => path === "server/server.ts" && imports.length > 5));
  const broken = [
    readModule(
      "core/a.ts",
      'import {\n  b,\n} from "./b.ts";\nimport fs from "node:fs";\n// Date.now()\nnew Date(0);',
    ),
    readModule("core/b.ts", 'export * from "./a.ts";\nimport type { C } from "../server/c.ts";\nnew Date();'),
  ];
  assert.deepEqual(upwardImports(broken), ["core/b.ts imports server/c.ts"]);
  assert.deepEqual(cycles(broken), ["core/a.ts > core/b.ts > core/a.ts"]);
  assert.deepEqual(leaks(broken), ["core/a.ts uses node:fs", "core/b.ts uses new Date"]);
});
