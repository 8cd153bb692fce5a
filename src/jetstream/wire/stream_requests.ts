// Each function throws an `ApiError` for a body that is unfit whatever the state of the server.

import { errors } from "../errors.ts";
import { decodeBody, decodeOptionalBody, isEmptyRequest, type Strictness } from "./body.ts";
import { type Decoded, struct } from "./codec.ts";
import { flag, int64, sequence, text, uint64 } from "./scalars.ts";
import { STREAM_CONFIG_FIELDS, type StreamConfig } from "./stream_config.ts";

const CONFIG_REQUEST = struct({ ...STREAM_CONFIG_FIELDS, pedantic: flag });
const LIST_REQUEST = struct({ offset: int64, subject: text });
const INFO_REQUEST = struct({ offset: int64, deleted_details: flag, subjects_filter: text });
const PURGE_REQUEST = struct({ seq: sequence, filter: text, keep: uint64 });
const MESSAGE_DELETE_REQUEST = struct({ seq: sequence, no_erase: flag });

export interface StreamConfigRequest {
  readonly config: StreamConfig;
  /** Whether to refuse a setting rather than adjust it. */
  readonly pedantic: boolean;
}
export type StreamListRequest = Decoded<typeof LIST_REQUEST>;
export type StreamInfoRequest = Decoded<typeof INFO_REQUEST>;
export type PurgeRequest = Decoded<typeof PURGE_REQUEST>;
export type MessageDeleteRequest = Decoded<typeof MESSAGE_DELETE_REQUEST>;

/** For create and update. */
export function decodeStreamConfigRequest(body: Uint8Array, strictness: Strictness): StreamConfigRequest {
  const { pedantic, ...config } = decodeBody(CONFIG_REQUEST, body, strictness);
  return { config, pedantic };
}

/** For names and list. */
export function decodeStreamListRequest(body: Uint8Array, strictness: Strictness): StreamListRequest {
  const request = decodeOptionalBody(LIST_REQUEST, body, strictness);
  return { ...request, offset: Math.max(request.offset, 0) };
}

export function decodeStreamInfoRequest(body: Uint8Array, strictness: Strictness): StreamInfoRequest {
  const request = decodeOptionalBody(INFO_REQUEST, body, strictness);
  return { ...request, offset: Math.max(request.offset, 0) };
}

export function decodePurgeRequest(body: Uint8Array, strictness: Strictness): PurgeRequest {
  const request = decodeOptionalBody(PURGE_REQUEST, body, strictness);
  if (request.seq > 0 && request.keep > 0) throw errors.badRequest();
  return request;
}

export function decodeMessageDeleteRequest(body: Uint8Array, strictness: Strictness): MessageDeleteRequest {
  if (isEmptyRequest(body)) throw errors.badRequest();
  return decodeBody(MESSAGE_DELETE_REQUEST, body, strictness);
}
