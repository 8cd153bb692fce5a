import { ByteWriter } from "../../base/byte_writer.ts";
import { FastRandom } from "../../base/fast_random.ts";
import { Span } from "../../base/span.ts";
import type { TurnJob } from "../../core/turn.ts";
import { Message } from "../../protocol/message.ts";
import { nextSlice } from "../../runtime/alarm.ts";
import type { JetStreamContext } from "../context.ts";
import { addCopy, type Provenance } from "../stream/commands.ts";
import { closeHeader, fieldPrefixes, reopenWithout } from "../stream/header_rewrite.ts";
import type { Entrance } from "../stream/intake.ts";
import type { LedStream } from "../stream/led_stream.ts";
import { Rewriter } from "../stream/rewriter.ts";
import type { Origin } from "./origin.ts";

/** One order holds no more, unless a single message is larger. */
const MAX_RUN_BYTES = 1024 * 1024;

/** These were conditions for the origin to take a message, and have no bearing on a copy. */
const CONDITIONS = fieldPrefixes("Nats-Expected-", "Nats-Batch-");
const CONDITIONS_AND_SOURCE = [...CONDITIONS, ...fieldPrefixes("Nats-Stream-Source:")];

const copy = new Message();
const header = new ByteWriter(512);

interface Run {
  readonly copies: ByteWriter;
  count: number;
  /** In the origin. */
  lastSequence: number;
}

export interface CopierOwner {
  /** The origin's messages up to `position` are durable, and the stream then ended at `lastSequence`. */
  onCopied(position: number, lastSequence: number): void;
  /** All that was waiting has been dropped. If it is in doubt, some of what came after that sequence may be stored. */
  onCopyFailed(error: unknown, inDoubtAfter: number | undefined): void;
}

/**
 * Puts one origin's messages into a stream, in order. It proposes a run of them only when the one before has been
 * stored, so a message that is refused is never overtaken.
 */
export class Copier implements TurnJob {
  waitingMessages = 0;
  waitingBytes = 0;
  readonly #stream: LedStream;
  readonly #entrance: Entrance;
  readonly #owner: CopierOwner;
  readonly #context: JetStreamContext;
  readonly #isMirror: boolean;
  readonly #rewriter: Rewriter | undefined;
  /** `Nats-Stream-Source`, before and after the sequence. */
  readonly #stamp: readonly [Span, Span];
  #queue: (Run | (() => void))[] = [];
  /** The last in the queue, if it may still grow. */
  #openRun: Run | undefined = undefined;
  #working: PromiseWithResolvers<void> | undefined = undefined;

  constructor(
    origin: Origin,
    stream: LedStream,
    entrance: Entrance,
    owner: CopierOwner,
    context: JetStreamContext,
  ) {
    this.#stream = stream;
    this.#entrance = entrance;
    this.#owner = owner;
    this.#context = context;
    this.#isMirror = origin.kind === "mirror";
    this.#rewriter = Rewriter.of(origin.config.subject_transforms, new FastRandom(context.random));
    this.#stamp = [Span.of(`Nats-Stream-Source: ${origin.label} `), Span.of(` ${origin.selection} `)];
  }

  add(message: Message, from: Provenance): void {
    const { subject, payload } = message;
    copy.subject.aimAt(this.#entrance.subjectFor(this.#rewriter?.apply(subject) ?? subject));
    copy.payload.aimAt(payload);
    this.#aimHeader(message, from.sequence);
    const run = this.#openRun ?? this.#beginRun();
    const before = run.copies.length;
    addCopy(run.copies, from, copy, this.#entrance.verdictOn(copy, this.waitingBytes));
    run.count++;
    run.lastSequence = from.sequence;
    this.waitingMessages++;
    this.waitingBytes += run.copies.length - before;
    if (run.copies.length >= MAX_RUN_BYTES) this.#openRun = undefined;
  }

  /** Calls back when all that was added so far is durable, and never if some of it fails. */
  afterwards(callback: () => void): void {
    this.#openRun = undefined;
    this.#enqueue(callback);
  }

  get waitingSteps(): number {
    return this.#queue.length;
  }

  /** Resolves when nothing is waiting, one way or the other. */
  whenIdle(): Promise<void> {
    return this.#working?.promise ?? Promise.resolve();
  }

  discard(): void {
    this.#queue = [];
    this.#openRun = undefined;
    this.waitingMessages = this.waitingBytes = 0;
  }

  finishTurn(): void {
    this.#work().finally(() => {
      const { resolve } = this.#working!;
      this.#working = undefined;
      if (this.#queue.length > 0) this.#wake();
      resolve();
    });
  }

  #aimHeader(message: Message, sequence: number): void {
    if (this.#isMirror) {
      const isChanged = message.header.length > 0 && reopenWithout(header, message.header, CONDITIONS);
      return void (isChanged ? closeHeader(header, copy.header) : copy.header.aimAt(message.header));
    }
    reopenWithout(header, message.header, CONDITIONS_AND_SOURCE);
    header.addSpan(this.#stamp[0]);
    header.addDecimal(sequence);
    header.addSpan(this.#stamp[1]);
    header.addSpan(message.subject);
    header.addAscii("\r\n");
    closeHeader(header, copy.header);
  }

  #beginRun(): Run {
    const run = this.#openRun = { copies: this.#context.writers.take(), count: 0, lastSequence: 0 };
    this.#enqueue(run);
    return run;
  }

  #enqueue(step: Run | (() => void)): void {
    this.#queue.push(step);
    if (this.#working === undefined) this.#wake();
  }

  #wake(): void {
    this.#working = Promise.withResolvers();
    this.#context.turn.defer(this);
  }

  /** It pauses after each step. An origin on the same server would otherwise keep it going to the very end. */
  async #work(): Promise<void> {
    while (this.#queue.length > 0) {
      const step = this.#queue.shift()!;
      if (typeof step === "function") step();
      else await this.#store(step);
      await nextSlice(this.#context.clock);
    }
  }

  async #store(run: Run): Promise<void> {
    const { copies, count, lastSequence: position } = run;
    const [queue, bytes, before] = [this.#queue, copies.length, this.#stream.store.lastSequence];
    if (run === this.#openRun) this.#openRun = undefined;
    const ordered = this.#stream.order({ kind: "copy", isMirrored: this.#isMirror, copies: copies.view() });
    this.#context.writers.give(copies);
    try {
      const { refusal, next, lastSequence, count: taken } = await ordered;
      if (queue !== this.#queue) return;
      this.waitingMessages -= count;
      this.waitingBytes -= bytes;
      if (taken > 0) this.#owner.onCopied(refusal === undefined ? position : next! - 1, lastSequence!);
      if (refusal !== undefined) this.#fail(refusal, undefined);
    } catch (error) {
      if (queue === this.#queue) this.#fail(error, before);
    }
  }

  #fail(error: unknown, inDoubtAfter: number | undefined): void {
    this.discard();
    this.#owner.onCopyFailed(error, inDoubtAfter);
  }
}
