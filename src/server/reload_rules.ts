import { isDeepStrictEqual } from "node:util";
import { changesBetween } from "../config/changes.ts";
import type { Options } from "../config/options.ts";
import { everyUser } from "../config/settings/authorization.ts";

/** Returns the settings that a reload changes. Throws if any of them needs a restart. */
export function checkReload(old: Options, fresh: Options): string[] {
  const { reloadable, fixed } = changesBetween(old, fresh);
  // Anonymous access can be withdrawn along with its user, but never opened by a reload.
  const dropsAnonymousUser = fresh.no_auth_user === undefined &&
    !everyUser(fresh).some(({ name }) => name === old.no_auth_user);
  const refused = [
    ...fixed.filter((name) => name !== "no_auth_user" || !dropsAnonymousUser),
    ...loweredStoreLimits(old, fresh),
    ...fixedLinkChanges(old, fresh),
  ];
  if (refused.length > 0) {
    throw new Error(`config reload not supported for ${[...new Set(refused)].join(", ")}`);
  }
  return [...reloadable, ...fixed];
}

/** Streams were promised room under the old limit, so a limit that was set may only rise. */
function loweredStoreLimits({ jetstream: old }: Options, { jetstream: fresh }: Options): string[] {
  if (old === undefined || fresh === undefined) return [];
  return (["max_memory_store", "max_file_store"] as const)
    .filter((name) => old[name] !== fresh[name] && !((fresh[name] ?? NaN) > (old[name] ?? NaN)))
    .map((name) => `jetstream.${name}, except to raise a limit that was set`);
}

/** What the table cannot see: a port that comes or goes with its whole block, and the entries of a list. */
function fixedLinkChanges(old: Options, fresh: Options): string[] {
  const changes = (["cluster", "gateway", "leafnodes", "websocket", "mqtt"] as const)
    .filter((name) => old[name]?.port !== fresh[name]?.port)
    .map((name) => `${name}.port`);
  const dialled = ({ gateway }: Options) => gateway?.gateways.map(({ name, urls }) => ({ name, urls })) ?? [];
  if (!isDeepStrictEqual(dialled(old), dialled(fresh))) changes.push("gateway.gateways");
  if (!old.cluster && old.cluster_name !== fresh.cluster_name) changes.push("cluster.name");
  // These two hold even where JetStream is off.
  if (old.js_domain !== fresh.js_domain) changes.push("jetstream.domain");
  if (old.js_extension_hint !== fresh.js_extension_hint) changes.push("jetstream.extension_hint");
  if (!old.websocket?.tls !== !fresh.websocket?.tls) changes.push("websocket.tls");
  if (!old.mqtt?.tls !== !fresh.mqtt?.tls) changes.push("mqtt.tls");
  return changes;
}
