import { stringifyJson } from "../../base/json.ts";
import { formatTime } from "../../base/time.ts";
import { isWildcard, tokensOf } from "../../subject/syntax.ts";
import type { ApiError } from "../errors.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import { describeAccount } from "./account_handlers.ts";
import type { Handler } from "./call.ts";
import { removePeer, stepDown } from "./cluster_handlers.ts";
import * as consumers from "./consumer_handlers.ts";
import * as messages from "./message_handlers.ts";
import * as streams from "./stream_handlers.ts";

export interface Route {
  /** What follows `$JS.API.`. */
  readonly subject: string;
  /** The reply's type is `io.nats.jetstream.api.v1.` and this, then `_response`. */
  readonly type: string;
  readonly handle: Handler;
  /**
   * Where a cluster runs the handler: by default, on the leader of the stream that the subject names. `anywhere`
   * is the server that got the request, once it knows of every stream.
   */
  readonly runs?: "anywhere";
  /** It changes nothing, so it may be sent to a second leader when the first does not answer. */
  readonly onlyReads?: true;
  /** Fields that the reply has even when it is a refusal. */
  readonly always?: object;
  /** Whether a success goes uncounted and unannounced, as reading a message does. */
  readonly isQuiet?: boolean;
}

export const API_PREFIX = "$JS.API.";

export function replyText({ type }: Pick<Route, "type">, fields: object): string {
  return stringifyJson({ type: `io.nats.jetstream.api.v1.${type}_response`, ...fields });
}

export function refusalText(route: Pick<Route, "type" | "always">, error: ApiError): string {
  return replyText(route, { error, ...route.always });
}

/** The tokens of a request's subject that stand for its route's wildcards. */
export function namesIn(subject: string, route: Pick<Route, "subject">): string[] {
  const first = tokensOf(API_PREFIX + route.subject).findIndex(isWildcard);
  return first < 0 ? [] : tokensOf(subject).slice(first);
}

const NO_PAGE = { total: 0, offset: 0, limit: 0 };

/** Most servers never need that code. */
const inBackups = (name: "backUpStream" | "restoreStream"): Handler => async (call) =>
  (await import("../backup/handlers.ts"))[name](call);

export const ROUTES: readonly Route[] = [
  { subject: "INFO", type: "account_info", handle: describeAccount, runs: "anywhere", onlyReads: true },

  { subject: "STREAM.CREATE.*", type: "stream_create", handle: streams.createStream, runs: "anywhere" },
  { subject: "STREAM.UPDATE.*", type: "stream_update", handle: streams.updateStream },
  { subject: "STREAM.DELETE.*", type: "stream_delete", handle: streams.deleteStream, runs: "anywhere" },
  { subject: "STREAM.PURGE.*", type: "stream_purge", handle: streams.purgeStream, always: { purged: 0 } },
  {
    subject: "STREAM.INFO.*",
    type: "stream_info",
    handle: streams.describeStream,
    onlyReads: true,
    always: NO_PAGE,
  },
  {
    subject: "STREAM.NAMES",
    type: "stream_names",
    handle: streams.listStreamNames,
    runs: "anywhere",
    onlyReads: true,
    always: { ...NO_PAGE, streams: null },
  },
  {
    subject: "STREAM.LIST",
    type: "stream_list",
    handle: streams.listStreams,
    runs: "anywhere",
    onlyReads: true,
    always: { ...NO_PAGE, streams: [] },
  },
  {
    subject: "STREAM.MSG.GET.*",
    type: "stream_msg_get",
    handle: messages.getMessage,
    onlyReads: true,
    isQuiet: true,
  },
  { subject: "STREAM.MSG.DELETE.*", type: "stream_msg_delete", handle: messages.deleteMessage },
  { subject: "STREAM.SNAPSHOT.*", type: "stream_snapshot", handle: inBackups("backUpStream") },
  {
    subject: "STREAM.RESTORE.*",
    type: "stream_restore",
    handle: inBackups("restoreStream"),
    always: { deliver_subject: "" },
    runs: "anywhere",
  },
  { subject: "STREAM.LEADER.STEPDOWN.*", type: "stream_leader_stepdown", handle: stepDown },
  { subject: "STREAM.PEER.REMOVE.*", type: "stream_remove_peer", handle: removePeer, runs: "anywhere" },

  { subject: "CONSUMER.CREATE.*", type: "consumer_create", handle: consumers.createConsumer },
  { subject: "CONSUMER.CREATE.*.>", type: "consumer_create", handle: consumers.createConsumer },
  {
    subject: "CONSUMER.DURABLE.CREATE.*.*",
    type: "consumer_create",
    handle: consumers.createDurableConsumer,
  },
  { subject: "CONSUMER.DELETE.*.*", type: "consumer_delete", handle: consumers.deleteConsumer },
  {
    subject: "CONSUMER.INFO.*.*",
    type: "consumer_info",
    handle: consumers.describeConsumer,
    onlyReads: true,
  },
  {
    subject: "CONSUMER.NAMES.*",
    type: "consumer_names",
    handle: consumers.listConsumerNames,
    onlyReads: true,
    always: { ...NO_PAGE, consumers: [] },
  },
  {
    subject: "CONSUMER.LIST.*",
    type: "consumer_list",
    handle: consumers.listConsumers,
    onlyReads: true,
    always: { ...NO_PAGE, consumers: [] },
  },
  {
    subject: "CONSUMER.PAUSE.*.*",
    type: "consumer_pause",
    handle: consumers.pauseConsumer,
    always: { paused: false, pause_until: formatTime(ZERO_TIME_NANOS) },
  },
  { subject: "CONSUMER.UNPIN.*.*", type: "consumer_unpin", handle: consumers.unpinConsumer },
  {
    subject: "CONSUMER.RESET.*.*",
    type: "consumer_reset",
    handle: consumers.resetConsumer,
    always: { reset_seq: 0 },
    isQuiet: true,
  },
  { subject: "CONSUMER.LEADER.STEPDOWN.*.*", type: "consumer_leader_stepdown", handle: stepDown },
];
