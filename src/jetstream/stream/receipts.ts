import { ByteReader } from "../../base/byte_reader.ts";
import { ByteWriter } from "../../base/byte_writer.ts";
import { stringifyJson } from "../../base/json.ts";
import { Span } from "../../base/span.ts";
import { Message } from "../../protocol/message.ts";
import type { ApiError } from "../errors.ts";
import type { Exchange } from "../exchange.ts";

const DUPLICATE = ',"duplicate": true';

const text = new ByteWriter(512);
const body = new Span();
const NOTHING = new Span();

/** The answers to a batch's publishes, held back until it is known whether the batch was stored. */
export class Receipts {
  readonly #stream: string;
  readonly #opening: Span;

  constructor(stream: string, domain?: string) {
    this.#stream = stream;
    this.#opening = Span.of(JSON.stringify({ stream, domain: domain || undefined }).slice(0, -1) + ',"seq":');
  }

  /** `details` are further members, each after a comma. */
  addAccepted(receipts: ByteWriter, reply: Span, sequence: number, isDuplicate: boolean, details = ""): void {
    text.length = 0;
    text.addSpan(this.#opening);
    text.addDecimal(sequence);
    if (isDuplicate) text.addAscii(DUPLICATE);
    if (details !== "") text.addText(details);
    text.addAscii("}");
    this.add(receipts, reply, text.show(body));
  }

  addRefused(receipts: ByteWriter, reply: Span, error: ApiError): void {
    this.add(receipts, reply, this.refusal(error));
  }

  add(receipts: ByteWriter, reply: Span, answer: Span): void {
    receipts.addSized(reply);
    receipts.addSized(answer);
  }

  /** A message for others than its publisher. An empty subject marks it. */
  addNotice(receipts: ByteWriter, { subject, header, payload }: Message): void {
    this.add(receipts, NOTHING, payload);
    receipts.addSized(subject);
    receipts.addSized(header);
  }

  refusal(error: ApiError): Span {
    return Span.of(stringifyJson({ error, stream: this.#stream, seq: 0 }));
  }

  /** With a `failure`, that is every publisher's answer instead, and no notice goes out. */
  send(receipts: ByteWriter, exchange: Exchange, failure: ApiError | undefined): void {
    const reader = new ByteReader(receipts.view());
    const answer = new Message();
    const replacement = failure && this.refusal(failure);
    while (!reader.isDone) {
      reader.sized(answer.subject);
      reader.sized(answer.payload);
      if (answer.subject.length > 0) {
        if (replacement !== undefined) answer.payload.aimAt(replacement);
        exchange.deliver(answer, answer.subject);
      } else {
        reader.sized(answer.subject);
        reader.sized(answer.header);
        if (failure === undefined) exchange.deliver(answer, answer.subject);
        answer.header.clear();
      }
    }
  }
}
