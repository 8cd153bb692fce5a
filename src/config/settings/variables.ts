import type { Setting, Table } from "../table/declarations.ts";
import { serverTable } from "./server.ts";

export const VARIABLE_PREFIX = "NATTER_";

/** The settings that the environment can give, with dots between blocks. */
const PATHS = [
  "host",
  "port",
  "server_name",
  "server_tags",
  "client_advertise",
  "max_connections",
  "max_payload",
  "http_host",
  "http_port",
  "authorization.user",
  "authorization.password",
  "authorization.token",
  "tls.cert_file",
  "tls.key_file",
  "tls.ca_file",
  "tls.verify",
  "jetstream.enabled",
  "store_dir",
  "jetstream.max_memory_store",
  "jetstream.max_file_store",
  "jetstream.sync_interval",
  "jetstream.domain",
  "jetstream.key",
  "cluster.name",
  "cluster.host",
  "cluster.port",
  "cluster.routes",
  "cluster.advertise",
  "cluster.no_advertise",
  "cluster.authorization.user",
  "cluster.authorization.password",
  "lame_duck_duration",
  "lame_duck_grace_period",
  "log_format",
  "debug",
  "trace",
];

export interface Variable {
  readonly path: string;
  readonly setting: Setting;
}

/** By name: the path in capitals, less a final `enabled`. */
export const VARIABLES: ReadonlyMap<string, Variable> = new Map(PATHS.map((path) => [
  VARIABLE_PREFIX + path.replace(/\.enabled$/, "").replaceAll(".", "_").toUpperCase(),
  { path, setting: settingAt(serverTable, path.split(".")) },
]));

function settingAt(table: Table | undefined, [name, ...inner]: string[]): Setting {
  const declaration = table?.[name];
  if (declaration?.kind !== "setting") throw new Error(`${name} is not a setting`);
  return inner.length === 0 ? declaration : settingAt(declaration.type.table, inner);
}
