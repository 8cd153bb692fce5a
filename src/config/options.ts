import { type Environment, environmentEntries } from "./environment.ts";
import { Findings } from "./errors.ts";
import type { OptionsInput } from "./input.ts";
import { digest } from "./language/digest.ts";
import { treeFromObject } from "./language/from_object.ts";
import { loadFile, type Sources } from "./language/load.ts";
import type { Entry, MapNode, Node } from "./language/tree.ts";
import { expandPath } from "./settings/leaf_remotes.ts";
import { serverBlock } from "./settings/server.ts";

export type { OptionsInput };
export type { ClusterOptions } from "./settings/cluster.ts";
export type { CompressionMode, CompressionOptions } from "./settings/compression.ts";
export type { GatewayOptions, RemoteGatewayOptions } from "./settings/gateway.ts";
export type { JetStreamOptions } from "./settings/jetstream.ts";
export type { HttpProxyOptions, RemoteLeafOptions } from "./settings/leaf_remotes.ts";
export type { LeafNodeOptions } from "./settings/leafnodes.ts";
export type { WebSocketOptions } from "./settings/websocket.ts";

/**
 * Every setting under its main name, checked and with its default. Each is described in settings/.
 *
 * - Durations are milliseconds and sizes are bytes.
 * - A limit that is not in force is Infinity. Any other number means itself: 0 connections is none.
 * - A port of 0 asks for any free one.
 * - Undefined is "off" or "automatic". Text that was given as "" is undefined too.
 */
export type Options = Readonly<NonNullable<ReturnType<typeof serverBlock.read>>> & Origin;

interface Origin {
  /** As it was given. */
  readonly config_file: string | undefined;
  /** `sha256:` and a hash of what the file says, which comments and layout do not change. */
  readonly config_digest: string | undefined;
}

export interface Configuration {
  readonly options: Options;
  /** Each is one line, ready to log. */
  readonly warnings: string[];
}

/** Entries that override those of a file. */
type Layer = ReadonlyMap<string, Entry>;

const NO_FILE: Origin = { config_file: undefined, config_digest: undefined };

/** `overrides` are laid over the input as flags are over a file. Throws a ConfigError. */
export function optionsFromObject(input: OptionsInput = {}, overrides: Layer = new Map()): Configuration {
  const root: Node = { kind: "map", place: "", entries: overrides, beneath: treeFromObject(input, "") };
  return configuration(root, NO_FILE, new Findings());
}

/** Throws a ConfigError. */
export function optionsFromFile(path: string, sources: Sources): Configuration {
  const findings = new Findings();
  return layered(path, loadFile(path, sources, findings), [], sources, findings);
}

/** Reads the file, if there is one, and lays the environment and then the flags over it. Throws a ConfigError. */
export function optionsForCommand(
  path: string | undefined,
  { files, host }: Sources & { readonly host: Environment },
  flags: Layer,
): Configuration {
  const findings = new Findings();
  // A variable that the file refers to means what the file makes of it, and nothing more.
  const taken = new Set<string>();
  const environment = (name: string) => {
    taken.add(name);
    return host.environment(name);
  };
  const file = path === undefined ? undefined : loadFile(path, { files, host: { environment } }, findings);
  return layered(path, file, [environmentEntries(host, taken, findings), flags], { files, host }, findings);
}

function layered(
  path: string | undefined,
  file: MapNode | undefined,
  layers: readonly Layer[],
  sources: Sources,
  findings: Findings,
): Configuration {
  if (file?.entries.size === 0) findings.warn(file.place, "the file has no settings");
  const origin = file ? { config_file: path, config_digest: digest(file) } : NO_FILE;
  let root = file ?? treeFromObject({}, "");
  for (const entries of layers) root = { kind: "map", place: path ?? "", entries, beneath: root };
  const { options, warnings } = configuration(root, origin, findings);
  return { options: withExpandedPaths(options, sources), warnings };
}

function withExpandedPaths(options: Options, { host }: Sources): Options {
  if (options.leafnodes === undefined) return options;
  const remotes = options.leafnodes.remotes.map((remote) => ({
    ...remote,
    credentials: remote.credentials && expandPath(remote.credentials, (name) => host.environment(name)),
  }));
  return { ...options, leafnodes: { ...options.leafnodes, remotes } };
}

function configuration(root: Node, origin: Origin, findings: Findings): Configuration {
  const settings = serverBlock.read(root, "", findings);
  if (!settings || findings.errorCount > 0) throw findings.toError();
  return { options: { ...settings, ...origin }, warnings: findings.warnings };
}
