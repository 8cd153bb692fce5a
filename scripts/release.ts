// Writes dist/release: an archive for each target, and SHA256SUMS.

import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { encodeText } from "../src/base/text.ts";
import { NATTER_VERSION } from "../src/base/version.ts";
import { type Member, tarGz, zip } from "./build/archive.ts";
import { compile } from "./build/executable.ts";
import { notices } from "./build/notices.ts";
import { chooseTargets, isWindows, type Target } from "./build/targets.ts";
import { runTask } from "./build/task.ts";

const USAGE = `Usage: deno task release [--target TARGET,...] [--tag TAG]

  --target  as for compile; all by default
  --tag     stop unless this is the version's tag, v${NATTER_VERSION}`;

const FOLDER = "dist/release";

function companions(): Member[] {
  const manual = ["conf", "docs"].flatMap((folder) => readdirSync(folder).map((name) => `${folder}/${name}`));
  const licence = readdirSync(".").filter((name) => name.startsWith("LICENSE"));
  return [
    ...["README.md", ...licence, ...manual].sort().map((path) => ({ path, content: readFileSync(path) })),
    { path: "NOTICES.txt", content: encodeText(notices()) },
  ];
}

/** Returns the archive's line in SHA256SUMS. */
function writeArchive(target: Target, others: readonly Member[]): string {
  const stem = `natter-${NATTER_VERSION}-${target}`;
  const executable = compile(target);
  const members = [
    { path: basename(executable), content: readFileSync(executable), isExecutable: true },
    ...others,
  ]
    .map((member) => ({ ...member, path: `${stem}/${member.path}` }));
  const [name, bytes] = isWindows(target)
    ? [`${stem}.zip`, zip(members)]
    : [`${stem}.tar.gz`, tarGz(members)];
  writeFileSync(`${FOLDER}/${name}`, bytes);
  console.log(`${FOLDER}/${name}`);
  return `${createHash("sha256").update(bytes).digest("hex")}  ${name}\n`;
}

runTask(() => {
  const { values } = parseArgs({
    options: {
      target: { type: "string", multiple: true, default: ["all"] },
      tag: { type: "string" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return console.log(USAGE);
  if (values.tag !== undefined && values.tag !== `v${NATTER_VERSION}`) {
    throw new Error(`The tag is ${values.tag}, but the version is ${NATTER_VERSION}.`);
  }
  const targets = chooseTargets(values.target);
  const others = companions();
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(`${FOLDER}/SHA256SUMS`, targets.map((target) => writeArchive(target, others)).join(""));
});
