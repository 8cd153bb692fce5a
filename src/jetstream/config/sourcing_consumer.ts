// The origin's side of a mirror or a source (ADR-60).

import { NANOS_PER_SECOND } from "../../base/time.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import type { ConsumerCreateRequest } from "../wire/consumer_requests.ts";
import type { StreamConfig } from "../wire/stream_config.ts";

export const SOURCING_HEARTBEAT_NANOS: bigint = NANOS_PER_SECOND;

/**
 * A mirror or a source always asks for the same name. A stream that keeps its messages gives it a new hidden
 * consumer each time. One that would lose them gives it a durable, which a repeated request finds and rewinds.
 */
export function asSourcingRequest(
  request: ConsumerCreateRequest,
  stream: StreamConfig,
  lookUp: (name: string) => ConsumerConfig | undefined,
  uniqueSuffix: string,
): ConsumerCreateRequest {
  const { config } = request;
  if (!config.direct || !config.sourcing || config.name === "") return request;
  if (stream.retention === "limits") {
    return { ...request, config: { ...config, name: `${config.name}-${uniqueSuffix}` } };
  }
  const { deliver_policy, opt_start_seq, opt_start_time } = lookUp(config.name) ?? config;
  const durable: Partial<ConsumerConfig> = {
    direct: false,
    durable_name: config.name,
    ack_policy: "flow_control",
    ack_wait: 0n,
    max_deliver: 0,
    inactive_threshold: 0n,
  };
  return { ...request, config: { ...config, ...durable, deliver_policy, opt_start_seq, opt_start_time } };
}
