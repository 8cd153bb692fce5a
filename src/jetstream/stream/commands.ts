// The commands that change a stream, and their encoding. A batch is the leader's time and then commands.

import { ByteReader } from "../../base/byte_reader.ts";
import type { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";

/** What only the leader can know about a publish, decided there so that every replica acts alike. */
export const Verdict = {
  store: 0,
  /** No consumer of an interest stream wants it: it gets a sequence, but is not kept. */
  unwanted: 1,
  /** The server is over its limit for this kind of storage. */
  noRoom: 2,
  /** It would put the account over its own limit. */
  overQuota: 3,
  /** Its schedule cannot be followed. Servers may differ in the time zones that they know. */
  unfitSchedule: 4,
  unknownZone: 5,
} as const;
export type Verdict = typeof Verdict[keyof typeof Verdict];

/** The rare commands. Each does a bounded amount of work, so a large job is a series of them. */
export type Order =
  | { readonly kind: "configure"; readonly config: string }
  | { readonly kind: "delete"; readonly sequence: number; readonly erase: boolean }
  | { readonly kind: "purge"; readonly below: number }
  | { readonly kind: "purgeMatching"; readonly filter: string; readonly from: number; readonly below: number }
  /** The same for one subject, in which `*` and `>` are plain text. */
  | { readonly kind: "rollUp"; readonly filter: string; readonly from: number; readonly below: number }
  /** Removes some of what is too old or over the limits, for the whole stream and for those subjects. */
  | { readonly kind: "trim"; readonly subjects: readonly string[] }
  /** Removes messages whose time is up, and leaves markers if the stream has them. */
  | { readonly kind: "expire"; readonly sequences: readonly number[] }
  | { readonly kind: "fire"; readonly firings: readonly Firing[] }
  /** Forgets the fast batches that have had no message since that wall time. */
  | { readonly kind: "abandonBatches"; readonly idleSinceMillis: number }
  /** Moves a mirror past sequences that its origin has nothing for. */
  | { readonly kind: "skip"; readonly through: number }
  /** A mirror has come close enough to its origin to answer for it. */
  | { readonly kind: "caughtUp" }
  /** Stores messages of another stream, written by `addCopy`, up to the first that is refused. */
  | { readonly kind: "copy"; readonly isMirrored: boolean; readonly copies: Uint8Array };

/** One occurrence of the schedule at that sequence. */
export interface Firing {
  readonly sequence: number;
  /** Of the message that it produces. */
  readonly subject: string;
  /** For its `Nats-Schedule-Next`. */
  readonly next: string;
  readonly verdict: Verdict;
}

/** Where a message stands in the stream that it is copied from. */
export interface Provenance {
  readonly sequence: number;
  /** Its time in two parts, which spares the leader a BigInt. */
  readonly seconds: number;
  readonly nanos: number;
}

export interface Publish {
  readonly message: Message;
  readonly verdict: Verdict;
}

export interface CommandHandler {
  onBatch(timeNanos: bigint): void;
  onPublish(message: Message, verdict: Verdict): void;
  /** All of them or none. The answer goes to the reply subject of the last. */
  onAtomicPublish(publishes: readonly Publish[]): void;
  /** Removes a message that its consumers are done with. */
  onRelease(sequence: number): void;
  onOrder(order: Order, ticket: number): void;
}

const PUBLISH = 1;
const RELEASE = 2;
const ORDER = 3;
const ATOMIC = 4;
const COPY = 5;
const TIME_BYTES = 8;

export function beginBatch(batch: ByteWriter): void {
  batch.extend(TIME_BYTES);
}

export function sealBatch(batch: ByteWriter, timeNanos: bigint): Uint8Array {
  batch.words.setBigInt64(0, timeNanos, true);
  return batch.view();
}

export function addPublish(batch: ByteWriter, message: Message, verdict: Verdict): void {
  batch.addByte(PUBLISH);
  batch.addByte(verdict);
  batch.addSized(message.subject);
  batch.addSized(message.reply);
  batch.addSized(message.header);
  batch.addSized(message.payload);
}

export function addAtomicPublish(batch: ByteWriter, publishes: readonly Publish[]): void {
  batch.addByte(ATOMIC);
  batch.addFloat(publishes.length);
  for (const { message, verdict } of publishes) addPublish(batch, message, verdict);
}

/** The messages of bytes that hold only publishes. They point into those bytes. */
export function readPublishes(bytes: Uint8Array): Message[] {
  const messages: Message[] = [];
  for (const reader = new ByteReader(bytes); !reader.isDone;) messages.push(readWholePublish(reader).message);
  return messages;
}

function readWholePublish(reader: ByteReader): Publish {
  const message = new Message();
  reader.byte();
  return { message, verdict: readPublish(reader, message) };
}

function readPublish(reader: ByteReader, into: Message): Verdict {
  const verdict = reader.byte() as Verdict;
  reader.sized(into.subject);
  reader.sized(into.reply);
  reader.sized(into.header);
  reader.sized(into.payload);
  return verdict;
}

export function addRelease(batch: ByteWriter, sequence: number): void {
  batch.addByte(RELEASE);
  batch.addFloat(sequence);
}

/** The ticket lets the proposer recognise the result. */
export function addOrder(batch: ByteWriter, order: Order, ticket: number): void {
  batch.addByte(order.kind === "copy" ? COPY : ORDER);
  batch.addFloat(ticket);
  if (order.kind === "copy") batch.addByte(Number(order.isMirrored));
  batch.addSized(Span.of(order.kind === "copy" ? order.copies : JSON.stringify(order)));
}

export function addCopy(copies: ByteWriter, from: Provenance, message: Message, verdict: Verdict): void {
  const { sequence, seconds, nanos } = from;
  copies.addFloat(sequence);
  const low = Math.imul(seconds, 1e9) + nanos >>> 0;
  const at = copies.extend(4 + TIME_BYTES);
  copies.words.setInt32(at, TIME_BYTES, true);
  copies.words.setUint32(at + 4, low, true);
  copies.words.setUint32(at + 8, Math.round((seconds * 1e9 + nanos - low) / 2 ** 32), true);
  addPublish(copies, message, verdict);
}

/** Goes on for as long as `take` says so. */
export function readCopies(
  copies: Uint8Array,
  take: (message: Message, verdict: Verdict, sequence: number, timeNanos: bigint) => boolean,
): void {
  const [reader, message, time] = [new ByteReader(copies), new Message(), new Span()];
  while (!reader.isDone) {
    const sequence = reader.float();
    const timeNanos = reader.sized(time).words.getBigInt64(time.start, true);
    reader.byte();
    if (!take(message, readPublish(reader, message), sequence, timeNanos)) return;
  }
}

export function releasesIn(batch: Uint8Array): number[] {
  const sequences: number[] = [];
  readBatch(batch, {
    onBatch() {},
    onPublish() {},
    onAtomicPublish() {},
    onOrder() {},
    onRelease: (each) => sequences.push(each),
  });
  return sequences;
}

export function readBatch(batch: Uint8Array, handler: CommandHandler): void {
  handler.onBatch(new DataView(batch.buffer, batch.byteOffset).getBigInt64(0, true));
  const reader = new ByteReader(batch.subarray(TIME_BYTES));
  const message = new Message();
  while (!reader.isDone) {
    const command = reader.byte();
    if (command === PUBLISH) {
      handler.onPublish(message, readPublish(reader, message));
    } else if (command === ATOMIC) {
      handler.onAtomicPublish(Array.from({ length: reader.float() }, () => readWholePublish(reader)));
    } else if (command === RELEASE) {
      handler.onRelease(reader.float());
    } else if (command === ORDER) {
      const ticket = reader.float();
      handler.onOrder(JSON.parse(reader.text()), ticket);
    } else if (command === COPY) {
      const [ticket, isMirrored] = [reader.float(), reader.byte() === 1];
      handler.onOrder({ kind: "copy", isMirrored, copies: reader.sized(new Span()).view() }, ticket);
    } else {
      throw new RangeError(`unknown stream command ${command}`);
    }
  }
}
