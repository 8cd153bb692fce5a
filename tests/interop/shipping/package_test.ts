// The package, installed outside the checkout as a user would.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Folder, ROOT } from "../../support/mod.ts";
import { BUN, DENO } from "../../support/target.ts";
import { freshCopy, infoFrom, promisedOutput, samplesOf, succeed } from "./support.ts";

const { version, devDependencies } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
const CLIENT = `@nats-io/transport-node@${devDependencies["@nats-io/transport-node"]}`;
const QUIET = ["--no-audit", "--no-fund", "--prefer-offline"];
const ENGINES = { node: ["node"], bun: [BUN], deno: [DENO, "run", "-A"] };
const SAMPLES = ["README.md", "docs/embedding.md"].flatMap(samplesOf).filter(({ language }) =>
  language === "ts"
);

const checkout = freshCopy();
after(() => checkout[Symbol.dispose]());
const git = (...args) =>
  succeed(["git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args], checkout.path);
git("init");
git("add", ".");
git("commit", "-m", "test");

function projectWith(source) {
  const project = new Folder();
  project.write("package.json", '{ "type": "module" }');
  succeed(["npm", "install", ...QUIET, source, CLIENT], project.path);
  return project;
}

/** Checks the types, and writes JavaScript that Node 20 runs. */
function compile(project, ...files) {
  const flags = ["--strict", "--target", "es2022", "--module", "nodenext", "--lib", "esnext,dom"];
  succeed(["node", `${ROOT}node_modules/typescript/bin/tsc`, ...flags, ...files], project.path);
}

async function checkCommandAndSamples(project) {
  assert(SAMPLES.length >= 3);
  compile(project, ...SAMPLES.map(({ text }, index) => project.write(`sample${index}.ts`, text)));
  assert.match(succeed(["npx", "natter", "--version"], project.path), new RegExp(`^natter ${version},`));
  for (const [name, engine] of Object.entries(ENGINES)) {
    const info = await infoFrom([...engine, "node_modules/.bin/natter", "-js"], project.path);
    assert.deepEqual([info.go.slice(0, name.length), info.jetstream], [name, true]);
    for (const [index, { text }] of SAMPLES.entries()) {
      const file = `sample${index}.${name === "node" ? "js" : "ts"}`;
      assert.equal(succeed([...engine, file], project.path), promisedOutput(text), `${name}:\n${text}`);
    }
  }
}

test("from a git URL, the command and the manual's samples work on Node, Bun and Deno", async () => {
  using project = projectWith(`git+file://${checkout.path}`);
  await checkCommandAndSamples(project);
});

test("so they do from a tarball, whose types refuse a wrong setting", async () => {
  succeed(["npm", "install", ...QUIET, "--ignore-scripts"], checkout.path);
  succeed(["npm", "pack"], checkout.path);
  using project = projectWith(checkout.file(`natter-${version}.tgz`));
  await checkCommandAndSamples(project);
  const typed = `import { startServer } from "natter";
    import { startEdgeServer } from "natter/edge";
    await startServer({ accounts: { A: { users: [{ user: "a", password: "b" }] } }, max_payload: "1MB" });
    // @ts-expect-error
    await startServer({ max_paylod: 1 });
    // @ts-expect-error
    await startEdgeServer({ jetstream: { strict: 7 } });`;
  compile(project, project.write("typed.ts", typed));
});
