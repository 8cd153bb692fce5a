import { Span } from "../../base/span.ts";
import { formatTime } from "../../base/time.ts";
import { isValidLiteral } from "../../subject/syntax.ts";
import { type Call, orRefuse } from "../api/call.ts";
import { reportStreamConfig } from "../config/api_level.ts";
import { withOrigins } from "../config/origins.ts";
import { newStreamConfig } from "../config/stream.ts";
import { errors } from "../errors.ts";
import { decodeBody, isEmptyRequest } from "../wire/body.ts";
import { type Codec, struct } from "../wire/codec.ts";
import { hasPathSeparator } from "../wire/names.ts";
import { flag, int64, text } from "../wire/scalars.ts";
import { STREAM_CONFIG } from "../wire/stream_config.ts";
import { ArchiveWriter } from "./archive_writer.ts";
import { Backup } from "./backup.ts";
import { backupErrors } from "./errors.ts";
import { checkVacancy, Newcomer } from "./newcomer.ts";
import { Restore } from "./restore.ts";

const KIBIBYTE = 1024;
const MEBIBYTE = 1024 * KIBIBYTE;
const CHUNK_BYTES = { least: KIBIBYTE, usual: 128 * KIBIBYTE, most: MEBIBYTE };
const WINDOW_BYTES = { least: KIBIBYTE, usual: 8 * MEBIBYTE, most: 32 * MEBIBYTE };

const BACKUP_REQUEST = struct({
  deliver_subject: text,
  no_consumers: flag,
  chunk_size: int64,
  window_size: int64,
  /** It asks for checksums to be verified, which every read does. */
  jsck: flag,
});
/** The archive has the state too, and only that one is sure to fit it. */
const UNREAD: Codec<undefined> = { zero: undefined, decode: () => undefined, encode: () => undefined };
const RESTORE_REQUEST = struct({ config: STREAM_CONFIG, state: UNREAD });

export function backUpStream(call: Call): Promise<object> {
  const { names: [name], body, catalog, context } = call;
  const { clock, log, exchange, settings } = context;
  if (isEmptyRequest(body)) throw errors.badRequest();
  const stream = catalog.stream(name);
  const request = decodeBody(BACKUP_REQUEST, body, call.strictness);
  const subject = request.deliver_subject;
  if (!isValidLiteral(subject) || call.sender?.mayDirect(Span.of(subject)) === false) {
    throw backupErrors.invalidDeliverSubject();
  }
  // The receiver must not be dropped as a slow consumer.
  const roomBytes = Math.floor(settings.maxPendingBytes / 2);
  const chunkBytes = Math.min(within(request.chunk_size, CHUNK_BYTES), settings.maxPayloadBytes, roomBytes);
  const windowBytes = Math.min(within(request.window_size, WINDOW_BYTES), roomBytes);
  const delivery = { subject, chunkBytes, windowChunks: Math.max(1, Math.floor(windowBytes / chunkBytes)) };
  const label = `${exchange.account.name} > ${name}`;
  const start = formatTime(clock.wallNanos());
  const announce = announcer(call, "SNAPSHOT");
  const onEnd = (error: string | undefined) => {
    announce("COMPLETE", { start, end: formatTime(clock.wallNanos()), error });
    if (error === undefined) log.info(`Completed the backup of stream '${label}'`);
    else log.warn(`The backup of stream '${label}' failed: ${error}`);
  };
  return orRefuse(backupErrors.backupFailed, () => {
    const archive = new ArchiveWriter(stream, !request.no_consumers, clock.wallNanos());
    call.opens(catalog.transfers.start(() => new Backup(name, archive, delivery, context, onEnd)).ackPattern);
    log.info(`Starting a backup of stream '${label}'`);
    announce("CREATE", { state: archive.state });
    return { config: reportStreamConfig(stream.config), state: archive.state };
  });
}

export function restoreStream(call: Call): Promise<object> {
  const { names: [name], body, catalog, context } = call;
  const { clock, log, exchange, settings } = context;
  if (isEmptyRequest(body)) throw errors.badRequest();
  const given = decodeBody(RESTORE_REQUEST, body, call.strictness).config;
  if (given.name !== "" && given.name !== name) throw errors.streamNameMismatch();
  if (hasPathSeparator(name)) throw errors.streamNameHasPathSeparators();
  const alone = newStreamConfig({ config: { ...given, name }, pedantic: false }, settings.configLimits);
  const config = withOrigins(alone, false, (other) => call.registry.streams.get(other)?.config);
  checkVacancy(config, call);
  const label = `${exchange.account.name} > ${name}`;
  const start = formatTime(clock.wallNanos());
  const announce = announcer(call, "RESTORE");
  const onEnd = (bytes: number, problem: string | undefined) => {
    announce("COMPLETE", { start, end: formatTime(clock.wallNanos()), bytes });
    if (problem === undefined) log.info(`Completed the restore of stream '${label}' from ${bytes} bytes`);
    else log.warn(`The restore of stream '${label}' failed: ${problem}`);
  };
  return orRefuse(backupErrors.restoreFailed, () => {
    const { subject } = catalog.transfers.start(() =>
      new Restore(new Newcomer(config, call), context, onEnd)
    );
    call.opens(subject);
    log.info(`Starting a restore of stream '${label}'`);
    announce("CREATE", {});
    return { deliver_subject: subject };
  });
}

function within(wanted: number, { least, usual, most }: typeof CHUNK_BYTES): number {
  return Math.min(Math.max(wanted || usual, least), most);
}

function announcer(
  { names: [stream], sender, context }: Call,
  job: "SNAPSHOT" | "RESTORE",
): (stage: "CREATE" | "COMPLETE", fields: object) => void {
  const client = { ...sender?.describe(), server: context.settings.serverName };
  return (stage, fields) => {
    const event = `${job}_${stage}`;
    const type = `advisory.v1.${event.toLowerCase()}`;
    context.exchange.announce(
      `ADVISORY.STREAM.${event}.${stream}`,
      type,
      () => ({ stream, ...fields, client }),
    );
  };
}
