import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { addTime } from "../../base/time_digits.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import { Message } from "../../protocol/message.ts";
import type { Dice } from "../../subject/transform.ts";
import type { StreamConfig } from "../wire/stream_config.ts";
import { Rewriter } from "./rewriter.ts";

const header = new ByteWriter(512);
const notice = new Message();

/** Words the copy of a stored message that goes to plain subscribers (ADR-28). */
export class Republisher {
  readonly config: StreamConfig;
  readonly #rewriter: Rewriter | undefined;
  readonly #firstFields: Span;

  constructor(config: StreamConfig, dice: Dice) {
    this.config = config;
    this.#rewriter = Rewriter.of([config.republish], dice);
    this.#firstFields = Span.of(`Nats-Stream: ${config.name}\r\nNats-Subject: `);
  }

  /** Undefined if it is not one of those to republish. The result is good until the next call. */
  noticeOf(
    stored: Message,
    sequence: number,
    timeNanos: bigint,
    previousOnSubject: number,
  ): Message | undefined {
    const subject = this.#rewriter?.apply(stored.subject);
    if (subject === undefined) return undefined;
    reopenHeader(header, stored.header);
    header.addSpan(this.#firstFields);
    header.addSpan(stored.subject);
    header.addAscii("\r\nNats-Sequence: ");
    header.addDecimal(sequence);
    header.addAscii("\r\nNats-Time-Stamp: ");
    addTime(header, timeNanos);
    header.addAscii("\r\nNats-Last-Sequence: ");
    header.addDecimal(previousOnSubject);
    notice.payload.aimAt(stored.payload);
    if (this.config.republish!.headers_only) {
      header.addAscii(`\r\nNats-Msg-Size: ${stored.payload.length}`);
      notice.payload.clear();
    }
    header.addAscii("\r\n\r\n");
    header.show(notice.header);
    notice.subject.aimAt(subject);
    return notice;
  }
}
