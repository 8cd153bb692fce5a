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
  | { readonly kind: "trim"; readonly subjects: readonly string[] };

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
const TIME_BYTES = 8;

export function beginBatch(batch: ByteWriter): void {
  batch.extend(TIME_BYTES);
}

export function sealBatch(batch: ByteWriter, timeNanos: bigint): Uint8Array {
  batch.words.setBigInt64(0, timeNanos, true);
  return batch.view();
}

export function addPublish(batch: ByteWriter, message: Message, header: Span, verdict: Verdict): void {
  batch.addByte(PUBLISH);
  batch.addByte(verdict);
  batch.addSized(message.subject);
  batch.addSized(message.reply);
  batch.addSized(header);
  batch.addSized(message.payload);
}

export function addAtomicPublish(batch: ByteWriter, publishes: readonly Publish[]): void {
  batch.addByte(ATOMIC);
  batch.addFloat(publishes.length);
  for (const { message, verdict } of publishes) addPublish(batch, message, message.header, verdict);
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
  batch.addByte(ORDER);
  batch.addFloat(ticket);
  batch.addSized(Span.of(JSON.stringify(order)));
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
    } else {
      throw new RangeError(`unknown stream command ${command}`);
    }
  }
}
