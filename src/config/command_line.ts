import type { Runtime } from "../runtime/runtime.ts";
import { type FlagUse, readArguments } from "./arguments.ts";
import { configPathIn } from "./environment.ts";
import { errorAt, quote } from "./errors.ts";
import { COMMAND_FLAGS, type Flag } from "./flags.ts";
import { helpText } from "./help.ts";
import { type Entry, override } from "./language/tree.ts";
import { type Configuration, optionsForCommand } from "./options.ts";

export { ConfigError } from "./errors.ts";

const SIGNAL_VERBS = ["stop", "quit", "term", "reopen", "reload", "ldm"] as const;

export type SignalVerb = typeof SIGNAL_VERBS[number];

export type Command =
  | ({ readonly kind: "serve" } & Configuration)
  | ({ readonly kind: "check" } & Configuration)
  | ({ readonly kind: "healthcheck" } & Configuration)
  | { readonly kind: "help"; readonly text: string }
  | { readonly kind: "version" }
  /** The target is as it was typed: a process ID, a prefix of one with `*`, or the path of a pid file. */
  | { readonly kind: "signal"; readonly verb: SignalVerb; readonly target: string | undefined };

/** Works out what the arguments ask for, reading the configuration if need be. Throws a ConfigError. */
export function readCommandLine(args: readonly string[], runtime: Pick<Runtime, "files" | "host">): Command {
  const { uses, words } = readArguments(args);
  const given = (flag: Flag) => uses.findLast((use) => use.flag === flag)?.node.value;
  const word = words.at(0)?.toLowerCase();
  if (given(COMMAND_FLAGS.version) || word === "version") return { kind: "version" };
  if (given(COMMAND_FLAGS.help) || word === "help") {
    return { kind: "help", text: helpText(runtime.host.programName) };
  }
  if (words.length > 0) throw strayWord(words[0], uses.at(-1));

  const signal = given(COMMAND_FLAGS.signal);
  if (signal !== undefined) return signalCommand(String(signal));

  const path = given(COMMAND_FLAGS.config)?.toString() ?? configPathIn(runtime.host);
  const kind = given(COMMAND_FLAGS.check)
    ? "check"
    : given(COMMAND_FLAGS.healthcheck)
    ? "healthcheck"
    : "serve";
  if (kind === "check" && !path) throw errorAt("", "-t needs a file to check: add -c FILE");
  return { kind, ...optionsForCommand(path || undefined, runtime, flagEntries(uses)) };
}

/** After a flag, the word is not shown: it may be the second half of a password. */
function strayWord(word: string, previous: FlagUse | undefined): Error {
  if (!previous) return errorAt("", `unknown command ${quote(word)}; to read a file, use -c FILE`);
  const { flag, node: { place } } = previous;
  const advice = flag.value === undefined
    ? `a switch takes its value as in ${place}=false`
    : "put a value with spaces in quotes";
  return errorAt("", `unexpected argument after ${place}; ${advice}`);
}

function signalCommand(text: string): Command {
  const [name, ...rest] = text.split("=");
  const verb = SIGNAL_VERBS.find((verb) => verb === name);
  if (!verb) throw errorAt("", `unknown signal ${quote(name)}; use one of ${SIGNAL_VERBS.join(", ")}`);
  return { kind: "signal", verb, target: rest.join("=") || undefined };
}

/** The flags as the entries that a file would have for the same settings. */
function flagEntries(uses: readonly FlagUse[]): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const { flag, node } of uses) {
    for (const path of flag.sets ?? []) override(entries, path.split("."), node);
  }
  return entries;
}
