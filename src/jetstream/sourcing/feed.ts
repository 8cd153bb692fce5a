import { errorMessage } from "../../base/errors.ts";
import { millisToNanos } from "../../base/time.ts";
import type { JetStreamContext } from "../context.ts";
import { ApiError, describeDiskError, errors, originErrors } from "../errors.ts";
import type { Entrance } from "../stream/intake.ts";
import type { LedStream } from "../stream/led_stream.ts";
import { deleteConsumer, openConsumer, type OpenedConsumer, type Start } from "./consumer_request.ts";
import { Copier, type CopierOwner } from "./copier.ts";
import type { Origin } from "./origin.ts";
import { findPositions } from "./positions.ts";
import { Session } from "./session.ts";

/** Each doubles with every attempt that fails, up to the second figure. */
const RETRY_MILLIS = [50, 5000];
const TIMEOUT_MILLIS = [2000, 30_000];
/** Servers start and leaders change within this many attempts, which is no cause for a warning. */
const QUIET_ATTEMPTS = 5;

export interface FeedOwner {
  /** A source's messages up to `position` are durable, and the stream then ended at `lastSequence`. */
  onAdvanced(feed: Feed, position: number, lastSequence: number): void;
  /** It is connected, and knows its lag. */
  onProgress(feed: Feed): void;
}

/** Keeps copying from one origin, through any number of failures, with no gap and no duplicate. */
export class Feed implements CopierOwner {
  origin: Origin;
  readonly #stream: LedStream;
  readonly #owner: FeedOwner;
  readonly #context: JetStreamContext;
  readonly #copier: Copier;
  readonly #stopping = new AbortController();
  /** The origin's sequence up to which all is stored. A mirror's is its own last sequence. */
  #sourcePosition = 0;
  #earliestNanos: bigint | undefined = undefined;
  #inDoubtAfter: number | undefined = undefined;
  /** The latest, which may have ended. */
  #session: Session | undefined = undefined;
  #mayBeDurable = true;
  /** As it was while its consumer had another name. */
  #former: Origin | undefined = undefined;
  #error: ApiError | undefined = undefined;
  /** Whether the error is this stream's, and not the origin's. */
  #isRefusing = false;
  #failures = 0;

  constructor(
    origin: Origin,
    stream: LedStream,
    entrance: Entrance,
    owner: FeedOwner,
    context: JetStreamContext,
  ) {
    this.origin = origin;
    this.#stream = stream;
    this.#owner = owner;
    this.#context = context;
    this.#copier = new Copier(origin, stream, entrance, this, context);
  }

  get lag(): number {
    return (this.#session?.pending ?? 0) + this.#copier.waitingMessages;
  }

  get #position(): number {
    return this.origin.kind === "mirror" ? this.#stream.store.lastSequence : this.#sourcePosition;
  }

  /** A source that has no position takes nothing from before `earliestNanos`. */
  start(sourcePosition: number, earliestNanos: bigint | undefined): void {
    this.#sourcePosition = sourcePosition;
    this.#earliestNanos = earliestNanos;
    void this.#run();
  }

  /** The same origin, from a new configuration. A consumer of another name stays until its successor is there. */
  update(origin: Origin): void {
    const old = this.origin;
    this.origin = origin;
    if (origin.consumerName === old.consumerName || origin.config.consumer || !this.#mayBeDurable) return;
    this.#former ??= old;
    this.#session?.end();
  }

  stop(): void {
    this.#stopping.abort();
    this.#session?.end();
    this.#copier.discard();
  }

  /** Has the origin delete the consumer that it may have made, for which it would keep messages for ever. */
  release(): void {
    if (this.#mayBeDurable && this.origin.config.consumer === undefined) {
      deleteConsumer(this.origin, this.#context);
    }
  }

  status(): { lag: number; active: bigint; error: ApiError | undefined } {
    const session = this.#session;
    const silentMillis = session && Math.max(0, this.#context.clock.monotonicMillis() - session.heardMillis);
    return {
      lag: this.lag,
      active: silentMillis === undefined ? -1n : millisToNanos(silentMillis),
      error: this.#error,
    };
  }

  onCopied(position: number, lastSequence: number): void {
    this.#failures = 0;
    this.#error = undefined;
    this.#isRefusing = false;
    this.#advanceTo(position, lastSequence);
    this.#owner.onProgress(this);
  }

  onCopyFailed(error: unknown, inDoubtAfter: number | undefined): void {
    this.#inDoubtAfter = inDoubtAfter;
    this.#isRefusing = true;
    if (this.#session !== undefined) this.#session.pending ||= 1;
    this.#session?.end();
    this.#fail(error instanceof ApiError ? error : errors.storeFailed(describeDiskError(error)));
  }

  async #run(): Promise<void> {
    const { clock } = this.#context;
    const { signal } = this.#stopping;
    for (let delayMillis = 0; !signal.aborted; delayMillis = this.#grown(RETRY_MILLIS)) {
      await new Promise<void>((resolve) => {
        const timer = delayMillis === 0 ? clock.soon(wake) : clock.after(delayMillis, wake);
        signal.addEventListener("abort", wake);
        function wake() {
          timer.cancel();
          signal.removeEventListener("abort", wake);
          resolve();
        }
      });
      try {
        if (!signal.aborted) await this.#attempt(signal);
      } catch (error) {
        this.#fail(
          error instanceof ApiError ? error : originErrors[this.origin.kind].setupFailed(errorMessage(error)),
        );
      }
    }
  }

  async #attempt(signal: AbortSignal): Promise<void> {
    await this.#settleDoubt();
    const { origin } = this;
    const patience = { timeoutMillis: this.#grown(TIMEOUT_MILLIS), signal };
    const consumer = await openConsumer(origin, this.#start(), patience, this.#context);
    if (signal.aborted) return;
    await this.#align(consumer);
    if (signal.aborted || origin.consumerName !== this.origin.consumerName) return;
    this.#mayBeDurable = consumer.isDurable;
    if (this.#former !== undefined && this.#former.consumerName !== origin.consumerName) {
      deleteConsumer(this.#former, this.#context);
    }
    this.#former = undefined;
    const { deliverSubject, pending } = consumer;
    const session = this.#session = new Session(
      deliverSubject,
      this.#position,
      pending,
      this.#copier,
      this.#context,
    );
    this.#owner.onProgress(this);
    await session.ended;
    await this.#copier.whenIdle();
  }

  #start(): Start {
    const { opt_start_seq, opt_start_time } = this.origin.config;
    if (this.#position > 0) return { opt_start_seq: this.#position + 1 };
    if (opt_start_seq > 0) return { opt_start_seq };
    const earliest = this.#earliestNanos;
    return {
      opt_start_time: earliest !== undefined && earliest > (opt_start_time ?? 0n) ? earliest : opt_start_time,
    };
  }

  /** Takes in where the origin says that its consumer starts. */
  async #align({ startsAfter, isDurable, pending }: OpenedConsumer): Promise<void> {
    const isMirror = this.origin.kind === "mirror";
    // A refusal by this stream stands until a message gets past it.
    if (pending === 0 || !this.#isRefusing) [this.#failures, this.#error] = [0, undefined];
    if (startsAfter === undefined) return;
    if (isMirror && startsAfter > this.#position) {
      await this.#stream.order({ kind: "skip", through: startsAfter });
    }
    if (isDurable || startsAfter >= this.#position) return;
    // The origin ends before what was copied from it, so it has been made anew or has lost messages.
    if (isMirror) {
      const problem = `the origin ends at sequence ${startsAfter}, before the mirror does`;
      this.#error = originErrors.mirror.setupFailed(problem);
    } else {
      this.#advanceTo(startsAfter, 0);
    }
  }

  async #settleDoubt(): Promise<void> {
    const floor = this.#inDoubtAfter;
    if (floor === undefined || this.origin.kind === "mirror") return;
    const positions = await findPositions(this.#stream, [this.origin], () => floor, this.#context.clock);
    this.#inDoubtAfter = undefined;
    for (const position of positions.values()) this.#advanceTo(position, floor);
  }

  #advanceTo(position: number, lastSequence: number): void {
    if (this.origin.kind === "mirror") return;
    this.#sourcePosition = position;
    this.#earliestNanos = undefined;
    this.#owner.onAdvanced(this, position, lastSequence);
  }

  #fail(error: ApiError): void {
    if (this.#stopping.signal.aborted) return;
    this.#error = error;
    if (++this.#failures !== QUIET_ATTEMPTS) return;
    const { kind, config: { name }, destination: { account, stream } } = this.origin;
    this.#context.warnSparingly(
      `Stream '${account} > ${stream}' cannot ${kind} '${name}': ${error.description}`,
    );
  }

  #grown([firstMillis, maxMillis]: number[]): number {
    return Math.min(firstMillis * 2 ** this.#failures, maxMillis);
  }
}
