import { DOT } from "../../base/ascii.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import type { Span } from "../../base/span.ts";
import { addNanos } from "../../base/time_digits.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import { Message } from "../../protocol/message.ts";
import type { StoredMessage } from "../../store/message_store.ts";

// A delivery never causes another within the same call, so every consumer shares these.
const message = new Message();
const reply = new ByteWriter(256);
const header = new ByteWriter(256);

/** A stored message as it is delivered. Its reply subject is the way to acknowledge it, and tells its place. */
export function envelope(
  stored: StoredMessage,
  ackPrefix: Span,
  deliveries: number,
  consumerSequence: number,
  remaining: number,
  isHeadersOnly: boolean,
): Message {
  reply.length = 0;
  reply.addSpan(ackPrefix);
  reply.addDecimal(deliveries);
  reply.addByte(DOT);
  reply.addDecimal(stored.sequence);
  reply.addByte(DOT);
  reply.addDecimal(consumerSequence);
  reply.addByte(DOT);
  addNanos(reply, stored.timeNanos);
  reply.addByte(DOT);
  reply.addDecimal(remaining);
  reply.show(message.reply);
  message.subject.aimAt(stored.subject);
  if (isHeadersOnly) {
    reopenHeader(header, stored.header);
    header.addAscii(`Nats-Msg-Size: ${stored.payload.length}\r\n\r\n`);
    header.show(message.header);
    message.payload.clear();
  } else {
    message.header.aimAt(stored.header);
    message.payload.aimAt(stored.payload);
  }
  return message;
}

/** What a delivery counts for against `max_bytes`, rate limits and flow control. */
export function deliveredSize({ subject, reply, size }: Message): number {
  return subject.length + reply.length + size;
}
