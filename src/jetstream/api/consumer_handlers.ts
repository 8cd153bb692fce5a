import { Span } from "../../base/span.ts";
import { formatTime } from "../../base/time.ts";
import { uniqueId } from "../../base/unique_id.ts";
import {
  addressedConsumerRequest,
  isSameConsumerConfig,
  pausedUntil,
  resolvedConsumerConfig,
} from "../config/consumer.ts";
import { feedsStream, isDurable, isPull } from "../config/consumer_settings.ts";
import { asSourcingRequest } from "../config/sourcing_consumer.ts";
import type { Consumer } from "../consumer/consumer.ts";
import { consumerInfo } from "../consumer/info.ts";
import { PullOutlet } from "../consumer/pull_outlet.ts";
import { checkReset } from "../consumer/starting_state.ts";
import { errors } from "../errors.ts";
import { LeadershipLost } from "../stream/command_log.ts";
import type { ConsumerSet } from "../stream/consumer_set.ts";
import { isEmptyRequest } from "../wire/body.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import {
  decodeConsumerCreateRequest,
  decodeConsumerListRequest,
  decodePauseRequest,
  decodeResetRequest,
  decodeUnpinRequest,
} from "../wire/consumer_requests.ts";
import { ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import { type Call, DETAILS_PER_PAGE, NAMES_PER_PAGE, offlineFields, orRefuse, pageOf } from "./call.ts";

const GENERATED_NAME_LENGTH = 8;

export function createConsumer(call: Call): Promise<object> {
  return createOrUpdate(call, false);
}

export function createDurableConsumer(call: Call): Promise<object> {
  return createOrUpdate(call, true);
}

async function createOrUpdate(call: Call, durable: boolean): Promise<object> {
  const { names: [streamName, consumerName = "", ...filter], context } = call;
  const address = { stream: streamName, consumer: consumerName, filter: filter.join("."), durable };
  const addressedRequest = addressedConsumerRequest(
    decodeConsumerCreateRequest(call.body, call.strictness),
    address,
    context.settings.configLimits.isClustered,
  );
  const { config: stream, consumers } = call.catalog.stream(streamName);
  const request = asSourcingRequest(
    addressedRequest,
    stream,
    (name) => consumers.byName.get(name)?.config,
    uniqueId(context.random, GENERATED_NAME_LENGTH),
  );
  const config = resolvedConsumerConfig(request, {
    stream,
    limits: context.quota.configLimitsFor(stream),
    consumers: consumers.byName,
    hasInterest: (subject) => context.exchange.hasInterest(Span.of(subject)),
  });
  const existing = consumers.byName.get(config.name);
  if (existing === undefined && !feedsStream(config)) {
    context.quota.checkConsumer(stream, consumers.limitedCount);
  }
  if (!isPull(config) && call.sender?.mayDirect(Span.of(config.deliver_subject)) === false) {
    throw errors.consumerCreateFailed("the user may neither publish nor subscribe to the deliver subject");
  }
  return await orRefuse(
    errors.consumerCreateFailed,
    () =>
      existing === undefined ? create(consumers, config, call) : update(consumers, existing, config, call),
  );
}

async function create(consumers: ConsumerSet, config: ConsumerConfig, call: Call): Promise<object> {
  const { context } = call;
  let name = config.name;
  while (name === "" || consumers.byName.has(name)) name = uniqueId(context.random, GENERATED_NAME_LENGTH);
  const consumer = consumers.create(name, config);
  try {
    await Promise.all([consumer.prepare(), consumer.whenStored()]);
    consumer.moveUpToSelection();
  } catch (error) {
    // A refusal leaves no consumer behind. After a change of leader, that is no longer for this server to decide.
    if (!consumer.isStopped && !(error instanceof LeadershipLost)) {
      await consumers.delete(consumer).catch(() => {});
    }
    throw error;
  } finally {
    consumer.start();
  }
  if (consumer.isStopped) throw errors.consumerNotFound();
  const info = placedInfo(consumer, call);
  call.opens(`$JS.API.CONSUMER.MSG.NEXT.${consumer.path}`);
  if (info.paused) consumer.announcePause();
  return info;
}

async function update(
  consumers: ConsumerSet,
  consumer: Consumer,
  config: ConsumerConfig,
  call: Call,
): Promise<object> {
  const old = consumer.config;
  if (!isSameConsumerConfig(old, config)) consumers.reconfigure(consumer, config);
  // A mirror or a source that asks again has lost track, and needs all that it has not acknowledged, in order.
  if (config.sourcing) consumer.resetTo(consumer.state.ackFloor.stream + 1);
  else if (config.deliver_subject !== old.deliver_subject) consumer.acks.expireAll();
  const info = placedInfo(consumer, call);
  if (config.sourcing) consumer.start();
  if (info.paused) consumer.announcePause();
  await consumer.whenStored();
  return info;
}

export function describeConsumer(call: Call): object {
  if (!isEmptyRequest(call.body)) throw errors.notEmptyRequest();
  return placedInfo(addressed(call).consumer, call);
}

export async function deleteConsumer(call: Call): Promise<object> {
  if (!isEmptyRequest(call.body)) throw errors.notEmptyRequest();
  const [stream, name] = call.names;
  const { consumers } = call.catalog.stream(stream);
  await orRefuse(
    errors.streamFailed,
    () =>
      consumers.offline.has(name)
        ? consumers.deleteOffline(name)
        : consumers.delete(addressed(call).consumer),
  );
  return { success: true };
}

export function listConsumerNames({ names: [stream], body, strictness, catalog }: Call): object {
  const { offset } = decodeConsumerListRequest(body, strictness);
  const { listedNames, offline } = catalog.stream(stream).consumers;
  const { paging, names } = pageOf([...listedNames, ...offline.keys()], offset, NAMES_PER_PAGE);
  return { ...paging, consumers: names };
}

export function listConsumers(call: Call): object {
  const { names: [stream], body, strictness, catalog } = call;
  const { offset } = decodeConsumerListRequest(body, strictness);
  const { byName, listedNames, offline } = catalog.stream(stream).consumers;
  const { paging, names } = pageOf(listedNames, offset, DETAILS_PER_PAGE);
  const consumers = names.map((name) => placedInfo(byName.get(name)!, call));
  const reasons = new Map(Array.from(offline, ([name, { reason }]) => [name, reason]));
  return { ...paging, consumers, ...offlineFields(reasons) };
}

export async function pauseConsumer(call: Call): Promise<object> {
  const { pause_until } = decodePauseRequest(call.body, call.strictness);
  const { consumers, consumer } = addressed(call);
  await orRefuse(errors.consumerStoreFailed, () => {
    if (pause_until === consumer.config.pause_until) return;
    consumers.reconfigure(consumer, pausedUntil(consumer.config, pause_until));
    consumer.announcePause();
    return consumer.whenStored();
  });
  const until = pause_until ?? ZERO_TIME_NANOS;
  const remaining = until - call.context.clock.wallNanos();
  const paused = remaining > 0n;
  return { paused, pause_until: formatTime(until), pause_remaining: paused ? remaining : undefined };
}

export function unpinConsumer(call: Call): object {
  const { group } = decodeUnpinRequest(call.body);
  const { config, outlet } = addressed(call).consumer;
  if (!config.priority_groups.includes(group) || !(outlet instanceof PullOutlet)) {
    throw errors.unknownPriorityGroup();
  }
  outlet.pin.release(group, "admin");
  return {};
}

export async function resetConsumer(call: Call): Promise<object> {
  const { seq } = decodeResetRequest(call.body);
  const { consumer } = addressed(call);
  if (seq > 0) checkReset(seq, consumer.config, consumer.stream.store);
  const reset_seq = seq || consumer.state.ackFloor.stream + 1;
  consumer.resetTo(reset_seq);
  const info = placedInfo(consumer, call);
  consumer.start();
  await orRefuse(errors.consumerStoreFailed, () => consumer.whenStored());
  return { ...info, reset_seq };
}

function addressed({ names: [stream, name], catalog }: Call): { consumers: ConsumerSet; consumer: Consumer } {
  const { consumers } = catalog.stream(stream);
  const consumer = consumers.byName.get(name);
  if (consumer !== undefined) return { consumers, consumer };
  const reason = consumers.offline.get(name)?.reason;
  throw reason === undefined ? errors.consumerNotFound() : errors.consumerOffline(reason);
}

function placedInfo(consumer: Consumer, { context, registry }: Call): Record<string, unknown> {
  const { ts, ...info } = consumerInfo(consumer, context.clock);
  return { ...info, cluster: registry.placeOf(consumer.stream.name, replicasOf(consumer)), ts };
}

/** How many replicas it asked for. It has at least those. */
function replicasOf({ config, stream }: Consumer): number {
  const isPassing = !isDurable(config) && config.name === "" && stream.config.retention === "limits";
  return config.num_replicas || (isPassing ? 1 : stream.config.num_replicas);
}
