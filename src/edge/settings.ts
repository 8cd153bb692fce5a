// The settings, as they hold where the platform owns the port and there is no disk.

import { isWebSocketUrl, showLinkUrl } from "../base/link_url.ts";
import { Findings } from "../config/errors.ts";
import { givenSettings } from "../config/given.ts";
import { treeFromObject } from "../config/language/from_object.ts";
import { type Entry, override } from "../config/language/tree.ts";
import { type Configuration, type Options, optionsFromObject, type OptionsInput } from "../config/options.ts";
import { compressionOf } from "../config/settings/compression.ts";
import { MIB } from "../config/table/number_types.ts";

// A Cloudflare Worker has 128 MB in all.
const DEFAULT_PENDING_BYTES = 8 * MIB;
const DEFAULT_STREAM_BYTES = 32 * MIB;
const DEFAULT_CLOSED_CLIENTS = 100;

const within = (block: string, names: string) => names.split(" ").map((name) => `${block}${name}`);

/** The settings that cannot be honoured, by the reason. */
const REFUSED: Readonly<Record<string, readonly string[]>> = {
  "the platform owns the only port": [
    ...within("", "host port listen dont_listen client_advertise proxy_protocol"),
    ...within("", "http http_host http_port https https_port"),
    ...within("websocket.", "host port listen advertise"),
    ...within("leafnodes.", "host port listen"),
  ],
  "the platform does TLS": [
    ...within("", "tls allow_non_tls ocsp ocsp_cache resolver_tls"),
    ...within("websocket.", "tls no_tls"),
    ...within("leafnodes.", "tls remotes.tls"),
  ],
  "the platform does the WebSocket handshake and frames": [
    ...within("websocket.", "compression handshake_timeout headers"),
    ...within("leafnodes.", "compression"),
    ...within("leafnodes.remotes.", "compression ws_compression ws_no_masking proxy"),
  ],
  "there is no disk": [
    ...within("", "store_dir pid_file ports_file_dir log_file"),
    ...within("jetstream.", "store_dir max_file_store sync_interval key prev_key cipher"),
    "leafnodes.remotes.credentials",
  ],
  "it needs TCP or UDP": within("", "cluster gateway syslog remote_syslog"),
  "an edge server cannot be one of a JetStream cluster": within("jetstream.", "extension_hint unique_tag"),
  "its sessions need a disk": ["mqtt"],
  "the platform decides when a server ends": within("", "lame_duck_duration lame_duck_grace_period"),
};

/** Clients come as they would to a WebSocket port behind a proxy that ends TLS. */
function fixedSettings(): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  override(entries, ["dont_listen"], treeFromObject(true, ""));
  override(entries, ["websocket"], treeFromObject({ port: -1, no_tls: true }, ""));
  return entries;
}

/** Throws a ConfigError that names every setting which cannot work here, and why. */
export function edgeConfiguration(settings: OptionsInput): Configuration {
  const given = givenSettings(settings);
  refuse(
    Object.entries(REFUSED).flatMap(([reason, names]) =>
      names.filter((name) => given.has(name)).map((name) =>
        `${name} cannot be set on an edge server: ${reason}`
      )
    ),
  );
  const { options, warnings } = optionsFromObject(settings, fixedSettings());
  const urls = options.leafnodes?.remotes.flatMap((remote) => remote.urls) ?? [];
  refuse(
    urls.filter((url) => !isWebSocketUrl(url))
      .map((url) => `an edge server can dial only ws:// and wss://, not ${showLinkUrl(url)}`),
  );
  return { options: withEdgeDefaults(options, given), warnings };
}

function refuse(problems: readonly string[]): void {
  const findings = new Findings();
  for (const problem of problems) findings.error("", problem);
  if (findings.errorCount > 0) throw findings.toError();
}

function withEdgeDefaults(options: Options, given: ReadonlySet<string>): Options {
  const { max_pending, max_payload, max_closed_clients, jetstream, leafnodes } = options;
  return {
    ...options,
    max_pending: given.has("max_pending") ? max_pending : Math.max(DEFAULT_PENDING_BYTES, 2 * max_payload),
    max_closed_clients: given.has("max_closed_clients") ? max_closed_clients : DEFAULT_CLOSED_CLIENTS,
    jetstream: jetstream &&
      { ...jetstream, max_memory_store: jetstream.max_memory_store ?? DEFAULT_STREAM_BYTES },
    // A hub expects S2 around the WebSocket's frames, which only the platform sees.
    leafnodes: leafnodes && {
      ...leafnodes,
      remotes: leafnodes.remotes.map((remote) => ({ ...remote, compression: compressionOf("off") })),
    },
  };
}
