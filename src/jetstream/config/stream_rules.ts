// The defaults of a stream's configuration, and the rules that it must meet by itself.

import { formatDuration } from "../../base/duration.ts";
import { NANOS_PER_MILLI, NANOS_PER_SECOND } from "../../base/time.ts";
import { covers, isValidPattern, overlap } from "../../subject/syntax.ts";
import { type ApiError, errors } from "../errors.ts";
import { isValidName, MAX_NAME_BYTES } from "../wire/names.ts";
import { MAX_START_SEQUENCE } from "../wire/scalars.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import type { StreamConfigRequest } from "../wire/stream_requests.ts";
import { withStreamLevel } from "./api_level.ts";
import {
  byteLength,
  type ConfigLimits,
  exceeds,
  exceedsPatternLimits,
  MAX_DESCRIPTION_BYTES,
  MAX_METADATA_BYTES,
  metadataBytes,
  PATTERN_LIMITS,
} from "./limits.ts";
import { withMessageFeatures } from "./message_features.ts";
import { checkOrigins, hasOrigins } from "./origins.ts";
import { PatternIndex } from "./pattern_index.ts";
import {
  applyDefaults,
  atLeastUnlimited,
  type Default,
  enforce,
  type Rule,
  unlimitedIfUnset,
} from "./rules.ts";
import { withTransforms } from "./transforms.ts";

const MAX_REPLICAS = 5;
const MIN_PERIOD_NANOS = 100n * NANOS_PER_MILLI;
const DEFAULT_DUPLICATE_WINDOW_NANOS = 120n * NANOS_PER_SECOND;

/** A stream that acknowledged messages on these subjects would answer in the server's place. */
const SERVER_SUBJECTS = [
  { api: "jetstream", patterns: ["$JS.>", "$JSC.>", "$NRG.>"], except: "$JS.EVENT.>" },
  { api: "system", patterns: ["$SYS.>"], except: "$SYS.ACCOUNT.>" },
];

const invalid = errors.streamInvalidConfig;

const IDENTITY_RULES: Rule<StreamConfig>[] = [
  (c) =>
    !isValidName(c.name) && invalid("stream name is required and can not contain '.', '*', '>', '\\', '/'"),
  (c) =>
    byteLength(c.name) > MAX_NAME_BYTES &&
    invalid(`stream name is too long, maximum allowed is ${MAX_NAME_BYTES}`),
  (c) =>
    byteLength(c.description) > MAX_DESCRIPTION_BYTES &&
    invalid(`stream description is too long, maximum allowed is ${MAX_DESCRIPTION_BYTES}`),
  (c) =>
    metadataBytes(c.metadata) > MAX_METADATA_BYTES &&
    invalid(`stream metadata exceeds maximum size of ${MAX_METADATA_BYTES} bytes`),
  (c) => c.num_replicas > MAX_REPLICAS && invalid(`maximum replicas is ${MAX_REPLICAS}`),
  (c) => c.num_replicas < 0 && errors.replicasNegative(),
];

const PLAIN_DEFAULTS: Default<StreamConfig, void>[] = [
  { when: (c) => c.num_replicas === 0, set: () => ({ num_replicas: 1 }) },
  { when: (c) => c.subjects.length === 0 && !hasOrigins(c), set: (c) => ({ subjects: [c.name] }) },
  {
    when: ({ placement: p }) => p?.cluster === "" && p.tags.length === 0 && p.preferred === "",
    set: () => ({ placement: undefined }),
  },
  ...(["max_msgs", "max_msgs_per_subject", "max_bytes", "max_msg_size", "max_consumers"] as const)
    .flatMap((field) => [atLeastUnlimited<StreamConfig>(field), unlimitedIfUnset<StreamConfig>(field)]),
];

const AGE_RULES: Rule<StreamConfig>[] = [
  (c) => c.max_age < 0n && invalid("max age can not be negative"),
  (c) => c.max_age > 0n && c.max_age < MIN_PERIOD_NANOS && invalid("max age needs to be >= 100ms"),
];

/** For a window that was not set: the default, cut down to what the rules allow. */
const WINDOW_DEFAULTS: Default<StreamConfig, ConfigLimits>[] = [
  { when: () => true, set: () => ({ duplicate_window: DEFAULT_DUPLICATE_WINDOW_NANOS }) },
  {
    when: (c, limits) => exceeds(c.duplicate_window, limits.duplicateWindowNanos),
    set: (_, limits) => ({ duplicate_window: limits.duplicateWindowNanos }),
    pedantic: "duplicate window limits are higher than current limits",
  },
  {
    when: (c) => exceeds(c.duplicate_window, c.max_age),
    set: (c) => ({ duplicate_window: c.max_age }),
    pedantic: "duplicate window cannot be bigger than max age",
  },
];

const RULES: Rule<StreamConfig, ConfigLimits>[] = [
  (c) => c.duplicate_window < 0n && invalid("duplicates window can not be negative"),
  (c) =>
    exceeds(c.duplicate_window, c.max_age) && invalid("duplicates window can not be larger then max age"),
  (c, { duplicateWindowNanos: limit }) =>
    exceeds(c.duplicate_window, limit) &&
    invalid(`duplicates window can not be larger then server limit of ${formatDuration(limit)}`),
  (c) =>
    c.duplicate_window > 0n && c.duplicate_window < MIN_PERIOD_NANOS &&
    invalid("duplicates window needs to be >= 100ms"),
  (c) => c.deny_purge && c.allow_rollup_hdrs && invalid("roll-ups require the purge permission"),
  (c) =>
    c.discard_new_per_subject && c.discard !== "new" &&
    invalid("discard new per subject requires discard new policy to be set"),
  (c) =>
    c.discard_new_per_subject && c.max_msgs_per_subject <= 0 &&
    invalid("discard new per subject requires max msgs per subject > 0"),
];

const SUBJECT_RULES: Rule<StreamConfig>[] = [
  (c) =>
    exceedsPatternLimits(c.subjects) && invalid(`too many subjects, maximum allowed is ${PATTERN_LIMITS}`),
  unfitSubject,
  (c) => Boolean(c.placement?.preferred) && invalid("preferred server not permitted in placement"),
  (c) => c.first_seq > MAX_START_SEQUENCE && invalid(`first_seq can not be above ${MAX_START_SEQUENCE}`),
];

/** The requested configuration with its defaults. Throws an `ApiError` if it breaks a rule. */
export function completeStreamConfig(request: StreamConfigRequest, limits: ConfigLimits): StreamConfig {
  const { pedantic } = request;
  let config = withStreamLevel(request.config);
  enforce(IDENTITY_RULES, config, undefined);
  config = applyDefaults(PLAIN_DEFAULTS, { config, pedantic }, undefined);
  enforce(AGE_RULES, config, undefined);
  if (config.duplicate_window === 0n && !hasOrigins(config)) {
    config = applyDefaults(WINDOW_DEFAULTS, { config, pedantic }, limits);
  }
  enforce(RULES, config, limits);
  config = withMessageFeatures(config, pedantic);
  checkOrigins(config);
  enforce(SUBJECT_RULES, config, undefined);
  return withTransforms(config, pedantic);
}

function unfitSubject(config: StreamConfig): ApiError | undefined {
  const index = new PatternIndex(config.subjects);
  for (const [position, subject] of config.subjects.entries()) {
    if (!isValidPattern(subject)) return invalid("invalid subject");
    const captured = capturesTooMuch(subject, config);
    if (captured) return captured;
    const other = index.firstOverlapping(subject, position);
    if (other !== undefined) {
      return invalid(
        `subject ${JSON.stringify(subject)} overlaps with ${JSON.stringify(config.subjects[other])}`,
      );
    }
  }
  return undefined;
}

function capturesTooMuch(subject: string, { no_ack, num_replicas }: StreamConfig): ApiError | undefined {
  if (subject === ">" && !no_ack) return invalid("capturing all subjects requires no-ack to be true");
  if (subject === ">" && num_replicas !== 1) return invalid("capturing all subjects requires replicas of 1");
  if (no_ack) return undefined;
  const taken = SERVER_SUBJECTS.find(({ patterns, except }) =>
    patterns.some((pattern) => overlap(pattern, subject)) && !covers(except, subject)
  );
  return taken && invalid(`subjects that overlap with ${taken.api} api require no-ack to be true`);
}
