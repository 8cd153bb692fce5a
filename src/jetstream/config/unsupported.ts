// Settings of the reference that natter decodes but does not implement. To accept one, remove its line.

import { type ApiError, errors } from "../errors.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

type Settings<Config> = Record<string, (config: Config) => boolean>;

const STREAM_SETTINGS: Settings<StreamConfig> = {
  "mirror": (c) => c.mirror !== undefined,
  "sources": (c) => c.sources.length > 0,
  "subject_transform": (c) => c.subject_transform !== undefined,
  "republish": (c) => c.republish !== undefined,
  "allow_msg_ttl": (c) => c.allow_msg_ttl,
  "subject_delete_marker_ttl": (c) => c.subject_delete_marker_ttl !== 0n,
  "allow_msg_counter": (c) => c.allow_msg_counter,
  "allow_msg_schedules": (c) => c.allow_msg_schedules,
  "persist_mode async": (c) => c.persist_mode === "async",
};

const CONSUMER_SETTINGS: Settings<ConsumerConfig> = {
  "ack_policy flow_control": (c) => c.ack_policy === "flow_control",
  "direct": (c) => c.direct,
  "sourcing": (c) => c.sourcing,
};

export function unsupportedStreamSetting(config: StreamConfig): ApiError | undefined {
  return refusal(STREAM_SETTINGS, config, errors.streamInvalidConfig);
}

export function unsupportedConsumerSetting(config: ConsumerConfig): ApiError | undefined {
  return refusal(CONSUMER_SETTINGS, config, errors.consumerCreateFailed);
}

function refusal<Config>(
  settings: Settings<Config>,
  config: Config,
  error: (detail: string) => ApiError,
): ApiError | undefined {
  const used = Object.keys(settings).find((name) => settings[name](config));
  return used === undefined ? undefined : error(`${used} is not supported by this version of natter`);
}
