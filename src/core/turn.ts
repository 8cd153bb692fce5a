import { describeFault } from "../base/errors.ts";
import type { Span } from "../base/span.ts";
import type { Log } from "../log/log.ts";
import type { Message } from "../protocol/message.ts";
import type { Clock } from "../runtime/clock.ts";
import type { PermissionRules } from "./permissions.ts";

/** Work that is put off to the end of the turn. The owner keeps it from being queued twice. */
export interface TurnJob {
  finishTurn(): void;
}

/** A receiver that is too far behind to be given more. */
export interface Backlog {
  readonly pendingBytes: number;
  /** Calls back once, when the receiver has caught up or is no longer worth waiting for. */
  whenRelieved(callback: () => void): void;
}

/** The permissions of whoever sent the message in hand. */
export interface Restraint {
  /** Each of them must allow a subject. */
  readonly rules: readonly PermissionRules[];
  /** As `Origin.mayDirect`, but nobody is told. */
  mayDirect(subject: Span): boolean;
  /** Whether that is the sender's own message, with a reply subject that it may not direct. */
  misdirects(message: Message): boolean;
}

/** Where the input of a turn came from. */
export interface Origin {
  /** Undefined if it may do anything. */
  readonly rights?: Restraint;
  /** As events describe a client. */
  describe(): object;
  /** Whether it may have the server send to that subject. If not, it is told so. */
  mayDirect(subject: Span): boolean;
}

/** After queueing this much, a publisher lets the sockets have a turn: one read can fan out to gigabytes. */
const MAX_BYTES_PER_TURN = 8 * 1024 * 1024;

/**
 * The unit of batching. Handling one read may queue output for many connections and commands for many
 * streams; each is written once, when the turn ends. Outside a read, a microtask ends the turn.
 */
export class Turn {
  /** The monotonic time at which the turn began, which saves asking the clock for each message. */
  nowMillis: number;
  /** The receiver that a delivery found furthest behind. Whoever is publishing takes it and waits. */
  backlog: Backlog | undefined = undefined;
  /** Set while a connection's input is being handled. */
  origin: Origin | undefined = undefined;
  /** Tells one turn from the next. */
  number = 0;
  /** The backlog of a turn that has queued too much, which is relieved by the next. */
  readonly overrun: Backlog = { pendingBytes: 0, whenRelieved: (callback) => this.#clock.soon(callback) };
  #filledBytes = 0;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #jobs: TurnJob[] = [];
  readonly #writes: TurnJob[] = [];
  #isOpen = false;

  constructor(clock: Clock, log: Log) {
    this.#clock = clock;
    this.#log = log;
    this.nowMillis = clock.monotonicMillis();
  }

  /** Jobs run in order, before any write. */
  defer(job: TurnJob): void {
    this.#ensureOpen();
    this.#jobs.push(job);
  }

  deferWrite(job: TurnJob): void {
    this.#ensureOpen();
    this.#writes.push(job);
  }

  noteFilled(bytes: number): void {
    if ((this.#filledBytes += bytes) > MAX_BYTES_PER_TURN) this.backlog ??= this.overrun;
  }

  takeBacklog(): Backlog | undefined {
    const { backlog } = this;
    this.backlog = undefined;
    return backlog;
  }

  /** The caller must `end` the turn before it returns to the event loop. */
  begin(origin?: Origin): void {
    this.origin = origin;
    this.number++;
    this.#filledBytes = 0;
    this.#isOpen = true;
    this.backlog = undefined;
    this.nowMillis = this.#clock.monotonicMillis();
  }

  end(): void {
    this.origin = undefined;
    while (this.#jobs.length > 0 || this.#writes.length > 0) {
      this.#runAll(this.#jobs);
      this.#runAll(this.#writes);
    }
    this.#isOpen = false;
  }

  #ensureOpen(): void {
    if (this.#isOpen) return;
    this.begin();
    queueMicrotask(() => this.end());
  }

  #runAll(jobs: TurnJob[]): void {
    for (let index = 0; index < jobs.length; index++) {
      try {
        jobs[index].finishTurn();
      } catch (error) {
        this.#log.error(`Internal error: ${describeFault(error)}`);
      }
    }
    // Popping keeps the array's storage, which setting its length to 0 would give up.
    while (jobs.length > 0) jobs.pop();
  }
}
