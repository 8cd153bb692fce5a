import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import process from "node:process";
import { Child, Folder, RawClient, ROOT } from "../../support/mod.ts";

const NOT_CHECKED_IN = [".git", "dist", "lib", "node_modules"];
/** An install or a build can take longer than a test otherwise waits. */
const BUILD_MILLIS = 600_000;

const ANY_LOCAL_PORT = ["-a", "127.0.0.1", "-p", "-1"];

/** The project as a fresh clone has it. */
export function freshCopy(): Folder {
  const folder = new Folder();
  for (const name of readdirSync(ROOT).filter((name) => !NOT_CHECKED_IN.includes(name))) {
    cpSync(ROOT + name, folder.file(name), { recursive: true });
  }
  return folder;
}

/** Runs it to a successful end, and returns its standard output. */
export function succeed([program, ...args], cwd) {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd,
    encoding: "utf8",
    timeout: BUILD_MILLIS,
  });
  assert.equal(status, 0, `${program} ${args.join(" ")}: ${error ?? ""}\n${stdout}${stderr}`);
  return stdout.replaceAll(/\p{Cc}\[\d+m/gu, "");
}

/** The fenced blocks of a page, each as its language and its text. */
export function samplesOf(page) {
  return [...readFileSync(ROOT + page, "utf8").matchAll(/^```(\w*)\n([^]*?)^```/gm)].map((
    [, language, text],
  ) => ({ language, text }));
}

/** What a code sample says that it prints. */
export function promisedOutput(text) {
  return [...text.matchAll(/^console\.log.* \/\/ (.*\n)/gm)].map(([, line]) => line).join("");
}

/** Starts a command that serves, and resolves to its INFO once it has stopped again. */
export async function infoFrom(command, cwd) {
  using scratch = new Folder();
  const args = [...ANY_LOCAL_PORT, "-P", scratch.file("pid")];
  await using child = new Child([...command, ...args], { cwd, env: { TMPDIR: scratch.path } });
  await child.waitForOutput("Server is ready");
  try {
    const [, port] = /client connections on 127\.0\.0\.1:(\d+)/.exec(child.stderr);
    using client = await RawClient.connect({ host: "127.0.0.1", port: Number(port) });
    return client.info;
  } finally {
    // The child may be a launcher, and the server its own child.
    process.kill(Number(scratch.read("pid")), "SIGTERM");
    assert.equal((await child.ended()).status, 0, child.stderr);
  }
}
