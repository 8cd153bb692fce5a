import { Buffer } from "node:buffer";
import type { Span } from "../../base/span.ts";
import { formatTime } from "../../base/time.ts";
import { StoredMessage } from "../../store/message_store.ts";
import { errors } from "../errors.ts";
import { lookUp } from "../stream/lookup.ts";
import { decodeMessageGetRequest } from "../wire/message_query.ts";
import { decodeMessageDeleteRequest } from "../wire/stream_requests.ts";
import { type Call, orRefuse } from "./call.ts";

export function getMessage({ names: [name], body, strictness, catalog }: Call): object {
  const query = decodeMessageGetRequest(body, strictness);
  const found = new StoredMessage();
  if (!lookUp(query, catalog.stream(name).store, found)) throw errors.noMessageFound();
  return {
    message: {
      subject: found.subject.toString(),
      seq: found.sequence,
      hdrs: query.no_hdr ? undefined : base64(found.header),
      data: base64(found.payload),
      time: formatTime(found.timeNanos),
    },
  };
}

export async function deleteMessage({ names: [name], body, strictness, catalog }: Call): Promise<object> {
  const { seq, no_erase } = decodeMessageDeleteRequest(body, strictness);
  const stream = catalog.stream(name);
  const { config, store } = stream;
  if (config.sealed) throw errors.streamSealed();
  if (config.deny_delete) throw errors.messageDeleteFailed("message delete not permitted");
  if (config.storage === "file") {
    // The reference has other errors for a sequence outside a file stream than for a gap within it.
    if (seq > store.lastSequence) throw errors.messageDeleteFailed("stream store EOF");
    if (seq === 0 || seq < store.firstSequence) throw errors.messageDeleteFailed("no message found");
  }
  return await orRefuse(errors.messageDeleteFailed, async () => {
    const { count } = await stream.order({ kind: "delete", sequence: seq, erase: !no_erase });
    if (count === 0) throw errors.sequenceNotFound(seq);
    await new Promise<void>((resolve, reject) =>
      store.whenErased((error) => error ? reject(error) : resolve())
    );
    return { success: true };
  });
}

function base64({ bytes, start, length }: Span): string | undefined {
  return length === 0
    ? undefined
    : Buffer.from(bytes.buffer, bytes.byteOffset + start, length).toString("base64");
}
