import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { bunVersion } from "./engine.ts";

/** The licences of the libraries that an executable holds, which ask to go wherever it goes. */
export function notices(): string {
  const version = bunVersion();
  const engine = `Bun ${version} (MIT), with JavaScriptCore (LGPL-2) and other libraries\n\n` +
    `Their licences and source: https://github.com/oven-sh/bun/blob/bun-v${version}/LICENSE.md`;
  const libraries = new Set(dependenciesOf(".", "node_modules"));
  return `${[engine, ...libraries].join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}

function* dependenciesOf(owner: string, modules: string): Iterable<string> {
  for (const name of Object.keys(manifestIn(owner).dependencies ?? {})) {
    const folder = realpathSync(`${modules}/${name}`);
    const file = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    if (file === undefined) throw new Error(`${name} comes with no licence.`);
    yield `${name} ${manifestIn(folder).version}\n\n${readFileSync(`${folder}/${file}`, "utf8").trim()}`;
    // A package's own dependencies are linked beside it.
    yield* dependenciesOf(folder, folder.slice(0, -name.length));
  }
}

function manifestIn(folder: string): { version: string; dependencies?: Record<string, string> } {
  return JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
}
