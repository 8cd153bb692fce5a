// A consumer's position as the reference keeps it: in `o.dat`, and as JSON in an archive.
import { millisToNanos, NANOS_PER_SECOND, nanosToMillis } from "../../base/time.ts";
import { CONFIGURED_WAIT, ConsumerState, Pending } from "../consumer/state.ts";
import type { Definition } from "../definition.ts";
import { type Codec, type Decoded, mismatch, omitZero, optional, struct } from "../wire/codec.ts";
import type { ConsumerConfig } from "../wire/consumer_config.ts";
import { duration, sequence } from "../wire/scalars.ts";
import { Malformed } from "./malformed.ts";
import { VarintReader } from "./varint.ts";

const MAGIC = 22;
const VERSION = 2;
const MAX_NANOS = 2n ** 63n - 1n;

const POSITION = struct({ consumer_seq: sequence, stream_seq: sequence });
const DELIVERY = struct({ sequence, timestamp: duration });
type Delivery = Decoded<typeof DELIVERY>;

export const PROGRESS = struct({
  delivered: POSITION,
  ack_floor: POSITION,
  pending: bySequence<Delivery>({
    ...DELIVERY,
    encode: ({ sequence, timestamp }) => ({ Sequence: sequence, Timestamp: timestamp }),
  }),
  /** Deliveries after the first. A message that ran out of them is here and not in `pending`. */
  redelivered: bySequence(sequence),
  /** What the reference has no field for, and passes over. */
  natter: optional(
    struct({ tracked_after: sequence, last_per_subject_through: sequence, chosen_start: sequence }),
  ),
});

export type Progress = Decoded<typeof PROGRESS>;

function bySequence<T>(item: Codec<T>): Codec<ReadonlyMap<number, T>> {
  return omitZero<ReadonlyMap<number, T>>({
    zero: new Map(),
    decode(json, field, unknownFields) {
      const isFit = json instanceof Map &&
        json.keys().every((key) => /^\d+$/.test(key) && Number.isSafeInteger(+key));
      if (!isFit) throw mismatch(json, field, "an object whose keys are sequences");
      return new Map(json.entries().map(([key, value]) => [+key, item.decode(value, field, unknownFields)]));
    },
    encode: (items) => new Map(items.entries().map(([key, value]) => [`${key}`, item.encode(value)])),
  });
}

/** Reads `o.dat`. */
export function decodeProgress(bytes: Uint8Array): Progress {
  if (bytes[0] !== MAGIC || bytes[1] !== VERSION) {
    throw new Malformed("it is not a consumer's state of version 2");
  }
  const reader = new VarintReader(bytes, 2);
  const ack_floor = { consumer_seq: reader.number(), stream_seq: reader.number() };
  const delivered = { consumer_seq: reader.number(), stream_seq: reader.number() };
  // A sequence below its floor is stored as a difference that has wrapped around.
  const above = (floor: number) => Number(BigInt.asUintN(64, reader.unsigned() + BigInt(floor)));
  const pending = new Map<number, Delivery>();
  const pendingCount = reader.number();
  const nowSeconds = pendingCount > 0 ? reader.signed() : 0n;
  for (let count = 0; count < pendingCount; count++) {
    pending.set(above(ack_floor.stream_seq), {
      sequence: above(ack_floor.consumer_seq),
      timestamp: (nowSeconds - reader.signed()) * NANOS_PER_SECOND,
    });
  }
  const redelivered = new Map<number, number>();
  for (let count = reader.number(); count > 0; count--) {
    redelivered.set(above(ack_floor.stream_seq), reader.number());
  }
  return { delivered, ack_floor, pending, redelivered, natter: undefined };
}

export function stateOf(definition: Definition<ConsumerConfig>, progress: Progress): ConsumerState {
  const { delivered, ack_floor, pending, redelivered, natter } = progress;
  const state = new ConsumerState(definition);
  const wasDelivered = (sequence: number) => sequence > 0 && sequence <= delivered.stream_seq;
  Object.assign(state.delivered, { consumer: delivered.consumer_seq, stream: delivered.stream_seq });
  state.ackFloor.consumer = Math.min(ack_floor.consumer_seq, delivered.consumer_seq);
  state.ackFloor.stream = Math.min(ack_floor.stream_seq, delivered.stream_seq);
  for (const [sequence, delivery] of [...pending].sort(([first], [second]) => first - second)) {
    if (!wasDelivered(sequence)) continue;
    const number = Math.max(1, Math.min(delivery.sequence, delivered.consumer_seq));
    const entry = new Pending(sequence, number, nanosToMillis(delivery.timestamp));
    entry.deliveries += redelivered.get(sequence) ?? 0;
    state.addPending(entry);
  }
  const { max_deliver } = definition.config;
  for (const [sequence, again] of redelivered) {
    const isExhausted = max_deliver > 0 && again + 1 >= max_deliver && !pending.has(sequence);
    if (isExhausted && wasDelivered(sequence)) state.exhausted.add(sequence);
  }
  if (natter !== undefined) {
    state.trackedAfter = natter.tracked_after;
    state.lastPerSubjectThrough = natter.last_per_subject_through;
    state.chosenStart = natter.chosen_start;
  }
  return state;
}

export function progressOf(state: ConsumerState): Progress {
  const { delivered, ackFloor, config } = state;
  const pending = new Map<number, Delivery>();
  const redelivered = new Map<number, number>();
  for (const { sequence, consumerSequence, sinceMillis, waitMillis, deliveries } of state.pending.values()) {
    // The reference has only the configured wait, and moves its start to make any other.
    const shiftNanos = waitMillis === CONFIGURED_WAIT ? 0n : millisToNanos(waitMillis) - config.ack_wait;
    const timestamp = millisToNanos(sinceMillis) + shiftNanos;
    pending.set(sequence, {
      sequence: consumerSequence,
      timestamp: timestamp < MAX_NANOS ? timestamp : MAX_NANOS,
    });
    if (deliveries > 1) redelivered.set(sequence, deliveries - 1);
  }
  for (const sequence of state.exhausted) redelivered.set(sequence, Math.max(config.max_deliver, 1));
  return {
    delivered: { consumer_seq: delivered.consumer, stream_seq: delivered.stream },
    ack_floor: { consumer_seq: ackFloor.consumer, stream_seq: ackFloor.stream },
    pending,
    redelivered,
    natter: {
      tracked_after: state.trackedAfter,
      last_per_subject_through: state.lastPerSubjectThrough,
      chosen_start: state.chosenStart,
    },
  };
}
