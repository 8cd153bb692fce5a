// The README's commands, in a fresh copy of the project. Its code is run where the package is installed.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import process from "node:process";
import { after, test } from "node:test";
import { Folder, ROOT, runCli, startCli, startServer } from "../../support/mod.ts";
import { BUN, DENO } from "../../support/target.ts";
import { freshCopy, infoFrom, samplesOf, succeed } from "./support.ts";

const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
const checkout = freshCopy();
after(() => checkout[Symbol.dispose]());

const wordsOf = (line) =>
  [...line.replace(/ +#.*/, "").matchAll(/"(.*?)"|\S+/g)].map(([word, quoted]) => quoted ?? word);
const [tasks, conversation, ...others] = samplesOf("README.md").filter(({ language }) => language === "sh")
  .map(({ text }) => text.trim().split("\n").map(wordsOf));

test("the README's tasks start, test and compile it", async () => {
  assert.deepEqual([others, tasks.map(([program]) => program)], [[], ["deno", "deno", "deno"]]);
  const [start, runTests, compile] = tasks.map(([, ...args]) => [DENO, ...args]);
  // First, since it waits longest for the libraries to be installed.
  assert.match(
    succeed([...runTests, "tests/unit/architecture_test.ts"], checkout.path),
    /^[1-9]\d* passed, 0 failed$/m,
  );
  assert.equal((await infoFrom(start, checkout.path)).jetstream, true);
  succeed(compile, checkout.path);
  assert.match((await infoFrom([checkout.file("dist/natter")], "/")).go, /^bun/);
  assert.match((await infoFrom([BUN, "main.ts"], checkout.path)).go, /^bun/);
  assert.match(succeed(["npx", "-y", "deno", "task", "start", "--version"], checkout.path), /^natter /);
});

test("the README's two terminals greet each other", async () => {
  const [[, ...reply], [, ...request], ...rest] = conversation;
  assert.deepEqual(rest, []);
  await using server = await startServer();
  await using service = startCli(server, ...reply);
  await service.waitForOutput("Listening on");
  assert.match(await runCli(server, ...request), /hello, world/);
});

test("a release has an archive that runs, and its checksum", {
  skip: `${process.platform}-${process.arch}` !== "linux-x64",
}, () => {
  succeed([DENO, "task", "release", "--target", "linux-x64", "--tag", `v${version}`], checkout.path);
  const stem = `natter-${version}-linux-x64`;
  const archive = checkout.file(`dist/release/${stem}.tar.gz`);
  const sum = createHash("sha256").update(readFileSync(archive)).digest("hex");
  assert.equal(checkout.read("dist/release/SHA256SUMS"), `${sum}  ${stem}.tar.gz\n`);
  using folder = new Folder();
  succeed(["tar", "-xzf", archive], folder.path);
  assert(succeed([folder.file(`${stem}/natter`), "--version"], folder.path).startsWith(`natter ${version},`));
  assert.match(folder.read(`${stem}/NOTICES.txt`), /^hono /m);
});
