// The steps of creating and updating a consumer that need no I/O. Each throws an `ApiError` to refuse.

import { NANOS_PER_SECOND } from "../../base/time.ts";
import { type ApiError, errors } from "../errors.ts";
import { toJsonText } from "../wire/codec.ts";
import { CONSUMER_CONFIG, type ConsumerConfig } from "../wire/consumer_config.ts";
import type { ConsumerCreateRequest } from "../wire/consumer_requests.ts";
import { hasPathSeparator, MAX_NAME_BYTES } from "../wire/names.ts";
import { withConsumerLevel } from "./api_level.ts";
import { CONSUMER_DEFAULTS, type ConsumerBounds } from "./consumer_defaults.ts";
import { CONSUMER_RULES } from "./consumer_rules.ts";
import { feedsStream, filtersOf, isDurable, isPull } from "./consumer_settings.ts";
import { byteLength } from "./limits.ts";
import { PatternIndex } from "./pattern_index.ts";
import { applyDefaults, enforce, type Rule } from "./rules.ts";

const EPHEMERAL_INACTIVITY_NANOS = 5n * NANOS_PER_SECOND;

/** What the subject of a create request says. A part that it lacks is empty. */
export interface ConsumerAddress {
  readonly stream: string;
  readonly consumer: string;
  readonly filter: string;
  /** Whether the request came on `CONSUMER.DURABLE.CREATE`. */
  readonly durable: boolean;
}

export interface ConsumerSurroundings extends ConsumerBounds {
  /** The stream's consumers, by name. */
  readonly consumers: ReadonlyMap<string, { readonly config: ConsumerConfig }>;
  /** Whether anyone subscribes to the subject. */
  hasInterest(subject: string): boolean;
}

interface Update {
  readonly old: ConsumerConfig;
  readonly surroundings: ConsumerSurroundings;
}

const ADDRESS_RULES: Rule<ConsumerConfig, ConsumerAddress>[] = [
  (c, at) => hasPathSeparator(at.consumer || c.name) && errors.consumerNameHasPathSeparators(),
  (c, at) => at.durable && !isDurable(c) && errors.durableNotSet(),
  (c, at) => isDurable(c) && at.consumer === "" && errors.ephemeralWithDurable(),
  (c, at) => isDurable(c) && at.consumer !== c.durable_name && errors.durableNotAsInSubject(),
  (c, at) => at.filter !== "" && c.filter_subjects.length > 0 && errors.multipleFiltersInSubject(),
  (c, at) => at.filter !== "" && at.filter !== c.filter_subject && errors.filterNotAsInSubject(),
];

const CREATION_RULES: Rule<ConsumerConfig, ConsumerSurroundings>[] = [
  (c, { stream, consumers }) =>
    stream.max_consumers > 0 && !feedsStream(c) &&
    [...consumers.values()].filter(({ config }) => !feedsStream(config)).length >= stream.max_consumers &&
    errors.maximumConsumers(),
  (c, { stream }) =>
    isWorker(c, stream) && c.ack_policy !== "explicit" && c.ack_policy !== "flow_control" &&
    errors.workQueueNeedsExplicitAck(),
  (c, { stream }) => isWorker(c, stream) && c.deliver_policy !== "all" && errors.workQueueNeedsDeliverAll(),
  sharesWork,
  (c) => byteLength(c.name) > MAX_NAME_BYTES && errors.consumerNameTooLong(MAX_NAME_BYTES),
];

const UPDATE_RULES: Rule<ConsumerConfig, Update>[] = [
  (c, { surroundings }) => sharesWork(c, surroundings),
  fixed("deliver_policy", "deliver policy"),
  fixed("mem_storage", "storage type"),
  fixed("opt_start_seq", "start sequence"),
  fixed("opt_start_time", "start time"),
  fixed("ack_policy", "ack policy"),
  fixed("replay_policy", "replay policy"),
  fixed("idle_heartbeat", "heart beats"),
  fixed("flow_control", "flow control"),
  (c, { old }) =>
    isPull(old) && !isPull(c) && errors.consumerCreateFailed("can not update pull consumer to push based"),
  (c, { old }) =>
    !isPull(old) && isPull(c) && errors.consumerCreateFailed("can not update push consumer to pull based"),
  (c, { old, surroundings }) =>
    c.deliver_subject !== old.deliver_subject && surroundings.hasInterest(old.deliver_subject) &&
    errors.consumerNameInUse(),
  fixed("max_waiting", "max waiting"),
  fixed("direct", "direct"),
  fixed("sourcing", "sourcing"),
];

/** The first step, before the stream is looked up. Gives the request with the name from its subject. */
export function addressedConsumerRequest(
  request: ConsumerCreateRequest,
  address: ConsumerAddress,
  isClustered = false,
): ConsumerCreateRequest {
  if (request.stream_name !== address.stream) throw errors.streamNameMismatch();
  enforce(ADDRESS_RULES, request.config, address);
  if (request.config.num_replicas > 1 && !isClustered) throw errors.replicasNotSupported();
  return { ...request, config: { ...request.config, name: address.consumer || request.config.name } };
}

/**
 * The configuration that an addressed request results in. If the stream has a consumer of that `name`, this
 * is its update. An empty `name` leaves the choice to the server, and stays empty in the configuration.
 */
export function resolvedConsumerConfig(
  request: ConsumerCreateRequest,
  surroundings: ConsumerSurroundings,
): ConsumerConfig {
  const { action, pedantic } = request;
  const old = surroundings.consumers.get(request.config.name)?.config;
  // Only a pause request changes the pause of a consumer that exists.
  let config = pausedUntil(request.config, (old ?? request.config).pause_until);
  config = applyDefaults(CONSUMER_DEFAULTS, { config, pedantic }, surroundings);
  enforce(CONSUMER_RULES, config, surroundings);
  if (old) {
    if (action === "create" && !isSameConsumerConfig(config, old)) throw errors.consumerAlreadyExists();
    enforce(UPDATE_RULES, config, { old, surroundings });
  } else {
    if (action === "update") throw errors.consumerDoesNotExist();
    enforce(CREATION_RULES, config, surroundings);
  }
  // An update neither makes a lasting consumer expire by default, nor stops an ephemeral one from expiring.
  const isEphemeral = old ? !isDurable(old) && old.inactive_threshold > 0n : !isDurable(config);
  if (!isEphemeral || config.inactive_threshold > 0n) return config;
  return { ...config, inactive_threshold: EPHEMERAL_INACTIVITY_NANOS };
}

/** The configuration after a pause request. No time resumes. */
export function pausedUntil(config: ConsumerConfig, timeNanos: bigint | undefined): ConsumerConfig {
  return withConsumerLevel({ ...config, pause_until: timeNanos });
}

export function isSameConsumerConfig(first: ConsumerConfig, second: ConsumerConfig): boolean {
  return toJsonText(CONSUMER_CONFIG, first) === toJsonText(CONSUMER_CONFIG, second);
}

function fixed(field: keyof ConsumerConfig, label: string): Rule<ConsumerConfig, Update> {
  return (config, { old }) =>
    config[field] !== old[field] && errors.consumerCreateFailed(`${label} can not be updated`);
}

function isWorker(config: ConsumerConfig, stream: ConsumerBounds["stream"]): boolean {
  return stream.retention === "workqueue" && !feedsStream(config);
}

/** Each message of a work queue belongs to one consumer at most. */
function sharesWork(
  config: ConsumerConfig,
  { stream, consumers }: ConsumerSurroundings,
): ApiError | undefined {
  if (!isWorker(config, stream)) return undefined;
  const filters = filtersOf(config);
  const index = new PatternIndex(filters);
  const isWanted = (filter: string) => index.firstOverlapping(filter) !== undefined;
  for (const [name, other] of consumers) {
    if (name === config.name || feedsStream(other.config)) continue;
    if (filters.length === 0) return errors.workQueueUnfilteredConsumer();
    const taken = filtersOf(other.config);
    if (taken.length === 0 || taken.some(isWanted)) return errors.workQueueFilterNotUnique();
  }
  return undefined;
}
