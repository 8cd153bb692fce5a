// The choice of servers for a stream.

import { reservationOf } from "../usage.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { clusterErrors } from "./errors.ts";
import type { Assignment, Member } from "./meta_state.ts";
import type { Placement } from "./requests.ts";
import type { Status } from "./roll.ts";

/** A server with this tag is given no streams. */
const NO_STREAMS_TAG = "!jetstream";
const NO_SLOT = "max_ha_assets reached";

/** A server, with what it has been given of other streams than the one that is being placed. */
export interface Site extends Member {
  /** Undefined while it is down. */
  readonly status: Pick<Status, "room" | "isRetiring" | "maxReplicatedStreams"> | undefined;
  streams: number;
  replicatedStreams: number;
  firstLeads: number;
  readonly reservedBytes: { memory: number; file: number };
}

export interface Wish {
  readonly config: Pick<StreamConfig, "num_replicas" | "storage" | "max_bytes" | "placement">;
  /** Servers that have it, and stay. If there are too many, the first do. */
  readonly kept: readonly string[];
  /** It has had one server so far, so it does not yet count against that one's `max_ha_assets`. */
  readonly wasAlone?: boolean;
  readonly shunned?: readonly string[];
  /** The server that breaks ties, and whose cluster is tried first. */
  readonly near: string;
  readonly uniqueTag: string | undefined;
}

export function surveySites(
  members: Iterable<Member>,
  assignments: Iterable<Assignment>,
  statusOf: (name: string) => Site["status"],
): Map<string, Site> {
  const sites = new Map<string, Site>();
  for (const member of members) {
    const load = { streams: 0, replicatedStreams: 0, firstLeads: 0, reservedBytes: { memory: 0, file: 0 } };
    sites.set(member.name, { ...member, ...load, status: statusOf(member.name) });
  }
  for (const { wanted, config, firstLeader } of assignments) {
    for (const name of wanted) {
      const site = sites.get(name);
      if (site === undefined) continue;
      site.streams++;
      site.reservedBytes[config.storage] += reservationOf(config);
      if (wanted.length === 1) continue;
      site.replicatedStreams++;
      if (name === firstLeader) site.firstLeads++;
    }
  }
  return sites;
}

/** Tags match in any letter case, and `!tag` asks for a server without it. */
export function unmetTags({ tags }: Pick<Member, "tags">, asked: readonly string[]): string[] {
  const has = (tag: string) => tags.some((own) => own.toLowerCase() === tag.toLowerCase());
  return asked.filter((tag) => tag.startsWith("!") ? has(tag.slice(1)) : !has(tag));
}

export function satisfies(member: Member, placement: Placement | undefined): boolean {
  if (placement === undefined) return true;
  return (placement.cluster || member.cluster) === member.cluster &&
    unmetTags(member, placement.tags).length === 0;
}

export function takesStreams(member: Member): boolean {
  return unmetTags(member, [`!${NO_STREAMS_TAG}`]).length === 0;
}

/** Whether a server that is up can promise the stream its `max_bytes`. Even one without needs some room. */
export function hasRoom({ status, reservedBytes }: Site, config: Wish["config"], holdsIt = false): boolean {
  if (status === undefined) return true;
  const { maxBytes, usedBytes } = status.room[config.storage];
  const takenBytes = Math.max(reservedBytes[config.storage], holdsIt ? 0 : usedBytes);
  return takenBytes + Math.max(config.max_bytes, 1) <= maxBytes;
}

/** Whether `max_ha_assets` lets the server have the stream. */
export function hasSlot({ status, replicatedStreams }: Site, config: Wish["config"]): boolean {
  return config.num_replicas === 1 || replicatedStreams < (status?.maxReplicatedStreams ?? Infinity);
}

/** The servers for a stream, all in one cluster. Throws an `ApiError` that says why if there are too few. */
export function place(sites: ReadonlyMap<string, Site>, wish: Wish): string[] {
  const { config, kept, near } = wish;
  if (kept.length >= config.num_replicas) return kept.slice(0, config.num_replicas);
  if (wish.wasAlone && kept.some((name) => sites.has(name) && !hasSlot(sites.get(name)!, config))) {
    throw refusal([NO_SLOT]);
  }
  const fixed = kept.map((name) => sites.get(name)?.cluster).find(Boolean) || config.placement?.cluster;
  const everywhere = [
    sites.get(near)?.cluster ?? "",
    ...Array.from(sites.values(), ({ cluster }) => cluster).sort(),
  ];
  const obstacles = new Set<string>();
  for (const cluster of fixed ? [fixed] : new Set(everywhere)) {
    const chosen = placeIn(cluster, sites, wish, obstacles);
    if (chosen !== undefined) return chosen;
  }
  throw refusal(obstacles);
}

function refusal(obstacles: Iterable<string>): Error {
  return clusterErrors.noPeers(["no suitable peers for placement", ...obstacles].join(", "));
}

function placeIn(
  cluster: string,
  sites: ReadonlyMap<string, Site>,
  wish: Wish,
  obstacles: Set<string>,
): string[] | undefined {
  const { config, kept, shunned = [], near } = wish;
  const isUp = (site: Site | undefined) => site?.status?.isRetiring === false;
  const freeBytes = ({ status }: Site) =>
    status === undefined ? 0 : status.room[config.storage].maxBytes - status.room[config.storage].usedBytes;
  const load = (site: Site) => config.num_replicas > 1 ? site.replicatedStreams : site.streams;
  const local = [...sites.values()].filter((site) => site.cluster === cluster && site.serverId !== "");
  if (local.length === 0) obstacles.add("jetstream not enabled in cluster");
  const candidates = local
    .filter(({ name, isLeaving }) => !isLeaving && !kept.includes(name) && !shunned.includes(name))
    .sort((a, b) =>
      Number(isUp(b)) - Number(isUp(a)) || load(a) - load(b) || a.streams - b.streams ||
      Number(b.name === near) - Number(a.name === near) || freeBytes(b) - freeBytes(a)
    );
  const chosen = [...kept];
  for (const site of candidates) {
    const obstacle = obstacleAt(site, chosen.flatMap((name) => sites.get(name) ?? []), wish);
    if (obstacle !== undefined) obstacles.add(obstacle);
    else if (chosen.push(site.name) === config.num_replicas) break;
  }
  if (chosen.length < config.num_replicas) return undefined;
  // One that is down can be filled when it is back, so long as the others are a quorum.
  if (chosen.filter((name) => isUp(sites.get(name))).length * 2 > chosen.length) return chosen;
  obstacles.add("peer offline");
  return undefined;
}

function obstacleAt(site: Site, chosen: readonly Site[], { config, uniqueTag }: Wish): string | undefined {
  const asked = config.placement?.tags ?? [];
  const [unmet] = unmetTags(site, asked);
  if (!takesStreams(site)) return "exclude tag set";
  if (unmet?.startsWith("!")) return `tags excluded ['${unmet.slice(1)}']`;
  if (unmet !== undefined) return `tags not matched ['${unmet}']`;
  if (!hasRoom(site, config)) return "insufficient storage";
  if (!hasSlot(site, config)) return NO_SLOT;
  // A stream that names a tag of that kind has chosen to be all in one place.
  if (uniqueTag === undefined || tagOfKind(asked, uniqueTag) !== undefined) return undefined;
  const own = tagOfKind(site.tags, uniqueTag);
  const isUnique = own !== undefined && chosen.every(({ tags }) => tagOfKind(tags, uniqueTag) !== own);
  return isUnique ? undefined : "server tag not unique";
}

function tagOfKind(tags: readonly string[], prefix: string): string | undefined {
  return tags.map((tag) => tag.toLowerCase()).find((tag) => tag.startsWith(prefix.toLowerCase()));
}
