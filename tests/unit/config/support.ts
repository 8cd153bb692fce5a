import assert from "node:assert/strict";
import { normalize } from "node:path";
import { ConfigError, Findings } from "../../../src/config/errors.ts";
import { loadFile } from "../../../src/config/language/load.ts";
import { optionsFromFile } from "../../../src/config/options.ts";

/** A machine with `n.conf`, any other files by path, and an environment. */
export function machine(content, { files = {}, env = {} } = {}) {
  const contents = new Map(Object.entries({ "n.conf": content, ...files }));
  const bytes = (path) => {
    const found = contents.get(normalize(path));
    return typeof found === "string" ? new TextEncoder().encode(found) : found;
  };
  return {
    files: {
      stat: (path) => bytes(path) && { isDirectory: false, size: bytes(path).length },
      readFile(path) {
        if (!bytes(path)) throw Object.assign(new Error("missing"), { code: "ENOENT" });
        return bytes(path);
      },
    },
    host: {
      programName: "natter",
      environment: (name) => Object.hasOwn(env, name) ? env[name] : undefined,
      environmentNames: () => Object.keys(env),
    },
  };
}

export function plain(node) {
  if (node.kind === "list") return node.items.map(plain);
  if (node.kind !== "map") return node.value;
  return Object.fromEntries([...node.entries].map(([key, entry]) => [key, plain(entry.node)]));
}

export function parse(content, surroundings?, findings = new Findings()) {
  return plain(loadFile("n.conf", machine(content, surroundings), findings));
}

export function configure(content, surroundings?) {
  return optionsFromFile("n.conf", machine(content, surroundings));
}

/** The message of the ConfigError that `action` must throw. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof ConfigError) return error.message;
    throw error;
  }
  assert.fail("it was accepted");
}
