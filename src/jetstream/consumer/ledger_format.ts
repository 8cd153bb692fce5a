// How a consumer is stored. A batch is a run of commands: a byte for the kind, then 64-bit floats. A
// snapshot is the consumer's definition and then the commands that rebuild its state.

import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import type { JournalContents } from "../../store/journal.ts";
import { CONSUMER_DEFINITION } from "../definition.ts";
import { fromJsonText, toJsonText } from "../wire/codec.ts";
import { ConsumerState, Pending } from "./state.ts";

export const Command = {
  /** The wall time in milliseconds, for the commands that follow. */
  clock: 1,
  /** Each of these has a sequence. */
  deliver: 2,
  settle: 3,
  exhaust: 4,
  skipThrough: 5,
  /** A sequence and a wait. */
  postpone: 6,
  /** Only in a snapshot. */
  position: 7,
  pending: 8,
  /** A change in the count of waiting pulls, and then their reply subject as sized text. */
  waiting: 9,
} as const;

export function addCommand(batch: ByteWriter, command: number, value: number): void {
  batch.addByte(command);
  batch.addFloat(value);
}

export function addWaiting(batch: ByteWriter, reply: string, change: number): void {
  addCommand(batch, Command.waiting, change);
  batch.addSized(Span.of(reply));
}

export function encodeSnapshot(state: ConsumerState): Uint8Array {
  const { createdNanos: created, config, delivered, ackFloor } = state;
  const snapshot = new ByteWriter(1024);
  snapshot.addSized(Span.of(toJsonText(CONSUMER_DEFINITION, { created, config })));
  addCommand(snapshot, Command.position, delivered.consumer);
  for (const value of [delivered.stream, ackFloor.consumer, ackFloor.stream]) snapshot.addFloat(value);
  snapshot.addFloat(state.trackedAfter);
  snapshot.addFloat(state.lastPerSubjectThrough);
  snapshot.addFloat(state.chosenStart);
  for (let entry = state.oldestPending; entry !== undefined; entry = entry.next) {
    addCommand(snapshot, Command.pending, entry.sequence);
    snapshot.addFloat(entry.consumerSequence);
    snapshot.addFloat(entry.sinceMillis);
    snapshot.addFloat(entry.deliveries);
    snapshot.addFloat(entry.waitMillis);
  }
  for (const sequence of state.exhausted) addCommand(snapshot, Command.exhaust, sequence);
  for (const [reply, count] of state.waitingPulls ?? []) addWaiting(snapshot, reply, count);
  return snapshot.view();
}

export function restoreState({ snapshot, batches }: JournalContents): ConsumerState {
  if (snapshot === undefined) throw new Error("its stored state is damaged");
  const reader = new ByteReader(snapshot);
  const state = new ConsumerState(fromJsonText(CONSUMER_DEFINITION, reader.text()));
  replay(state, reader);
  for (const batch of batches) replay(state, new ByteReader(batch));
  return state;
}

function replay(state: ConsumerState, reader: ByteReader): void {
  for (let nowMillis = 0; !reader.isDone;) {
    const command = reader.byte();
    const value = reader.float();
    switch (command) {
      case Command.clock:
        nowMillis = value;
        break;
      case Command.deliver:
        state.deliver(value, nowMillis);
        break;
      case Command.settle:
        state.settle(value);
        break;
      case Command.exhaust:
        state.exhaust(value);
        break;
      case Command.skipThrough:
        state.skipThrough(value);
        break;
      case Command.postpone:
        state.postpone(value, nowMillis, reader.float());
        break;
      case Command.position:
        state.delivered.consumer = value;
        state.delivered.stream = reader.float();
        state.ackFloor.consumer = reader.float();
        state.ackFloor.stream = reader.float();
        state.trackedAfter = reader.float();
        state.lastPerSubjectThrough = reader.float();
        state.chosenStart = reader.float();
        break;
      case Command.pending: {
        const entry = new Pending(value, reader.float(), reader.float());
        entry.deliveries = reader.float();
        entry.waitMillis = reader.float();
        state.addPending(entry);
        break;
      }
      case Command.waiting:
        state.countWaiting(reader.text(), value);
        break;
      default:
        throw new RangeError(`unknown consumer command ${command}`);
    }
  }
}
