// The archive of the reference from 2.15 on: a magic word and then entries. An entry is five numbers (the length
// of its name, a time, a sequence, the lengths of a header and a payload) and those three parts. First comes the
// stream's state, then each consumer, then each message under its subject, and last an entry of zeros.
import type { ByteWriter } from "../../base/byte_writer.ts";
import { stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { StoredMessage } from "../../store/message_store.ts";
import type { ConsumerState } from "../consumer/state.ts";
import { quote, struct } from "../wire/codec.ts";
import { CONSUMER_CONFIG } from "../wire/consumer_config.ts";
import { sequence } from "../wire/scalars.ts";
import { timestamp, ZERO_TIME_NANOS } from "../wire/timestamp.ts";
import type { ArchiveInput } from "./archive_input.ts";
import type { Destination, Steps } from "./destination.ts";
import { decodeMeta, parseObject } from "./meta.ts";
import { PROGRESS, progressOf } from "./progress.ts";
import { Malformed } from "./malformed.ts";
import { addNumber, addSigned, endOfVarints, VarintReader } from "./varint.ts";

export const MAGIC = "NATSARC1";
/** For the state of a stream or a consumer. It is enough for a million pending acks. */
export const MAX_STATE_BYTES: number = 96 * 1024 * 1024;

const STATE_NAME = "state.json";
const CONSUMER_PREFIX = "consumers/";
const HEAD_NUMBERS = 5;
const MAX_NAME_BYTES = 0xffff;
const STATE = struct({ last_seq: sequence, last_ts: timestamp, consumer_count: sequence });

/** `state` is the stream's as the API reports it, and must count the consumers that follow. */
export function addOpening(output: ByteWriter, state: object, nowNanos: bigint): void {
  output.addAscii(MAGIC);
  addJson(output, STATE_NAME, state, nowNanos);
}

/** The entry for a consumer as it is now. */
export function addConsumer(output: ByteWriter, name: string, state: ConsumerState, nowNanos: bigint): void {
  // An ephemeral consumer may not know the name that the server gave it.
  const config = CONSUMER_CONFIG.encode({ ...state.config, name });
  addJson(output, CONSUMER_PREFIX + name, { config, state: PROGRESS.encode(progressOf(state)) }, nowNanos);
}

export function addEntry(
  output: ByteWriter,
  { sequence, timeNanos, subject, header, payload }: StoredMessage,
): void {
  addNumber(output, subject.length);
  addSigned(output, timeNanos);
  addNumber(output, sequence);
  addNumber(output, header.length);
  addNumber(output, payload.length);
  output.addSpan(subject);
  output.addSpan(header);
  output.addSpan(payload);
}

export function addEnd(output: ByteWriter): void {
  addEntry(output, new StoredMessage());
}

function addJson(output: ByteWriter, name: string, value: object, timeNanos: bigint): void {
  const payload = Span.of(stringifyJson(value));
  addEntry(output, { sequence: 0, timeNanos, subject: Span.of(name), header: new Span(), payload });
}

/** Reads from the magic word to the entry of zeros. */
export function* readMessageArchive(
  input: ArchiveInput,
  destination: Destination,
  maxMessageBytes: number,
): Steps {
  const entry = new StoredMessage();
  yield* input.take(MAGIC.length);
  yield* readEntry(input, entry, MAX_STATE_BYTES);
  if (entry.subject.toString() !== STATE_NAME) {
    throw new Malformed(`the archive does not start with ${STATE_NAME}`);
  }
  const state = STATE.decode(parseObject(entry.payload.view()), STATE_NAME, "ignore");
  for (let count = 0; count < state.consumer_count; count++) {
    yield* readEntry(input, entry, MAX_STATE_BYTES);
    const path = entry.subject.toString();
    if (!path.startsWith(CONSUMER_PREFIX)) {
      throw new Malformed(`${quote(path)} is where a consumer should be`);
    }
    const fields = parseObject(entry.payload.view());
    const settings = fields.get("config");
    if (!(settings instanceof Map)) throw new Malformed(`${quote(path)} has no configuration`);
    const progress = PROGRESS.decode(fields.get("state") ?? null, "state", "ignore");
    destination.addConsumer({
      ...decodeMeta(CONSUMER_CONFIG, settings),
      name: path.slice(CONSUMER_PREFIX.length),
      progress,
    });
  }
  for (;;) {
    yield* readEntry(input, entry, maxMessageBytes);
    if (entry.sequence === 0) break;
    destination.addMessage(entry);
  }
  if (entry.timeNanos !== 0n || entry.header.length + entry.payload.length > 0) {
    throw new Malformed("a message has no sequence");
  }
  const isTimed = state.last_ts !== undefined && state.last_ts !== ZERO_TIME_NANOS;
  if (isTimed && state.last_ts !== BigInt.asIntN(64, state.last_ts)) {
    throw new Malformed("last_ts is out of range");
  }
  destination.store.skipTo(state.last_seq, isTimed ? state.last_ts : undefined);
}

function* readEntry(input: ArchiveInput, into: StoredMessage, maxContentBytes: number): Steps {
  while (endOfVarints(input.bytes, input.at, HEAD_NUMBERS) === undefined) {
    yield* input.need(input.available + 1);
  }
  const head = new VarintReader(input.bytes, input.at);
  const nameBytes = head.number();
  into.timeNanos = head.signed();
  into.sequence = head.number();
  const headerBytes = head.number();
  const contentBytes = headerBytes + head.number();
  if (nameBytes > MAX_NAME_BYTES) throw new Malformed(`a name has ${nameBytes} bytes`);
  if (contentBytes > maxContentBytes) {
    const what = into.sequence === 0 ? "an entry" : `message ${into.sequence}`;
    throw new Malformed(`${what} has ${contentBytes} bytes, and the limit is ${maxContentBytes}`);
  }
  input.at = head.at;
  if (input.available < nameBytes + contentBytes) yield* input.need(nameBytes + contentBytes);
  input.show(nameBytes, into.subject);
  input.show(headerBytes, into.header);
  input.show(contentBytes - headerBytes, into.payload);
}
