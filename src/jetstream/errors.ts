import { errorMessage } from "../base/errors.ts";

/**
 * A refusal that goes to the client. It is an `Error` by prototype only: refusals are routine on the publish
 * path, and the `Error` constructor would capture a stack for each.
 */
export class ApiError implements Error {
  /** Like an HTTP status. */
  readonly code: number;
  /** The number that clients match on. */
  readonly err_code: number;
  readonly description: string;

  static {
    Object.setPrototypeOf(this.prototype, Error.prototype);
  }

  constructor(code: number, errCode: number, description: string) {
    this.code = code;
    this.err_code = errCode;
    this.description = description;
  }

  get name(): string {
    return "ApiError";
  }

  get message(): string {
    return this.description;
  }
}

/** For clients, who are told the cause but not the server's paths. */
export function describeDiskError(error: unknown): string {
  return errorMessage(error).replace(/,? ?['"]?\/[^\s'"]+['"]?/g, "");
}

function fixed(errCode: number, code: number, description: string): () => ApiError {
  return () => new ApiError(code, errCode, description);
}

/** The detail takes the place of `{}`. */
function detailed(errCode: number, code: number, template = "{}"): (detail: string | number) => ApiError {
  const [before, after] = template.split("{}");
  return (detail) => new ApiError(code, errCode, before + detail + after);
}

/** The numbers and texts are the reference's, because clients match on them. */
export const errors = {
  // Any request
  badRequest: fixed(10003, 400, "bad request"),
  invalidJson: detailed(10025, 400, "invalid JSON: {}"),
  notEmptyRequest: fixed(10038, 400, "expected an empty request payload"),
  notEnabledForAccount: fixed(10039, 503, "JetStream not enabled for account"),
  requiredApiLevel: fixed(10185, 412, "JetStream minimum api level required"),
  pedantic: detailed(10157, 400, "pedantic mode: {}"),
  clusterRequired: fixed(10010, 503, "JetStream clustering support required"),
  replicasNotSupported: fixed(10074, 500, "replicas > 1 not supported in non-clustered mode"),
  replicasNegative: fixed(10133, 400, "replicas count cannot be negative"),

  // Resources
  accountResourcesExceeded: fixed(10002, 400, "resource limits exceeded for account"),
  insufficientResources: fixed(10023, 503, "insufficient resources"),
  memoryResourcesExceeded: fixed(10028, 500, "insufficient memory resources available"),
  storageResourcesExceeded: fixed(10047, 500, "insufficient storage resources available"),
  maximumStreams: fixed(10027, 400, "maximum number of streams reached"),
  maximumConsumers: fixed(10026, 400, "maximum consumers limit reached"),
  noLimitsForTier: fixed(10120, 400, "no JetStream default or applicable tiered limit present"),
  streamMaxBytesRequired: fixed(10113, 400, "account requires a stream config to have max bytes set"),
  streamMaxBytesTooLarge: fixed(10122, 400, "stream max bytes exceeds account limit max stream bytes"),

  // Streams
  streamNotFound: fixed(10059, 404, "stream not found"),
  streamOffline: detailed(10194, 500, "stream is offline: {}"),
  streamNameMismatch: fixed(10056, 400, "stream name in subject does not match request"),
  streamNameHasPathSeparators: fixed(10128, 400, "Stream name can not contain path separators"),
  streamNameInUse: fixed(10058, 400, "stream name already in use with a different configuration"),
  streamSubjectsOverlap: fixed(10065, 400, "subjects overlap with an existing stream"),
  streamInvalidConfig: detailed(10052, 500),
  streamCreateFailed: detailed(10049, 500),
  streamUpdateFailed: detailed(10069, 500),
  streamDeleteFailed: detailed(10050, 500),
  streamPurgeFailed: detailed(10110, 500),
  streamFailed: detailed(10051, 500),
  streamSealed: fixed(10109, 400, "invalid operation on sealed stream"),
  noMessageFound: fixed(10037, 404, "no message found"),
  sequenceNotFound: detailed(10043, 400, "sequence {} not found"),
  messageDeleteFailed: detailed(10057, 500),

  // Transforms, mirrors and sources
  transformSourceInvalid: detailed(10155, 400, "stream transform source: {}"),
  transformInvalid: detailed(10156, 400, "stream transform: {}"),
  mirrorWithFirstSequence: fixed(10143, 400, "stream mirrors can not have first sequence configured"),
  mirrorWithSubjects: fixed(10034, 400, "stream mirrors can not contain subjects"),
  mirrorWithSources: fixed(10031, 400, "stream mirrors can not also contain other sources"),
  mirrorWithCounters: fixed(10173, 400, "stream mirrors can not also calculate counters"),
  mirrorWithAtomicBatches: fixed(10198, 400, "stream mirrors can not also use atomic publishing"),
  mirrorWithFastBatches: fixed(10209, 400, "stream mirrors can not also use batch publishing"),
  mirrorWithSchedules: fixed(10186, 400, "stream mirrors can not also schedule messages"),
  mirrorNotUpdatable: fixed(10055, 400, "stream mirror configuration can not be updated"),
  sourceWithSchedules: fixed(10187, 400, "stream source can not also schedule messages"),
  duplicateSource: fixed(10140, 400, "duplicate source configuration detected"),
  duplicateSourceConsumer: fixed(10216, 400, "duplicate stream source consumer detected"),
  deliverPrefixInvalid: detailed(10024, 400, "stream external delivery prefix {} must not contain wildcards"),
  deliverPrefixOverlaps: detailed(10022, 400, "stream external delivery prefix {}"),
  apiPrefixOverlaps: detailed(10021, 400, "stream external api prefix {} must not overlap with $JS.API"),

  // Publishing
  storeFailed: detailed(10077, 503),
  messageTooLarge: fixed(10054, 400, "message size exceeds maximum allowed"),
  headerTooLarge: fixed(10097, 400, "header size exceeds maximum allowed of 64k"),
  wrongStream: fixed(10060, 400, "expected stream does not match"),
  wrongLastMessageId: detailed(10070, 400, "wrong last msg ID: {}"),
  wrongLastSequence: detailed(10071, 400, "wrong last sequence: {}"),
  expectedSubjectSequenceMissing: fixed(
    10193,
    400,
    "missing sequence for expected last sequence per subject",
  ),
  rollupFailed: detailed(10111, 500),
  tooManyRequests: fixed(10167, 429, "too many requests"),
  messageTtlInvalid: fixed(10165, 400, "invalid per-message TTL"),
  messageTtlDisabled: fixed(10166, 400, "per-message TTL is disabled"),
  countersDisabled: fixed(10168, 400, "message counters is disabled"),
  incrementMissing: fixed(10169, 400, "message counter increment is missing"),
  incrementWithPayload: fixed(10170, 400, "message counter has payload"),
  incrementInvalid: fixed(10171, 400, "message counter increment is invalid"),
  counterBroken: fixed(10172, 400, "message counter is broken"),
  schedulePatternInvalid: fixed(10189, 400, "message schedules pattern is invalid"),
  scheduleTargetInvalid: fixed(10190, 400, "message schedules target is invalid"),
  scheduleTtlInvalid: fixed(10191, 400, "message schedules invalid per-message TTL"),
  scheduleRollupInvalid: fixed(10192, 400, "message schedules invalid rollup"),
  scheduleSourceInvalid: fixed(10203, 400, "message schedules source is invalid"),
  schedulerInvalid: fixed(10212, 400, "message schedules invalid scheduler"),
  scheduleZoneInvalid: fixed(10223, 400, "message schedules time zone is invalid"),
  atomicPublishDisabled: fixed(10174, 400, "atomic publish is disabled"),
  schedulesDisabled: fixed(10188, 400, "message schedules is disabled"),
  batchPublishDisabled: fixed(10205, 400, "batch publish is disabled"),

  // Batches
  atomicSequenceMissing: fixed(10175, 400, "atomic publish sequence is missing"),
  atomicIncomplete: fixed(10176, 400, "atomic publish batch is incomplete"),
  atomicHeaderUnsupported: detailed(10177, 400, "atomic publish unsupported header used: {}"),
  atomicIdInvalid: fixed(10179, 400, "atomic publish batch ID is invalid"),
  atomicTooLarge: detailed(10199, 400, "atomic publish batch is too large: {}"),
  atomicCommitInvalid: fixed(10200, 400, "atomic publish batch commit is invalid"),
  atomicDuplicateId: fixed(10201, 400, "atomic publish batch contains duplicate message id"),
  tooManyAtomicBatches: fixed(10210, 429, "atomic publish too many inflight"),
  lastSequenceInDoubt: fixed(10164, 400, "wrong last sequence"),
  batchPatternInvalid: fixed(10206, 400, "batch publish pattern is invalid"),
  batchIdInvalid: fixed(10207, 400, "batch publish ID is invalid"),
  batchIdUnknown: fixed(10208, 400, "batch publish ID unknown"),
  tooManyBatches: fixed(10211, 429, "batch publish too many inflight"),

  // Consumers
  consumerNotFound: fixed(10014, 404, "consumer not found"),
  consumerOffline: detailed(10195, 500, "consumer is offline: {}"),
  consumerCreateFailed: detailed(10012, 500),
  consumerStoreFailed: detailed(10104, 500, "error creating store for consumer: {}"),
  consumerReplicasExceedStream: fixed(10126, 400, "consumer config replica count exceeds parent stream"),
  consumerReplicasMustMatch: fixed(
    10134,
    400,
    "consumer config replicas must match interest retention stream's replicas",
  ),
  consumerNameInUse: fixed(10013, 400, "consumer name already in use"),
  consumerAlreadyExists: fixed(10148, 400, "consumer already exists"),
  consumerDoesNotExist: fixed(10149, 400, "consumer does not exist"),
  invalidReset: detailed(10204, 400, "invalid reset: {}"),
  unknownPriorityGroup: fixed(10160, 400, "Provided priority group does not exist for this consumer"),

  // A consumer's name and the subject that creates it
  consumerNameTooLong: detailed(10102, 400, "consumer name is too long, maximum allowed is {}"),
  consumerNameHasPathSeparators: fixed(10127, 400, "Consumer name can not contain path separators"),
  durableNotAsInSubject: fixed(10017, 400, "consumer name in subject does not match durable name in request"),
  durableNotSet: fixed(10018, 400, "consumer expected to be durable but a durable name was not set"),
  ephemeralWithDurable: fixed(
    10020,
    400,
    "consumer expected to be ephemeral but a durable name was set in request",
  ),
  filterNotAsInSubject: fixed(
    10131,
    400,
    "Consumer create request did not match filtered subject from create subject",
  ),
  multipleFiltersInSubject: fixed(
    10137,
    400,
    "consumer with multiple subject filters cannot use subject based API",
  ),

  // A consumer's configuration
  consumerDescriptionTooLong: detailed(10107, 400, "consumer description is too long, maximum allowed is {}"),
  consumerMetadataTooLarge: detailed(10135, 400, "consumer metadata exceeds maximum size of {}"),
  invalidDeliverPolicy: detailed(10094, 400),
  invalidSampling: detailed(10095, 400, "failed to parse consumer sampling configuration: {}"),
  ackWaitNegative: fixed(10183, 400, "consumer ack wait needs to be positive"),
  backoffNegative: fixed(10184, 400, "consumer backoff needs to be positive"),
  backoffExceedsMaxDeliver: fixed(10116, 400, "max deliver is required to be > length of backoff values"),
  maxAckPendingExceedsLimit: detailed(10121, 400, "consumer max ack pending exceeds system limit of {}"),
  inactiveThresholdExceedsLimit: detailed(
    10153,
    400,
    "consumer inactive threshold exceeds system limit of {}",
  ),
  bothFilterForms: fixed(10136, 400, "consumer cannot have both FilterSubject and FilterSubjects specified"),
  emptyFilter: fixed(10139, 400, "consumer filter in FilterSubjects cannot be empty"),
  filtersOverlap: fixed(10138, 400, "consumer subject filters cannot overlap"),
  invalidDeliverSubject: fixed(10112, 400, "invalid push consumer deliver subject"),
  deliverSubjectHasWildcards: fixed(10079, 400, "consumer deliver subject has wildcards"),
  deliverSubjectFormsCycle: fixed(10081, 400, "consumer deliver subject forms a cycle"),
  pushWithMaxWaiting: fixed(10080, 400, "consumer in push mode can not set max waiting"),
  maxAckPendingWithoutAcks: fixed(10082, 400, "consumer requires ack policy for max ack pending"),
  heartbeatTooShort: fixed(10083, 400, "consumer idle heartbeat needs to be >= 100ms"),
  flowControlWithoutHeartbeat: fixed(10108, 400, "consumer with flow control also needs heartbeats"),
  pullWithRateLimit: fixed(10086, 400, "consumer in pull mode can not have rate limit set"),
  pullWithHeartbeat: fixed(10088, 400, "consumer idle heartbeat requires a push based consumer"),
  pullWithFlowControl: fixed(10089, 400, "consumer flow control requires a push based consumer"),
  maxExpiresTooShort: fixed(10115, 400, "consumer max request expires needs to be >= 1ms"),
  maxBatchExceedsLimit: detailed(10125, 400, "consumer max request batch exceeds server limit of {}"),
  pushWithPriorityGroups: fixed(10178, 400, "priority groups can not be used with push consumers"),
  priorityPolicyWithoutGroups: fixed(
    10159,
    400,
    "Setting PriorityPolicy requires at least one PriorityGroup to be set",
  ),
  priorityGroupsWithoutPolicy: fixed(10196, 400, "consumer can not have priority groups when policy is none"),
  priorityTimeoutWithoutPolicy: fixed(10197, 400, "PinnedTTL cannot be set when PriorityPolicy is none"),
  emptyGroupName: fixed(10161, 400, "Group name cannot be an empty string"),
  invalidGroupName: fixed(
    10162,
    400,
    "Valid priority group name must match A-Z, a-z, 0-9, -_/=)+ and may not exceed 16 characters",
  ),

  // Consumers that feed mirrors and sources
  directRequiresPush: fixed(10090, 400, "consumer direct requires a push based consumer"),
  directRequiresEphemeral: fixed(10091, 400, "consumer direct requires an ephemeral consumer"),
  flowAcksRequirePush: fixed(10218, 400, "flow control ack policy requires a push based consumer"),
  flowAcksRequireFlowControl: fixed(10219, 400, "flow control ack policy requires flow control"),
  flowAcksRequireMaxAckPending: fixed(10220, 400, "flow control ack policy requires max ack pending"),
  flowAcksWithAckWait: fixed(10221, 400, "flow control ack policy requires unset ack wait"),
  flowAcksWithMaxDeliver: fixed(10222, 400, "flow control ack policy requires unset max deliver"),

  // Consumers of a work queue
  workQueuePullWithoutAcks: fixed(
    10084,
    400,
    "consumer in pull mode requires explicit ack policy on workqueue stream",
  ),
  workQueueNeedsExplicitAck: fixed(10098, 400, "workqueue stream requires explicit ack"),
  workQueueNeedsDeliverAll: fixed(10101, 400, "consumer must be deliver all on workqueue stream"),
  workQueueUnfilteredConsumer: fixed(
    10099,
    400,
    "multiple non-filtered consumers not allowed on workqueue stream",
  ),
  workQueueFilterNotUnique: fixed(10100, 400, "filtered consumer not unique on workqueue stream"),
} as const;

export type OriginKind = "mirror" | "source";

function originErrorsOf(kind: OriginKind) {
  const either = <T>(forMirror: T, forSource: T) => kind === "mirror" ? forMirror : forSource;
  return {
    nameInvalid: fixed(either(10142, 10141), 400, `${either("mirrored", "sourced")} stream name is invalid`),
    bothFilterForms: fixed(
      either(10150, 10144),
      400,
      `${kind} with multiple subject transforms cannot also have a single subject filter`,
    ),
    filterInvalid: detailed(either(10151, 10145), 400, `${kind} transform source: {}`),
    transformInvalid: detailed(either(10154, 10146), 400, `${kind} transform: {}`),
    filtersOverlap: fixed(
      either(10152, 10147),
      400,
      `${either("mirror subject", kind)} filters can not overlap`,
    ),
    messageSizeTooSmall: fixed(
      either(10030, 10046),
      400,
      `stream ${kind} must have max message size >= ${either("source", "target")}`,
    ),
    consumerInvalid: fixed(either(10213, 10215), 400, `stream ${kind} consumer config is invalid`),
    consumerWithoutFlowAcks: fixed(
      either(10214, 10217),
      400,
      `stream ${kind} consumer requires flow control ack policy`,
    ),
    setupFailed: detailed(either(10029, 10045), 500),
  } as const;
}

/** The same faults have one number in a mirror and another in a source. */
export const originErrors = { mirror: originErrorsOf("mirror"), source: originErrorsOf("source") } as const;
