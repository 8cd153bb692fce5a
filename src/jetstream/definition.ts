import { type Codec, struct } from "./wire/codec.ts";
import { CONSUMER_CONFIG, type ConsumerConfig } from "./wire/consumer_config.ts";
import { duration } from "./wire/scalars.ts";
import { STREAM_CONFIG, type StreamConfig } from "./wire/stream_config.ts";

/** What a stream or consumer is, as it is stored: JSON in the API's own terms. */
export interface Definition<Config> {
  /** Nanoseconds since 1970. */
  readonly created: bigint;
  readonly config: Config;
}

export const STREAM_DEFINITION: Codec<Definition<StreamConfig>> = struct({
  created: duration,
  config: STREAM_CONFIG,
});

export const CONSUMER_DEFINITION: Codec<Definition<ConsumerConfig>> = struct({
  created: duration,
  config: CONSUMER_CONFIG,
});
