import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import { encodeText } from "../../base/text.ts";
import { addTime } from "../../base/time_digits.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Backlog } from "../../core/turn.ts";
import { reopenHeader } from "../../protocol/header_edit.ts";
import type { HeaderField } from "../../protocol/headers.ts";
import { Message } from "../../protocol/message.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import { type MessageStore, StoredMessage } from "../../store/message_store.ts";
import { isValidLiteralSpan } from "../../subject/syntax.ts";
import type { JetStreamContext } from "../context.ts";
import { describeDiskError } from "../errors.ts";
import { asksForNewerApi, REQUIRED_API_LEVEL } from "../exchange.ts";
import {
  decodeDirectGetLastRequest,
  decodeDirectGetRequest,
  type MessageQuery,
} from "../wire/message_query.ts";
import { Status } from "../wire/status.ts";
import { filterOf, filterOfAny, lastOfEach, lookUp, startOf } from "./lookup.ts";

const NOT_FOUND = new Status(404, "Message Not Found");
const NO_RESULTS = new Status(404, "No Results");
const TOO_MANY_RESULTS = new Status(413, "Too Many Results");
const TOO_MANY_REQUESTS = new Status(429, "Too Many Requests");
const END_OF_BATCH = new Status(204, "EOB");
const MAX_LAST_MESSAGES = 1024;
const MAX_PAUSED_BATCHES = 1024;
const MESSAGES_PER_SLICE = 4096;
const SUBJECTS_PER_SLICE = 2048;

const SEQUENCE_FIELD = Span.of("\r\nNats-Sequence: ");
const TIME_FIELD = Span.of("\r\nNats-Time-Stamp: ");

export interface ReadableStream {
  readonly name: string;
  readonly store: MessageStore;
  readonly isClosed: boolean;
  proposeNow(): void;
}

/** A message's place in a batch. */
interface Progress {
  pending: number;
  lastSequence: number;
}

const found = new StoredMessage();
const answer = new Message();
const header = new ByteWriter(512);
const wanted = new Span();

/** Reads from a stream without the API's JSON: the answer is the message itself (ADR-31). */
export class DirectGet {
  readonly #stream: ReadableStream;
  readonly #context: JetStreamContext;
  readonly #prefix: string;
  readonly #prefixBytes: number;
  readonly #firstFields: Span;
  #pausedBatches = 0;

  /** A mirror can also serve under the name of its origin. */
  constructor(stream: ReadableStream, context: JetStreamContext, servedName: string = stream.name) {
    this.#stream = stream;
    this.#context = context;
    this.#prefix = `$JS.API.DIRECT.GET.${servedName}`;
    this.#prefixBytes = encodeText(this.#prefix).length;
    this.#firstFields = Span.of(`Nats-Stream: ${stream.name}\r\nNats-Subject: `);
  }

  /** One of all who serve a name answers. */
  subscribe(handler: (request: Message) => void = this.handle): Subscription[] {
    const { exchange } = this.#context;
    return [this.#prefix, `${this.#prefix}.>`].map((pattern) => exchange.serve(pattern, handler, true));
  }

  readonly handle = (request: Message): void => {
    const { exchange } = this.#context;
    if (request.reply.length === 0) return;
    try {
      const refusal = this.#answer(request);
      if (refusal !== undefined) exchange.sendStatus(request.reply, refusal);
    } catch (error) {
      exchange.sendStatus(request.reply, new Status(500, describeDiskError(error)));
    }
  };

  #answer(request: Message): Status | undefined {
    const { subject, reply, payload } = request;
    const { store } = this.#stream;
    if (asksForNewerApi(request)) return REQUIRED_API_LEVEL;
    this.#stream.proposeNow();
    const namesSubject = subject.length > this.#prefixBytes;
    if (namesSubject) {
      wanted.aim(subject.bytes, subject.words, subject.start + this.#prefixBytes + 1, subject.end);
    }
    if (namesSubject && payload.length === 0 && isValidLiteralSpan(wanted)) {
      // A key-value get: it needs no decoding at all.
      return store.loadLast(wanted, found) ? this.#send(reply, false, undefined) : NOT_FOUND;
    }
    const body = payload.view();
    const query = namesSubject
      ? decodeDirectGetLastRequest(body, wanted.toString())
      : decodeDirectGetRequest(body);
    if (query instanceof Status) return query;
    if (query.multi_last.length > 0 || query.batch > 0) return this.#startBatch(query, Span.of(reply.copy()));
    return lookUp(query, store, found) ? this.#send(reply, query.no_hdr, undefined) : NOT_FOUND;
  }

  /** A small batch is sent within the call. A large one goes in slices, no faster than it is read. */
  #startBatch(query: MessageQuery, reply: Span): Status | undefined {
    if (this.#pausedBatches >= MAX_PAUSED_BATCHES) return TOO_MANY_REQUESTS;
    (query.multi_last.length > 0 ? this.#sendLastOfEach(query, reply) : this.#sendRange(query, reply))
      .catch((error) => this.#context.exchange.sendStatus(reply, new Status(500, describeDiskError(error))));
    return undefined;
  }

  async #sendRange(query: MessageQuery, reply: Span): Promise<void> {
    const { store } = this.#stream;
    const filter = filterOf(query.next_by_subj);
    const start = startOf(query, store);
    const pending = store.count(filter, start);
    if (pending === 0) return this.#context.exchange.sendStatus(reply, NOT_FOUND);
    const loadNext = (last: number) => store.loadNext(filter, Math.max(start, last + 1), found);
    await this.#sendBatch(query, reply, pending, loadNext, []);
  }

  async #sendLastOfEach(query: MessageQuery, reply: Span): Promise<void> {
    const { store } = this.#stream;
    const { exchange } = this.#context;
    const upTo = query.up_to_time === undefined
      ? query.up_to_seq || store.lastSequence
      : store.sequenceAt(query.up_to_time) - 1;
    const sequences: number[] = [];
    let seen = 0;
    for (const sequence of lastOfEach(store, filterOfAny(query.multi_last), upTo, found)) {
      if (sequence > 0 && sequences.push(sequence) > MAX_LAST_MESSAGES) {
        return exchange.sendStatus(reply, TOO_MANY_RESULTS);
      }
      // Any number of subjects can match and yet have nothing that early.
      if (++seen % SUBJECTS_PER_SLICE === 0) await this.#pause(undefined);
      if (this.#stream.isClosed) return;
    }
    if (sequences.length === 0) return exchange.sendStatus(reply, NO_RESULTS);
    const rest = sequences.filter((sequence) => sequence >= query.seq).sort((a, b) => b - a);
    const loadNext = () => {
      while (rest.length > 0) if (store.load(rest.pop()!, found)) return true;
      return false;
    };
    await this.#sendBatch(query, reply, rest.length, loadNext, [["Nats-UpTo-Sequence", upTo]]);
  }

  async #sendBatch(
    query: MessageQuery,
    reply: Span,
    pending: number,
    loadNext: (lastSequence: number) => boolean,
    lastFields: readonly HeaderField[],
  ): Promise<void> {
    const progress = { pending, lastSequence: 0 };
    const { exchange, turn, settings } = this.#context;
    let bytesLeft = query.max_bytes > 0 ? query.max_bytes : settings.maxPendingBytes;
    const count = query.batch > 0 ? query.batch : Infinity;
    for (let sent = 1; sent <= count && bytesLeft > 0 && loadNext(progress.lastSequence); sent++) {
      bytesLeft -= found.subject.length + found.header.length + found.payload.length;
      progress.pending = Math.max(0, progress.pending - 1);
      const { sequence } = found;
      this.#send(reply, query.no_hdr, progress);
      progress.lastSequence = sequence;
      const backlog = turn.takeBacklog();
      if (backlog === undefined && sent % MESSAGES_PER_SLICE > 0) continue;
      await this.#pause(backlog);
      if (this.#stream.isClosed || !exchange.hasInterest(reply)) return;
    }
    exchange.sendStatus(reply, END_OF_BATCH, [
      ["Nats-Num-Pending", progress.pending],
      ["Nats-Last-Sequence", progress.lastSequence],
      ...lastFields,
    ]);
  }

  async #pause(backlog: Backlog | undefined): Promise<void> {
    this.#pausedBatches++;
    await (backlog === undefined
      ? nextSlice(this.#context.clock)
      : new Promise<void>((resolve) => backlog.whenRelieved(resolve)));
    this.#pausedBatches--;
  }

  /** Sends the message that was found last. */
  #send(reply: Span, omitsHeader: boolean, progress: Progress | undefined): undefined {
    header.length = 0;
    if (!omitsHeader) {
      reopenHeader(header, found.header);
      header.addSpan(this.#firstFields);
      header.addSpan(found.subject);
      header.addSpan(SEQUENCE_FIELD);
      header.addDecimal(found.sequence);
      header.addSpan(TIME_FIELD);
      addTime(header, found.timeNanos);
      if (progress !== undefined) {
        header.addAscii(
          `\r\nNats-Num-Pending: ${progress.pending}\r\nNats-Last-Sequence: ${progress.lastSequence}`,
        );
      }
      header.addAscii("\r\n\r\n");
    }
    answer.subject.aimAt(reply);
    header.show(answer.header);
    answer.payload.aimAt(found.payload);
    this.#context.exchange.deliver(answer, reply);
    return undefined;
  }
}
