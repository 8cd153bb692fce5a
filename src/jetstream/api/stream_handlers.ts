import { overlap } from "../../subject/syntax.ts";
import { withOrigins } from "../config/origins.ts";
import {
  checkConsumersFit,
  checkStreamCreation,
  newStreamConfig,
  proposedStreamConfig,
  updatedStreamConfig,
} from "../config/stream.ts";
import { describeDiskError, errors } from "../errors.ts";
import type { Registry } from "../registry.ts";
import { type StateDetails, streamInfo, SUBJECTS_PER_PAGE, subjectsPage } from "../stream/info.ts";
import { purge } from "../stream/purge.ts";
import type { Stream } from "../stream/stream.ts";
import { isEmptyRequest } from "../wire/body.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import {
  decodePurgeRequest,
  decodeStreamConfigRequest,
  decodeStreamInfoRequest,
  decodeStreamListRequest,
  type StreamConfigRequest,
} from "../wire/stream_requests.ts";
import { type Call, DETAILS_PER_PAGE, NAMES_PER_PAGE, offlineFields, orRefuse, pageOf } from "./call.ts";

export async function createStream(call: Call): Promise<object> {
  const { names: [name], body, strictness, registry, context } = call;
  const request = decodeStreamConfigRequest(body, strictness);
  checkStreamCreation(request, name);
  const config = besideOthers(newStreamConfig(request, context.settings.configLimits), request, registry);
  const info = await orRefuse(errors.streamCreateFailed, () => registry.create(config));
  noteSubjects(config, call);
  return { ...info, did_create: true };
}

export async function updateStream(call: Call): Promise<object> {
  const { names: [name], body, strictness, registry, catalog, context } = call;
  const request = decodeStreamConfigRequest(body, strictness);
  const proposed = proposedStreamConfig(request, name, context.settings.configLimits);
  const stream = catalog.stream(name);
  const config = updatedStreamConfig(stream.config, besideOthers(proposed, request, registry));
  checkConsumersFit(stream.config, config, stream.consumers.byName);
  await orRefuse(errors.streamUpdateFailed, () => registry.update(stream, config));
  catalog.announce("UPDATED", name, "modify");
  noteSubjects(config, call);
  return await registry.describe(name);
}

export async function deleteStream({ names: [name], body, registry }: Call): Promise<object> {
  if (!isEmptyRequest(body)) throw errors.notEmptyRequest();
  await orRefuse(errors.streamDeleteFailed, () => registry.delete(name));
  return { success: true };
}

export async function describeStream(call: Call): Promise<object> {
  const { names: [name], catalog, context } = call;
  const { deleted_details, subjects_filter, offset } = decodeStreamInfoRequest(call.body, call.strictness);
  const stream = catalog.stream(name);
  const { total, subjects } = subjects_filter === ""
    ? { total: 0, subjects: undefined }
    : await orRefuse(errors.streamFailed, () => subjectsPage(stream, subjects_filter, offset, context.clock));
  const paging = total === 0 ? { total, offset: 0, limit: 0 } : { total, offset, limit: SUBJECTS_PER_PAGE };
  return {
    ...paging,
    ...placedInfo(catalog.stream(name), call, { subjects, listsDeleted: deleted_details }),
  };
}

export function listStreamNames({ body, strictness, registry }: Call): object {
  const { offset, subject } = decodeStreamListRequest(body, strictness);
  const unreadable = subject === "" ? registry.unreadable.keys() : [];
  const { paging, names } = pageOf(
    [...namesTaking(subject, registry), ...unreadable],
    offset,
    NAMES_PER_PAGE,
  );
  return { ...paging, streams: names.length > 0 ? names : null };
}

export async function listStreams({ body, strictness, registry }: Call): Promise<object> {
  const { offset, subject } = decodeStreamListRequest(body, strictness);
  const { paging, names } = pageOf(namesTaking(subject, registry), offset, DETAILS_PER_PAGE);
  const offline = new Map(registry.unreadable);
  const infos = await Promise.all(names.map((name) =>
    registry.describe(name).catch((error) => {
      if (registry.streams.has(name)) offline.set(name, describeDiskError(error));
    })
  ));
  return { ...paging, streams: infos.filter(Boolean), ...offlineFields(offline) };
}

export async function purgeStream(
  { names: [name], body, strictness, catalog, context }: Call,
): Promise<object> {
  const request = decodePurgeRequest(body, strictness);
  const stream = catalog.stream(name);
  if (stream.config.sealed) throw errors.streamSealed();
  if (stream.config.deny_purge) throw errors.streamPurgeFailed("stream purge not permitted");
  return await orRefuse(errors.streamFailed, async () => {
    const purged = await purge(stream, request, context.clock);
    if (!stream.isClosed) stream.consumers.skipPurged(request.filter || ">");
    return { success: true, purged };
  });
}

function besideOthers(
  config: StreamConfig,
  { pedantic }: StreamConfigRequest,
  { streams }: Registry,
): StreamConfig {
  return withOrigins(config, pedantic, (name) => streams.get(name)?.config);
}

function noteSubjects({ name, subjects, allow_direct }: StreamConfig, call: Call): void {
  if (subjects.length > 0) call.opens(subjects.at(-1)!);
  if (allow_direct) call.opens(`$JS.API.DIRECT.GET.${name}`);
}

function namesTaking(subject: string, { streams }: Registry): string[] {
  const takes = ({ subjects }: StreamConfig) =>
    subject === "" || subjects.some((own) => overlap(own, subject));
  return Array.from(streams.values(), ({ config }) => config).filter(takes).map(({ name }) => name);
}

function placedInfo(stream: Stream, { context, registry, entry }: Call, details: StateDetails): object {
  const { ts, ...info } = streamInfo(stream, context.clock, details);
  const { serverName, domain } = context.settings;
  const cluster = registry.placeOf(stream.name) ?? { leader: serverName };
  return {
    ...info,
    domain: domain || undefined,
    cluster,
    alternates: registry.alternatesOf(stream.name, entry),
    ts,
  };
}
