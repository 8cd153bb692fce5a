import { type ApiError, errors } from "../../jetstream/errors.ts";
import {
  checkInstructions,
  checkRollup,
  checkRoom,
  checkSize,
  checkVerdict,
} from "../../jetstream/stream/admission.ts";
import { Verdict } from "../../jetstream/stream/commands.ts";
import { readDirectives } from "../../jetstream/stream/directives.ts";
import type { Entrance } from "../../jetstream/stream/intake.ts";
import type { Stream } from "../../jetstream/stream/stream.ts";
import { Message } from "../../protocol/message.ts";
import { StoredMessage } from "../../store/message_store.ts";

/** A stream, as one of its subscriptions leads to it. */
export interface Capture {
  readonly stream: Stream;
  readonly entrance: Entrance;
}

/** What the stream, as it stands, would do with the message: the members of a trace's `js` step. */
export function forecast({ stream, entrance }: Capture, received: Message, nowNanos: bigint): object {
  const subject = entrance.subjectFor(received.subject).toString();
  const message = Message.of({ subject, header: received.header.view(), payload: received.payload.view() });
  const verdict = entrance.verdictOn(message, 0);
  const error = objectionTo(message, verdict, stream, nowNanos);
  if (error !== undefined) return { stream: stream.name, error };
  return { stream: stream.name, subject, nointerest: verdict === Verdict.unwanted || undefined };
}

function objectionTo(
  message: Message,
  verdict: Verdict,
  stream: Stream,
  nowNanos: bigint,
): string | undefined {
  const { config, store, applier: { state: { ids } } } = stream;
  const directives = readDirectives(message.header);
  const { "Nats-Msg-Id": id, "Nats-Expected-Last-Msg-Id": lastId = ids.last, "Nats-Rollup": rollup } =
    directives;
  if (
    id !== undefined && config.duplicate_window > 0n && ids.find(id, nowNanos - config.duplicate_window) > 0
  ) {
    return "message id is duplicate";
  }
  const found = new StoredMessage();
  const refusal: ApiError | undefined = (config.sealed ? errors.streamSealed() : undefined) ??
    checkInstructions(
      { message, verdict },
      directives,
      config,
      store,
      (on) => store.loadLast(on, found) ? found : undefined,
    ) ??
    (lastId === ids.last ? undefined : errors.wrongLastMessageId(ids.last)) ??
    (rollup === undefined ? undefined : checkRollup(rollup.toLowerCase(), config)) ??
    checkSize(message, config) ?? checkVerdict(verdict, store.lastSequence) ??
    (config.discard === "new" ? checkRoom(message, rollup !== undefined, config, store) : undefined);
  return refusal?.description;
}
