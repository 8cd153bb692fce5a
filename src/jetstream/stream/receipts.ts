import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";
import type { ApiError } from "../errors.ts";
import type { Exchange } from "../exchange.ts";

const DUPLICATE_END = ',"duplicate": true}';

const text = new ByteWriter(512);
const body = new Span();

/** The answers to a batch's publishes, held back until it is known whether the batch was stored. */
export class Receipts {
  readonly #stream: string;
  readonly #opening: Span;

  constructor(stream: string) {
    this.#stream = stream;
    this.#opening = Span.of(`{"stream":${JSON.stringify(stream)},"seq":`);
  }

  addAccepted(receipts: ByteWriter, reply: Span, sequence: number, isDuplicate: boolean): void {
    text.length = 0;
    text.addSpan(this.#opening);
    text.addDecimal(sequence);
    text.addAscii(isDuplicate ? DUPLICATE_END : "}");
    this.add(receipts, reply, text.show(body));
  }

  addRefused(receipts: ByteWriter, reply: Span, error: ApiError): void {
    this.add(receipts, reply, this.refusal(error));
  }

  add(receipts: ByteWriter, reply: Span, answer: Span): void {
    receipts.addSized(reply);
    receipts.addSized(answer);
  }

  refusal(error: ApiError): Span {
    return Span.of(stringifyJson({ error, stream: this.#stream, seq: 0 }));
  }

  /** With a `failure`, that is every publisher's answer instead. */
  send(receipts: ByteWriter, exchange: Exchange, failure: ApiError | undefined): void {
    const reader = new ByteReader(receipts.view());
    const answer = new Message();
    const replacement = failure && this.refusal(failure);
    while (!reader.isDone) {
      reader.sized(answer.subject);
      reader.sized(answer.payload);
      if (replacement !== undefined) answer.payload.aimAt(replacement);
      exchange.deliver(answer, answer.subject);
    }
  }
}
