// Each function throws an `ApiError` for a body that is unfit whatever the state of the server.

import { errors } from "../errors.ts";
import { decodeBody, decodeOptionalBody, decodeTolerantly, type Strictness } from "./body.ts";
import { type Decoded, struct } from "./codec.ts";
import { CONSUMER_CONFIG } from "./consumer_config.ts";
import { isValidGroupName } from "./names.ts";
import { flag, int64, MAX_START_SEQUENCE, oneOf, sequence, text } from "./scalars.ts";
import { timestamp, ZERO_TIME_NANOS } from "./timestamp.ts";

const CREATE_REQUEST = struct({
  stream_name: text,
  config: CONSUMER_CONFIG,
  /** The empty action creates or updates, whichever applies. */
  action: oneOf(["", "create", "update"]),
  pedantic: flag,
});
const LIST_REQUEST = struct({ offset: int64 });
const PAUSE_REQUEST = struct({ pause_until: timestamp });
const UNPIN_REQUEST = struct({ group: text });
const RESET_REQUEST = struct({ seq: sequence });

export type ConsumerCreateRequest = Decoded<typeof CREATE_REQUEST>;
export type ConsumerListRequest = Decoded<typeof LIST_REQUEST>;
export type PauseRequest = Decoded<typeof PAUSE_REQUEST>;
export type UnpinRequest = Decoded<typeof UNPIN_REQUEST>;
export type ResetRequest = Decoded<typeof RESET_REQUEST>;

export function decodeConsumerCreateRequest(body: Uint8Array, strictness: Strictness): ConsumerCreateRequest {
  return decodeBody(CREATE_REQUEST, body, strictness);
}

/** For names and list. */
export function decodeConsumerListRequest(body: Uint8Array, strictness: Strictness): ConsumerListRequest {
  return { offset: Math.max(decodeOptionalBody(LIST_REQUEST, body, strictness).offset, 0) };
}

/** No time means resume. */
export function decodePauseRequest(body: Uint8Array, strictness: Strictness): PauseRequest {
  const request = decodeOptionalBody(PAUSE_REQUEST, body, strictness);
  return request.pause_until === ZERO_TIME_NANOS ? PAUSE_REQUEST.zero : request;
}

export function decodeUnpinRequest(body: Uint8Array): UnpinRequest {
  const request = decodeTolerantly(UNPIN_REQUEST, body);
  if (request.group === "") throw errors.invalidJson("consumer group not specified");
  if (!isValidGroupName(request.group)) throw errors.invalidGroupName();
  return request;
}

/** Sequence 0 means back to the ack floor. */
export function decodeResetRequest(body: Uint8Array): ResetRequest {
  const request = body.length === 0 ? RESET_REQUEST.zero : decodeTolerantly(RESET_REQUEST, body);
  if (request.seq > MAX_START_SEQUENCE) {
    throw errors.invalidReset(`seq can not be above ${MAX_START_SEQUENCE}`);
  }
  return request;
}
