// The bodies of the requests that manage a cluster. Each function throws an `ApiError` for an unfit one.

import { errors } from "../errors.ts";
import { decodeBody, decodeOptionalBody, isEmptyRequest, type Strictness } from "../wire/body.ts";
import { type Decoded, listOf, struct } from "../wire/codec.ts";
import { text } from "../wire/scalars.ts";
import { STREAM_CONFIG_FIELDS, type StreamConfig } from "../wire/stream_config.ts";

export type Placement = NonNullable<StreamConfig["placement"]>;

const STEP_DOWN_REQUEST = struct({ placement: STREAM_CONFIG_FIELDS.placement });
const PEER_REQUEST = struct({ peer: text, peer_id: text });
const MOVE_REQUEST = struct({ server: text, cluster: text, domain: text, tags: listOf(text) });

export type MoveRequest = Decoded<typeof MOVE_REQUEST>;

/** Where the next leader should be, if that matters. */
export function decodeStepDownRequest(body: Uint8Array, strictness: Strictness): Placement | undefined {
  return decodeOptionalBody(STEP_DOWN_REQUEST, body, strictness).placement;
}

/** A server's name, or its peer ID. */
export function decodePeerRequest(body: Uint8Array, strictness: Strictness): string {
  if (isEmptyRequest(body)) throw errors.badRequest();
  const { peer, peer_id } = decodeBody(PEER_REQUEST, body, strictness);
  if (peer === "" && peer_id === "") throw errors.badRequest();
  return peer_id || peer;
}

export function decodeMoveRequest(body: Uint8Array, strictness: Strictness): MoveRequest {
  return decodeBody(MOVE_REQUEST, body, strictness);
}
