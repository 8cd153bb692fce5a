// Bun's engine for another platform, from npm.

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { executableName, type Target, TARGETS } from "./targets.ts";
import { execute } from "./task.ts";

const ENGINES = "node_modules/.cache/engines";

export function bunVersion(): string {
  return JSON.parse(readFileSync("node_modules/bun/package.json", "utf8")).version;
}

/** Returns its path. It is fetched once, and must be the very package that deno.lock records. */
export function engineFor(target: Target): string {
  const version = bunVersion();
  const path = `${ENGINES}/bun-${version}-${target}`;
  if (existsSync(path)) return path;
  const name = `@oven/bun-${TARGETS[target]}@${version}`;
  mkdirSync(ENGINES, { recursive: true });
  const scratch = mkdtempSync(`${ENGINES}/fetch-`);
  try {
    execute("npm", "pack", "--loglevel=error", `--pack-destination=${scratch}`, name);
    const tarball = `${scratch}/${readdirSync(scratch)[0]}`;
    checkIntegrity(name, readFileSync(tarball));
    execute("tar", "-xzf", tarball, "-C", scratch);
    renameSync(`${scratch}/package/bin/${executableName("bun", target)}`, path);
  } finally {
    rmSync(scratch, { recursive: true });
  }
  return path;
}

function checkIntegrity(name: string, tarball: Uint8Array): void {
  const recorded = JSON.parse(readFileSync("deno.lock", "utf8")).npm[name]?.integrity;
  if (recorded !== `sha512-${createHash("sha512").update(tarball).digest("base64")}`) {
    throw new Error(`What npm gave as ${name} does not have the checksum in deno.lock.`);
  }
}
