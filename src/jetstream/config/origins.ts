// The rules for mirrors and sources. Each function throws an `ApiError` to refuse.

import { isValidLiteral, isValidPattern, overlap } from "../../subject/syntax.ts";
import { errors, originErrors, type OriginKind } from "../errors.ts";
import { toJsonText } from "../wire/codec.ts";
import { isValidName } from "../wire/names.ts";
import { MAX_START_SEQUENCE } from "../wire/scalars.ts";
import { ORIGIN_CONFIG, type OriginConfig, type StreamConfig } from "../wire/stream_config.ts";
import { exceedsPatternLimits, PATTERN_LIMITS } from "./limits.ts";
import { PatternIndex } from "./pattern_index.ts";
import { enforce, type Rule } from "./rules.ts";
import { checkTransform } from "./transforms.ts";

const MAX_SOURCES = 10_000;

const invalid = errors.streamInvalidConfig;

/** Gives the configuration of another stream of the account. */
export type StreamLookup = (name: string) => StreamConfig | undefined;

const MIRROR_RULES: Rule<StreamConfig>[] = [
  (c) => c.first_seq > 0 && errors.mirrorWithFirstSequence(),
  (c) => c.subjects.length > 0 && errors.mirrorWithSubjects(),
  (c) => c.sources.length > 0 && errors.mirrorWithSources(),
  (c) => c.allow_msg_counter && errors.mirrorWithCounters(),
  (c) => c.allow_atomic && errors.mirrorWithAtomicBatches(),
  (c) => c.allow_batched && errors.mirrorWithFastBatches(),
  (c) => c.allow_msg_schedules && errors.mirrorWithSchedules(),
  (c) => c.subject_delete_marker_ttl > 0n && invalid("subject delete markers forbidden on mirrors"),
];

export function hasOrigins(config: StreamConfig): boolean {
  return config.mirror !== undefined || config.sources.length > 0;
}

export function originsOf(config: StreamConfig): readonly OriginConfig[] {
  return config.mirror === undefined ? config.sources : [config.mirror];
}

export function isSameOrigin(first: OriginConfig, second: OriginConfig): boolean {
  return toJsonText(ORIGIN_CONFIG, first) === toJsonText(ORIGIN_CONFIG, second);
}

/** What it selects, and what it makes of each. `>` stands for every subject, and for no change. */
export function selectionOf(origin: OriginConfig): { filters: string[]; destinations: string[] } {
  const { filter_subject, subject_transforms } = origin;
  const transforms = subject_transforms.length > 0 ? subject_transforms : [{ src: filter_subject, dest: "" }];
  return {
    filters: transforms.map(({ src }) => src || ">"),
    // A function may have blanks in it. They mean nothing, and `Nats-Stream-Source` separates its parts by them.
    destinations: transforms.map(({ dest }) => dest.replace(/[ \t\r\n]/g, "") || ">"),
  };
}

/** The rules that need no other stream. */
export function checkOrigins(config: StreamConfig): void {
  const { mirror, sources } = config;
  if (mirror !== undefined) {
    enforce(MIRROR_RULES, config, undefined);
    return checkOrigin(mirror, "mirror");
  }
  if (sources.length > 0 && config.allow_msg_schedules) throw errors.sourceWithSchedules();
  if (sources.length > MAX_SOURCES) throw invalid(`too many sources, maximum allowed is ${MAX_SOURCES}`);
  const seen = new Set<string>();
  const isRepeated = (...identity: unknown[]) => seen.size === seen.add(JSON.stringify(identity)).size;
  for (const source of sources) {
    const { name, external, consumer } = source;
    if (isRepeated(name, external?.api, consumer?.name, selectionOf(source))) throw errors.duplicateSource();
    checkOrigin(source, "source");
    if (consumer && isRepeated(name, external?.api, consumer.name)) throw errors.duplicateSourceConsumer();
  }
}

/** The rules that involve the account's other streams. A mirror answers direct gets if its origin does. */
export function withOrigins(config: StreamConfig, pedantic: boolean, lookUp: StreamLookup): StreamConfig {
  if (!hasOrigins(config)) return config;
  const others = originsOf(config).flatMap(({ name, external }) => external ? [] : lookUp(name) ?? []);
  if (config.max_msg_size > 0 && others.some((other) => other.max_msg_size > config.max_msg_size)) {
    throw originErrors[config.mirror ? "mirror" : "source"].messageSizeTooSmall();
  }
  const prefixes = new Set(config.sources.map(({ external }) => external?.deliver ?? "").filter(Boolean));
  const tails = others.flatMap(({ subjects }) => subjects).filter((subject) => subject.endsWith(">"));
  for (const prefix of prefixes) {
    const taken = tails.find((subject) => overlap(subject, `${prefix}.${subject}`));
    if (taken !== undefined) {
      throw errors.deliverPrefixOverlaps(`${prefix} overlaps with stream subject ${taken}`);
    }
  }
  if (feedsItself(config, lookUp)) throw invalid("detected cycle");
  if (config.mirror === undefined || others.length === 0) return config;
  if (pedantic && config.mirror_direct !== others[0].allow_direct) {
    throw errors.pedantic("origin stream has direct get set, mirror has it disabled");
  }
  return { ...config, mirror_direct: others[0].allow_direct };
}

function checkOrigin(origin: OriginConfig, kind: OriginKind): void {
  const { filter_subject, subject_transforms, consumer, external } = origin;
  const refusals = originErrors[kind];
  if (!isValidName(origin.name)) throw refusals.nameInvalid();
  if (filter_subject !== "" && subject_transforms.length > 0) throw refusals.bothFilterForms();
  if (filter_subject !== "" && !isValidPattern(filter_subject)) {
    throw refusals.filterInvalid(`invalid subject ${filter_subject}`);
  }
  const { filters } = selectionOf(origin);
  if (exceedsPatternLimits(filters)) {
    throw invalid(`too many transforms, maximum allowed is ${PATTERN_LIMITS}`);
  }
  for (const each of subject_transforms) {
    checkTransform(each, refusals.filterInvalid, refusals.transformInvalid);
  }
  const index = new PatternIndex(filters);
  const clashes = (filter: string, position: number) =>
    (kind === "mirror" ? index.firstOverlapping(filter, position) : index.firstCovering(filter, position)) !==
      undefined;
  if (filters.some(clashes)) throw refusals.filtersOverlap();
  if (origin.opt_start_seq > MAX_START_SEQUENCE) {
    throw invalid(`opt_start_seq can not be above ${MAX_START_SEQUENCE}`);
  }
  // A consumer that the user made has its own start and filter.
  const selects = origin.opt_start_seq > 0 || origin.opt_start_time !== undefined || filter_subject !== "";
  if (consumer && (selects || !isValidName(consumer.name) || !isValidLiteral(consumer.deliver_subject))) {
    throw refusals.consumerInvalid();
  }
  const { api = "", deliver = "" } = external ?? {};
  if (deliver !== "" && !isValidLiteral(deliver)) throw errors.deliverPrefixInvalid(deliver);
  if (api !== "" && !isValidLiteral(api)) {
    throw invalid(
      `stream external api prefix ${JSON.stringify(api)} must be a valid subject without wildcards`,
    );
  }
  if (api === "$JS.API") throw errors.apiPrefixOverlaps(api);
}

/** Two streams may source each other, so long as neither takes back the subjects that it listens to. */
function feedsItself(config: StreamConfig, lookUp: StreamLookup): boolean {
  const reached = new Map([[config.name, config]]);
  for (const stream of reached.values()) {
    for (const { name, external, filter_subject: filter } of originsOf(stream)) {
      if (external !== undefined) continue;
      const takesBack = () =>
        stream.mirror !== undefined || filter === "" || stream.subjects.some((own) => overlap(own, filter));
      if (name === config.name && takesBack()) return true;
      const other = reached.has(name) ? undefined : lookUp(name);
      if (other !== undefined) reached.set(name, other);
    }
  }
  return false;
}
