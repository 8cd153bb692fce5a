// The request to read stored messages, through the API or directly (ADR-31).

import { decodeText } from "../../base/text.ts";
import { errors } from "../errors.ts";
import { decodeBody, isJsonFault, type Strictness, tryDecode } from "./body.ts";
import { type Decoded, listOf, struct } from "./codec.ts";
import { flag, int64, sequence, text } from "./scalars.ts";
import { Status } from "./status.ts";
import { timestamp } from "./timestamp.ts";

const MESSAGE_QUERY = struct({
  seq: sequence,
  last_by_subj: text,
  next_by_subj: text,
  batch: int64,
  max_bytes: int64,
  start_time: timestamp,
  multi_last: listOf(text),
  up_to_seq: sequence,
  up_to_time: timestamp,
  no_hdr: flag,
});

export type MessageQuery = Decoded<typeof MESSAGE_QUERY>;

const EMPTY = new Status(408, "Empty Request");
const MALFORMED = new Status(408, "Malformed Request");
const BAD = new Status(408, "Bad Request");

/** Throws an `ApiError`. This request reads one message, so it takes no batch. */
export function decodeMessageGetRequest(body: Uint8Array, strictness: Strictness): MessageQuery {
  const query = decodeBody(MESSAGE_QUERY, body, strictness);
  if (query.batch > 0 || query.max_bytes > 0 || !hasStart(query) || hasRivalStarts(query)) {
    throw errors.badRequest();
  }
  return query;
}

export function decodeDirectGetRequest(body: Uint8Array): MessageQuery | Status {
  const query = decodeDirect(body);
  if (query instanceof Status) return query;
  const isMulti = query.multi_last.length > 0;
  if (!hasStart(query) && !isMulti) return EMPTY;
  const contradictsItself = hasRivalStarts(query) ||
    (query.last_by_subj !== "" && (query.batch > 0 || isMulti)) ||
    (query.next_by_subj !== "" && isMulti) ||
    (query.up_to_seq > 0 && query.up_to_time !== undefined);
  return contradictsItself ? BAD : query;
}

/** For the form that has the wanted subject at the end of its own. The body may not select anything. */
export function decodeDirectGetLastRequest(body: Uint8Array, subject: string): MessageQuery | Status {
  const query = decodeDirect(body);
  if (query instanceof Status) return query;
  const selects = hasStart(query) || query.multi_last.length > 0 || query.batch !== 0 ||
    query.up_to_seq > 0 || query.up_to_time !== undefined;
  return selects ? BAD : { ...query, last_by_subj: subject };
}

function decodeDirect(body: Uint8Array): MessageQuery | Status {
  if (body.length === 0) return MESSAGE_QUERY.zero;
  const query = tryDecode(MESSAGE_QUERY, decodeText(body), "ignore");
  return isJsonFault(query) ? MALFORMED : query;
}

function hasStart({ seq, start_time, last_by_subj, next_by_subj }: MessageQuery): boolean {
  return seq > 0 || start_time !== undefined || last_by_subj !== "" || next_by_subj !== "";
}

function hasRivalStarts({ seq, start_time, last_by_subj, next_by_subj }: MessageQuery): boolean {
  if (last_by_subj !== "") return seq > 0 || start_time !== undefined || next_by_subj !== "";
  return seq > 0 && start_time !== undefined;
}
