// The client's half of backup and restore, and a way to compare all that two servers hold.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createInbox } from "@nats-io/transport-node";
import { PATIENCE_MILLIS } from "../../support/until.ts";

export function request(nc, subject, body: string | Uint8Array = "") {
  return nc.request(subject, body, { timeout: PATIENCE_MILLIS });
}

/** A delivery has its message's subject, so the client's shared inbox would not know it. */
export function pull(nc, stream, consumer) {
  return nc.request(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, "1", {
    timeout: PATIENCE_MILLIS,
    noMux: true,
  });
}

/** The reply may be a refusal. */
export async function ask(nc, call, body?) {
  return (await request(nc, `$JS.API.${call}`, body && JSON.stringify(body))).json();
}

export async function api(nc, call, body?) {
  const reply = await ask(nc, call, body);
  assert.equal(reply.error, undefined, `${call}: ${JSON.stringify(reply.error)}`);
  return reply;
}

/** `onChunk` is awaited before each chunk is answered. */
export async function backUp(nc, name, options = {}, onChunk = (_) => {}) {
  const inbox = nc.subscribe(createInbox());
  const { config, state } = await api(nc, `STREAM.SNAPSHOT.${name}`, {
    deliver_subject: inbox.getSubject(),
    ...options,
  });
  const chunks = [];
  for await (const message of inbox) {
    if (message.data.length === 0) {
      assert.ok(
        (message.headers?.code ?? 204) === 204,
        `${message.headers?.code} ${message.headers?.description}`,
      );
      break;
    }
    chunks.push(message.data);
    await onChunk(message);
    message.respond();
  }
  return { config, state, archive: Buffer.concat(chunks) };
}

/** Resolves to the first refusal, or else the last reply. */
export async function restore(nc, { config, state, archive }, chunkBytes = 64 * 1024) {
  const opened = await ask(nc, `STREAM.RESTORE.${config.name}`, { config, state });
  if (opened.error) return opened;
  for (let at = 0; at < archive.length; at += chunkBytes) {
    const answer = await request(nc, opened.deliver_subject, archive.subarray(at, at + chunkBytes));
    if (answer.data.length > 0) return answer.json();
  }
  return (await request(nc, opened.deliver_subject)).json();
}

/** Leaves out what differs between versions, and what only a running server knows. */
export async function contentOf(nc, name) {
  const { config, state, created } = await api(nc, `STREAM.INFO.${name}`);
  const sequences = Array.from(
    { length: state.messages && state.last_seq - state.first_seq + 1 },
    (_, at) => state.first_seq + at,
  );
  const replies = await Promise.all(sequences.map((seq) => ask(nc, `STREAM.MSG.GET.${name}`, { seq })));
  const messages = replies.flatMap(({ message }) => message ?? []);
  assert.equal(messages.length, state.messages);
  const { consumers } = await api(nc, `CONSUMER.LIST.${name}`);
  const position = ({ consumer_seq, stream_seq }) => [consumer_seq, stream_seq];
  const { bytes, first_seq, last_seq, num_subjects } = state;
  return {
    created,
    config: settingsOf(config),
    state: { bytes, first_seq, last_seq, num_subjects },
    messages,
    consumers: Object.fromEntries(consumers.map((info) => [info.name, {
      config: settingsOf(info.config),
      delivered: position(info.delivered),
      ack_floor: position(info.ack_floor),
      waiting: [info.num_ack_pending, info.num_redelivered, info.num_pending],
    }])),
  };
}

/** A restored stream is a new one. */
export async function restoredContentOf(nc, name) {
  return { ...await contentOf(nc, name), created: undefined };
}

function settingsOf(config) {
  const metadata = Object.entries(config.metadata ?? {}).filter(([key]) => !key.startsWith("_nats."));
  return { ...Object.fromEntries(Object.entries(config).filter(([, value]) => value)), metadata };
}
