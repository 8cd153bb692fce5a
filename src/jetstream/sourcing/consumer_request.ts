// Asking an origin for a consumer, in the reference's terms.

import { parseJson, stringifyJson } from "../../base/json.ts";
import { NANOS_PER_SECOND } from "../../base/time.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { encodeHeader } from "../../protocol/headers.ts";
import { Message, type MessageParts } from "../../protocol/message.ts";
import { selectionOf } from "../config/origins.ts";
import { SOURCING_HEARTBEAT_NANOS } from "../config/sourcing_consumer.ts";
import type { JetStreamContext } from "../context.ts";
import { ApiError, errors, originErrors } from "../errors.ts";
import { optional, struct } from "../wire/codec.ts";
import { CONSUMER_CONFIG, type ConsumerConfig } from "../wire/consumer_config.ts";
import { int64, sequence, text } from "../wire/scalars.ts";
import { apiSubject, type Origin } from "./origin.ts";

const INACTIVITY_NANOS = 10n * NANOS_PER_SECOND;
const ACK_WAIT_NANOS = 22n * 3600n * NANOS_PER_SECOND;
/** How servers before 2.14 refuse a request that says `sourcing`. */
const TOO_NEW = [errors.requiredApiLevel().err_code, errors.invalidJson("").err_code];

const RESPONSE = struct({
  error: optional(struct({ code: int64, err_code: int64, description: text })),
  config: optional(struct({ durable_name: text, deliver_subject: text, ack_policy: text })),
  delivered: struct({ consumer_seq: sequence, stream_seq: sequence }),
  num_pending: sequence,
});

export type Start = Partial<Pick<ConsumerConfig, "opt_start_seq" | "opt_start_time">>;

export interface OpenedConsumer {
  readonly deliverSubject: string;
  readonly isDurable: boolean;
  /** It will deliver nothing up to there. Undefined if it has begun already. */
  readonly startsAfter: number | undefined;
  readonly pending: number;
}

type Calls = Pick<JetStreamContext, "exchange" | "clock" | "random">;

/** Makes the consumer, or rewinds the one that is there. It delivers once its subject has a subscriber. */
export async function openConsumer(
  origin: Origin,
  start: Start,
  patience: Patience,
  context: Calls,
): Promise<OpenedConsumer> {
  const { name, consumer } = origin.config;
  const refusals = originErrors[origin.kind];
  const ask = async (request: MessageParts) => {
    const answer = await call(request, patience, context);
    return RESPONSE.decode(parseJson(answer), "", "ignore");
  };
  let response = await ask(
    consumer === undefined
      ? createRequest(origin, start, true, context)
      : { subject: apiSubject(origin, `CONSUMER.RESET.${name}.${consumer.name}`) },
  );
  if (consumer === undefined && TOO_NEW.includes(response.error?.err_code ?? 0)) {
    response = await ask(createRequest(origin, start, false, context));
  }
  const { error, config, delivered, num_pending } = response;
  if (error !== undefined) throw new ApiError(error.code, error.err_code, error.description);
  if (!config?.deliver_subject) throw refusals.setupFailed("invalid consumer create response");
  if (consumer !== undefined && config.ack_policy !== "flow_control") {
    throw refusals.consumerWithoutFlowAcks();
  }
  return {
    deliverSubject: consumer?.deliver_subject ?? config.deliver_subject,
    isDurable: config.ack_policy === "flow_control",
    startsAfter: delivered.consumer_seq === 0 ? delivered.stream_seq : undefined,
    pending: num_pending,
  };
}

/** It is sent once, and nobody waits for the answer. */
export function deleteConsumer(origin: Origin, context: Calls): void {
  const subject = apiSubject(origin, `CONSUMER.DELETE.${origin.config.name}.${origin.consumerName}`);
  context.clock.soon(() => send({ subject, reply: replySubject(context) }, context));
}

/** Unlike what JetStream sends otherwise, it may reach the API. So never call it in the middle of a delivery. */
export function send(parts: MessageParts, { exchange }: Pick<Calls, "exchange">): boolean {
  const message = Message.of(parts);
  return exchange.account.publish(message, message.subject, undefined);
}

export interface Patience {
  readonly timeoutMillis: number;
  readonly signal: AbortSignal;
}

function call(request: MessageParts, { timeoutMillis, signal }: Patience, context: Calls): Promise<string> {
  const { exchange, clock } = context;
  const { promise, resolve, reject } = Promise.withResolvers<string>();
  const giveUp = () => reject(new Error(`no answer on ${request.subject}`));
  const reply = replySubject(context);
  const subscription = exchange.capture(
    reply,
    ({ payload }) => payload.length > 0 ? resolve(`${payload}`) : giveUp(),
  );
  const timer = clock.after(timeoutMillis, giveUp);
  signal.addEventListener("abort", giveUp);
  if (signal.aborted || !send({ ...request, reply }, context)) giveUp();
  return promise.finally(() => {
    signal.removeEventListener("abort", giveUp);
    timer.cancel();
    exchange.cancel([subscription]);
  });
}

function replySubject({ random }: Calls): string {
  return `$JSC.R.${uniqueId(random)}`;
}

function createRequest(origin: Origin, start: Start, isModern: boolean, { random }: Calls): MessageParts {
  const { kind, config: { name, external }, destination: { stream, account, domain } } = origin;
  const filters = selectionOf(origin.config).filters.filter((filter) => filter !== ">");
  const [letter, metadataPrefix] = kind === "mirror" ? ["M", "_nats.mirror"] : ["S", "_nats.src"];
  const metadata = new Map([[`${metadataPrefix}.stream`, stream], [`${metadataPrefix}.acc`, account]]);
  if (domain !== "") metadata.set(`${metadataPrefix}.domain`, domain);
  const config: ConsumerConfig = {
    ...CONSUMER_CONFIG.zero,
    ...start,
    name: isModern ? origin.consumerName : `${origin.consumerName}_${uniqueId(random, 8)}`,
    deliver_subject: `${external?.deliver || "$JS"}.${letter}.${uniqueId(random)}`,
    deliver_policy: start.opt_start_seq
      ? "by_start_sequence"
      : start.opt_start_time === undefined
      ? "all"
      : "by_start_time",
    ...filters.length === 1 ? { filter_subject: filters[0] } : { filter_subjects: filters },
    ack_wait: ACK_WAIT_NANOS,
    max_deliver: 1,
    idle_heartbeat: SOURCING_HEARTBEAT_NANOS,
    flow_control: true,
    inactive_threshold: INACTIVITY_NANOS,
    direct: true,
    sourcing: isModern,
    metadata,
  };
  // With its filter in the subject, an export can offer just a part of a stream.
  const address = filters.length === 1 ? `${name}.${config.name}.${filters[0]}` : name;
  return {
    subject: apiSubject(origin, `CONSUMER.CREATE.${address}`),
    header: isModern ? encodeHeader(undefined, [["Nats-Required-Api-Level", 4]]) : undefined,
    payload: stringifyJson({ stream_name: name, config: CONSUMER_CONFIG.encode(config) }),
  };
}
