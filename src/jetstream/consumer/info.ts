import { formatTime, millisToNanos } from "../../base/time.ts";
import type { Clock } from "../../runtime/clock.ts";
import { reportConsumerConfig } from "../config/api_level.ts";
import type { Consumer } from "./consumer.ts";
import type { Position } from "./state.ts";

export function consumerInfo(consumer: Consumer, clock: Clock): Record<string, unknown> {
  const { state, config, acks: { lastAckMillis } } = consumer;
  const now = clock.wallNanos();
  const lastAck = lastAckMillis === undefined
    ? undefined
    : now - millisToNanos(clock.monotonicMillis() - lastAckMillis);
  const pauseNanos = (config.pause_until ?? 0n) - now;
  const { num_waiting, ...outlet } = consumer.outlet.report();
  return {
    stream_name: consumer.stream.name,
    name: consumer.name,
    created: formatTime(state.createdNanos),
    config: reportConsumerConfig(config),
    delivered: reportPosition(state.delivered, consumer.dispatcher.lastDeliveryNanos),
    ack_floor: reportPosition(state.ackFloor, lastAck),
    num_ack_pending: state.pending.size,
    num_redelivered: config.max_deliver === 1 ? 0 : state.redeliveredCount + state.exhausted.size,
    num_waiting,
    num_pending: consumer.remaining,
    ...outlet,
    paused: pauseNanos > 0n || undefined,
    pause_remaining: pauseNanos > 0n ? pauseNanos : undefined,
    ts: formatTime(now),
  };
}

function reportPosition({ consumer, stream }: Position, activeNanos: bigint | undefined): object {
  const last_active = activeNanos === undefined ? undefined : formatTime(activeNanos);
  return { consumer_seq: consumer, stream_seq: stream, last_active };
}
