import { ByteWriter } from "../../base/byte_writer.ts";
import { errorMessage } from "../../base/errors.ts";
import { Span } from "../../base/span.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { JetStreamContext } from "../context.ts";
import { describeDiskError } from "../errors.ts";
import { Status } from "../wire/status.ts";
import type { ArchiveWriter } from "./archive_writer.ts";
import { Bell } from "./bell.ts";
import type { Transfer } from "./transfers.ts";

const INTEREST_MILLIS = 5000;
const INTEREST_POLL_MILLIS = 10;
const ACK_MILLIS = 30_000;

export interface Delivery {
  readonly subject: string;
  readonly chunkBytes: number;
  /** How many chunks may be unanswered. */
  readonly windowChunks: number;
}

/** The receiver is not there, or does not answer. */
class Stalled extends Error {}

/** Sends an archive in chunks, each of which the receiver answers. An empty message with a status ends it. */
export class Backup implements Transfer {
  readonly ackPattern: string;
  readonly #ackPrefix: string;
  readonly #archive: ArchiveWriter;
  readonly #delivery: Delivery;
  readonly #subject: Span;
  readonly #context: JetStreamContext;
  readonly #onEnd: (problem: string | undefined) => void;
  readonly #bell: Bell;
  #sent = 0;
  #unanswered = 0;
  #cancellation: Error | undefined;

  constructor(
    name: string,
    archive: ArchiveWriter,
    delivery: Delivery,
    context: JetStreamContext,
    onEnd: (problem: string | undefined) => void,
  ) {
    this.#ackPrefix = `$JS.SNAPSHOT.ACK.${name}.${uniqueId(context.random)}`;
    this.ackPattern = `${this.#ackPrefix}.>`;
    this.#archive = archive;
    this.#delivery = delivery;
    this.#subject = Span.of(delivery.subject);
    this.#context = context;
    this.#onEnd = onEnd;
    this.#bell = new Bell(context.clock);
  }

  async run(): Promise<void> {
    const { exchange } = this.#context;
    const acks = exchange.serve(this.ackPattern, () => {
      this.#unanswered = Math.max(0, this.#unanswered - 1);
      this.#bell.ring();
    });
    let problem: string | undefined;
    try {
      await this.#awaitInterest();
      await this.#sendAll();
      exchange.sendStatus(this.#subject, new Status(204, "Complete"));
    } catch (error) {
      problem = errorMessage(error);
      exchange.sendStatus(
        this.#subject,
        new Status(error instanceof Stalled ? 408 : 500, describeDiskError(error)),
      );
    }
    exchange.cancel([acks]);
    this.#onEnd(problem);
  }

  cancel(reason: Error): void {
    this.#cancellation = reason;
    this.#bell.ring();
  }

  /** The CLI subscribes only once it has the reply, and until then the subject matches its wildcard for replies. */
  async #awaitInterest(): Promise<void> {
    for (
      let polls = INTEREST_MILLIS / INTEREST_POLL_MILLIS;
      polls > 0 && this.#cancellation === undefined;
      polls--
    ) {
      await this.#bell.wait(INTEREST_POLL_MILLIS);
      if (this.#context.exchange.account.subscriptions.has(this.#delivery.subject, undefined)) return;
    }
  }

  async #sendAll(): Promise<void> {
    const { chunkBytes } = this.#delivery;
    const archive = this.#archive;
    const ready = new ByteWriter(0);
    while (!archive.isDone) {
      this.#check();
      archive.step(ready);
      let at = 0;
      for (; ready.length - at >= (archive.isDone ? 1 : chunkBytes); at += chunkBytes) {
        await this.#send(ready.view().subarray(at, at + chunkBytes));
      }
      ready.bytes.copyWithin(0, at, ready.length);
      ready.length -= Math.min(at, ready.length);
      await nextSlice(this.#context.clock);
    }
  }

  async #send(chunk: Uint8Array): Promise<void> {
    const { exchange } = this.#context;
    for (this.#check(); this.#unanswered >= this.#delivery.windowChunks; this.#check()) {
      if (!await this.#bell.wait(ACK_MILLIS)) throw new Stalled("No Flow Response");
    }
    this.#unanswered++;
    const reply = `${this.#ackPrefix}.${chunk.length}.${++this.#sent}`;
    exchange.send({ subject: this.#subject.view(), reply, payload: chunk });
  }

  #check(): void {
    if (this.#cancellation !== undefined) throw this.#cancellation;
    if (!this.#context.exchange.hasInterest(this.#subject)) throw new Stalled("No Interest");
  }
}
