import { overlap } from "../../subject/syntax.ts";
import type { Catalog } from "../catalog.ts";
import {
  checkConsumersFit,
  checkStreamCreation,
  checkSubjectsAreFree,
  isSameStreamConfig,
  newStreamConfig,
  proposedStreamConfig,
  updatedStreamConfig,
} from "../config/stream.ts";
import { errors } from "../errors.ts";
import { type StateDetails, streamInfo, SUBJECTS_PER_PAGE, subjectsPage } from "../stream/info.ts";
import { purge } from "../stream/purge.ts";
import type { Stream } from "../stream/stream.ts";
import { checkReservation } from "../usage.ts";
import { isEmptyRequest } from "../wire/body.ts";
import {
  decodePurgeRequest,
  decodeStreamConfigRequest,
  decodeStreamInfoRequest,
  decodeStreamListRequest,
} from "../wire/stream_requests.ts";
import { type Call, DETAILS_PER_PAGE, NAMES_PER_PAGE, offlineFields, orRefuse, pageOf } from "./call.ts";

export async function createStream(
  { names: [name], body, strictness, catalog, context }: Call,
): Promise<object> {
  const request = decodeStreamConfigRequest(body, strictness);
  checkStreamCreation(request, name);
  const config = newStreamConfig(request, context.settings.configLimits);
  const existing = catalog.streams.get(name);
  if (existing !== undefined && !isSameStreamConfig(existing.config, config)) throw errors.streamNameInUse();
  if (existing === undefined) {
    context.quota.checkStream(config, undefined, catalog.streams.size);
    checkReservation(context.usage, config);
    checkSubjectsAreFree(config, catalog.streams.values());
  }
  return await orRefuse(errors.streamCreateFailed, async () => {
    const stream = existing ?? catalog.create(config);
    const info = streamInfo(stream, context.clock);
    await stream.storage.whenCreated();
    return { ...info, did_create: true };
  });
}

export async function updateStream(
  { names: [name], body, strictness, catalog, context }: Call,
): Promise<object> {
  const request = decodeStreamConfigRequest(body, strictness);
  const proposed = proposedStreamConfig(request, name, context.settings.configLimits);
  const stream = catalog.stream(name);
  const config = updatedStreamConfig(stream.config, proposed);
  context.quota.checkStream(config, stream.config, catalog.streams.size);
  checkReservation(context.usage, config, stream.config);
  checkConsumersFit(stream.config, config, stream.consumers.byName);
  checkSubjectsAreFree(config, catalog.streams.values());
  await orRefuse(errors.streamUpdateFailed, () => stream.reconfigure(config));
  catalog.announce("UPDATED", name, "modify");
  return streamInfo(catalog.stream(name), context.clock);
}

export async function deleteStream({ names: [name], body, catalog }: Call): Promise<object> {
  if (!isEmptyRequest(body)) throw errors.notEmptyRequest();
  await orRefuse(errors.streamDeleteFailed, () => catalog.delete(catalog.stream(name)));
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

export function listStreamNames({ body, strictness, catalog }: Call): object {
  const { offset, subject } = decodeStreamListRequest(body, strictness);
  const offline = subject === "" ? catalog.offline.keys() : [];
  const { paging, names } = pageOf([...namesTaking(subject, catalog), ...offline], offset, NAMES_PER_PAGE);
  return { ...paging, streams: names.length > 0 ? names : null };
}

export function listStreams(call: Call): object {
  const { catalog, context } = call;
  const { offset, subject } = decodeStreamListRequest(call.body, call.strictness);
  const { paging, names } = pageOf(namesTaking(subject, catalog), offset, DETAILS_PER_PAGE);
  const streams = names.map((name) => streamInfo(catalog.stream(name), context.clock));
  return { ...paging, streams, ...offlineFields(catalog.offline) };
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

function namesTaking(subject: string, { streams }: Catalog): string[] {
  const takes = ({ config }: Stream) =>
    subject === "" || config.subjects.some((own) => overlap(own, subject));
  return [...streams.values()].filter(takes).map(({ name }) => name);
}

function placedInfo(stream: Stream, { context }: Call, details: StateDetails): object {
  const { ts, ...info } = streamInfo(stream, context.clock, details);
  const { serverName, domain } = context.settings;
  return { ...info, domain: domain || undefined, cluster: { leader: serverName }, ts };
}
