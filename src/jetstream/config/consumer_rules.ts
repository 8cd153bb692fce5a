// The rules that a consumer's configuration must meet once it has its defaults.

import { formatDuration } from "../../base/duration.ts";
import { NANOS_PER_MILLI } from "../../base/time.ts";
import { covers, hasWildcard, isValidPattern } from "../../subject/syntax.ts";
import { type ApiError, errors } from "../errors.ts";
import { quote } from "../wire/codec.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { isValidGroupName, isValidName } from "../wire/names.ts";
import { MAX_START_SEQUENCE } from "../wire/scalars.ts";
import type { ConsumerBounds } from "./consumer_defaults.ts";
import { filtersOf, isDurable, isPull, isValidSampleFrequency } from "./consumer_settings.ts";
import {
  byteLength,
  exceeds,
  exceedsPatternLimits,
  MAX_DESCRIPTION_BYTES,
  MAX_METADATA_BYTES,
  metadataBytes,
  PATTERN_LIMITS,
} from "./limits.ts";
import { PatternIndex } from "./pattern_index.ts";
import type { Rule } from "./rules.ts";
import { SOURCING_HEARTBEAT_NANOS } from "./sourcing_consumer.ts";

type ConsumerRule = Rule<ConsumerConfig, ConsumerBounds>;

const MIN_HEARTBEAT_NANOS = 100n * NANOS_PER_MILLI;
/** A delivery to one of these would act with the server's authority: as an API call, an ack or a routed reply. */
const RESERVED_DESTINATION = /^(_R_\.|_GR_\.|\$GR\.|\$JS\.(ACK|FC|SNAPSHOT|EVENT|API|[^.]+\.API)(\.|$))/;

// The reference reports some of a consumer's faults under the number for a stream's.
const invalid = errors.streamInvalidConfig;

const PUSH_RULES: ConsumerRule[] = [
  (c) => hasWildcard(c.deliver_subject) && errors.deliverSubjectHasWildcards(),
  (c) => !isValidPattern(c.deliver_subject) && errors.invalidDeliverSubject(),
  (c) => RESERVED_DESTINATION.test(c.deliver_subject) && errors.invalidDeliverSubject(),
  (c, { stream }) =>
    stream.subjects.some((subject) => covers(subject, c.deliver_subject)) &&
    errors.deliverSubjectFormsCycle(),
  (c) => c.max_waiting !== 0 && errors.pushWithMaxWaiting(),
  (c) => c.max_ack_pending > 0 && c.ack_policy === "none" && errors.maxAckPendingWithoutAcks(),
  (c) => c.idle_heartbeat > 0n && c.idle_heartbeat < MIN_HEARTBEAT_NANOS && errors.heartbeatTooShort(),
];

const PULL_RULES: ConsumerRule[] = [
  (c, { stream }) =>
    c.ack_policy === "none" && stream.retention === "workqueue" && errors.workQueuePullWithoutAcks(),
  (c) => c.rate_limit_bps > 0 && errors.pullWithRateLimit(),
  (c) => c.idle_heartbeat > 0n && errors.pullWithHeartbeat(),
  (c) => c.flow_control && errors.pullWithFlowControl(),
  (c) => c.max_expires > 0n && c.max_expires < NANOS_PER_MILLI && errors.maxExpiresTooShort(),
  (c, { limits }) =>
    exceeds(c.max_batch, limits.maxRequestBatch) && errors.maxBatchExceedsLimit(limits.maxRequestBatch),
];

const FLOW_ACK_RULES: ConsumerRule[] = [
  (c) => isPull(c) && errors.flowAcksRequirePush(),
  (c) => !c.flow_control && errors.flowAcksRequireFlowControl(),
  (c) =>
    c.idle_heartbeat !== SOURCING_HEARTBEAT_NANOS &&
    invalid("flow control ack policy heartbeat needs to be 1s"),
  (c) => c.max_ack_pending <= 0 && errors.flowAcksRequireMaxAckPending(),
  (c) => (c.ack_wait !== 0n || c.backoff.length > 0) && errors.flowAcksWithAckWait(),
  (c) => c.max_deliver > 0 && errors.flowAcksWithMaxDeliver(),
];

const LIMIT_RULES: ConsumerRule[] = [
  (c, { limits }) => tooManyPending(c, limits.maxAckPending),
  (c, { stream }) => tooManyPending(c, stream.consumer_limits.max_ack_pending),
  (c, { stream: { consumer_limits: { inactive_threshold: limit } } }) =>
    exceeds(c.inactive_threshold, limit) && errors.inactiveThresholdExceedsLimit(formatDuration(limit)),
];

const FILTER_RULES: ConsumerRule[] = [
  (c) => c.filter_subject !== "" && c.filter_subjects.length > 0 && errors.bothFilterForms(),
  (c) => c.filter_subjects.includes("") && errors.emptyFilter(),
  (c) =>
    exceedsPatternLimits(filtersOf(c)) &&
    errors.consumerCreateFailed(`too many filters, maximum allowed is ${PATTERN_LIMITS}`),
  unfitFilter,
];

const START_RULES: ConsumerRule[] = [
  (c) =>
    c.deliver_policy === "by_start_sequence" && c.opt_start_seq === 0 &&
    unfitStart(c, "start sequence is not set"),
  (c) =>
    c.deliver_policy === "by_start_time" && c.opt_start_time === undefined &&
    unfitStart(c, "start time is not set"),
  (c) =>
    c.deliver_policy === "by_start_time" && c.opt_start_seq > 0 &&
    unfitStart(c, "start start sequence is also set"),
  (c) =>
    c.deliver_policy !== "by_start_sequence" && c.opt_start_seq > 0 &&
    unfitStart(c, "start sequence is also set"),
  (c) =>
    c.deliver_policy !== "by_start_time" && c.opt_start_time !== undefined &&
    unfitStart(c, "start time is also set"),
  (c) =>
    c.deliver_policy === "last_per_subject" && filtersOf(c).length === 0 &&
    unfitStart(c, "filter subject is not set"),
  (c) =>
    c.opt_start_seq > MAX_START_SEQUENCE &&
    errors.invalidDeliverPolicy(`opt_start_seq can not be above ${MAX_START_SEQUENCE}`),
];

const PRIORITY_RULES: ConsumerRule[] = [
  (c) => c.priority_policy === "none" && c.priority_groups.length > 0 && errors.priorityGroupsWithoutPolicy(),
  (c) => c.priority_policy === "none" && c.priority_timeout > 0n && errors.priorityTimeoutWithoutPolicy(),
  (c) => c.priority_policy !== "none" && !isPull(c) && errors.pushWithPriorityGroups(),
  (c) =>
    c.priority_policy !== "none" && c.priority_groups.length === 0 && errors.priorityPolicyWithoutGroups(),
  (c) => {
    const unfit = c.priority_groups.find((group) => !isValidGroupName(group));
    return unfit !== undefined && (unfit === "" ? errors.emptyGroupName() : errors.invalidGroupName());
  },
];

export const CONSUMER_RULES: readonly ConsumerRule[] = [
  (c) =>
    c.name !== "" && !isValidName(c.name) &&
    invalid("consumer name can not contain '.', '*', '>', '\\', '/'"),
  (c, { stream }) => c.num_replicas > stream.num_replicas && errors.consumerReplicasExceedStream(),
  (c) => c.num_replicas < 0 && errors.replicasNegative(),
  (c, { stream }) =>
    stream.retention !== "limits" && c.num_replicas > 0 && c.num_replicas !== stream.num_replicas &&
    errors.consumerReplicasMustMatch(),
  (c) => c.backoff.some((delay) => delay < 0n) && errors.backoffNegative(),
  (c) => c.ack_wait < 0n && errors.ackWaitNegative(),
  ...FLOW_ACK_RULES.map((rule): ConsumerRule => (c, bounds) =>
    c.ack_policy === "flow_control" && rule(c, bounds)
  ),
  (c) => exceeds(c.backoff.length, c.max_deliver) && errors.backoffExceedsMaxDeliver(),
  (c) =>
    byteLength(c.description) > MAX_DESCRIPTION_BYTES &&
    errors.consumerDescriptionTooLong(MAX_DESCRIPTION_BYTES),
  ...PUSH_RULES.map((rule): ConsumerRule => (c, bounds) => !isPull(c) && rule(c, bounds)),
  ...PULL_RULES.map((rule): ConsumerRule => (c, bounds) => isPull(c) && rule(c, bounds)),
  ...LIMIT_RULES,
  (c) => c.direct && isPull(c) && errors.directRequiresPush(),
  (c) => c.direct && isDurable(c) && errors.directRequiresEphemeral(),
  ...FILTER_RULES,
  ...START_RULES,
  (c) =>
    !isValidSampleFrequency(c.sample_freq) &&
    errors.invalidSampling(`${quote(c.sample_freq)} is not a percentage`),
  (c) => c.flow_control && c.idle_heartbeat === 0n && errors.flowControlWithoutHeartbeat(),
  (c) =>
    metadataBytes(c.metadata) > MAX_METADATA_BYTES &&
    errors.consumerMetadataTooLarge(`${MAX_METADATA_BYTES / 1024}KB`),
  ...PRIORITY_RULES,
];

function tooManyPending(config: ConsumerConfig, limit: number): ApiError | false {
  return exceeds(config.max_ack_pending, limit) && errors.maxAckPendingExceedsLimit(limit);
}

function unfitFilter(config: ConsumerConfig): ApiError | undefined {
  const filters = filtersOf(config);
  const index = new PatternIndex(filters);
  for (const [position, filter] of filters.entries()) {
    if (!isValidPattern(filter)) return invalid("invalid subject");
    if (index.firstCovering(filter, position) !== undefined) return errors.filtersOverlap();
  }
  return undefined;
}

function unfitStart(config: ConsumerConfig, problem: string): ApiError {
  const policy = config.deliver_policy.replaceAll("_", " ");
  return errors.invalidDeliverPolicy(
    `consumer delivery policy is deliver ${policy}, but optional ${problem}`,
  );
}
