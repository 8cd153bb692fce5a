import { nanosToMillis } from "../base/time.ts";
import type { Timer } from "../runtime/clock.ts";
import type { Backend } from "./backend.ts";
import type { MqttContext } from "./context.ts";
import type { Testament } from "./publisher.ts";
import { Session } from "./session.ts";
import { SESSIONS } from "./store/names.ts";
import { readSession } from "./store/records.ts";
import { Refused, StoreError, unless } from "./store/store.ts";

const FIRST_RETRY_MILLIS = 250;
const MAX_RETRY_MILLIS = 60_000;
const MAX_DELAYED_BYTES = 256 * 1024 * 1024;
/** About what the objects of a delayed will take. */
const WILL_OVERHEAD_BYTES = 1024;

/** What `Absences` needs of whoever hands the sessions out. */
export interface Attendance {
  isPresent(hash: string): boolean;
  /** Runs the job after the session's earlier ones, when JetStream has room for it. */
  run(hash: string, job: () => Promise<unknown>): Promise<unknown>;
  report(error: unknown): void;
}

interface DelayedWill {
  readonly will: Testament;
  readonly timer: Timer;
  isDue: boolean;
}

/**
 * What is due for sessions that have no connection: their delayed wills, and their end. A session is known by the
 * hash of its client id. When a time comes its record decides, since the device may be back on another server.
 */
export class Absences {
  readonly #backend: Backend;
  readonly #context: MqttContext;
  readonly #attendance: Attendance;
  readonly #wills = new Map<string, DelayedWill>();
  readonly #checks = new Map<string, Timer>();
  #willBytes = 0;
  #isClosed = false;

  constructor(backend: Backend, context: MqttContext, attendance: Attendance) {
    this.#backend = backend;
    this.#context = context;
    this.#attendance = attendance;
  }

  /** Returns false, and does not take the will, if too many are waiting. */
  delay(hash: string, will: Testament, delayMillis: number): boolean {
    this.#takeWill(hash);
    if (this.#willBytes + will.bytes + WILL_OVERHEAD_BYTES > MAX_DELAYED_BYTES) return false;
    const timer = this.#context.clock.after(delayMillis, () => {
      this.#wills.get(hash)!.isDue = true;
      void this.#attempt(hash, () => this.#check(hash));
    });
    this.#wills.set(hash, { will, timer, isDue: false });
    this.#willBytes += will.bytes + WILL_OVERHEAD_BYTES;
    return true;
  }

  /** The session's connection has closed. */
  begin(session: Session): void {
    if (session.expirySeconds === Infinity && !session.hasUnsavedExpiry) return;
    void this.#attempt(session.hash, () => this.#putAway(session));
  }

  /** Nothing more is due for the session. If it is over, its will goes now. */
  async end(hash: string, isSessionOver: boolean): Promise<void> {
    this.#checks.get(hash)?.cancel();
    this.#checks.delete(hash);
    const will = this.#takeWill(hash);
    if (will !== undefined && isSessionOver) await this.#backend.publisher.publishWill(will);
  }

  /** For a session that a failure may have left without a connection and without an end. */
  recheck(hash: string): void {
    this.#checkAfter(hash, FIRST_RETRY_MILLIS);
  }

  /** Takes up the sessions that were left to expire, and those that this server had when it was killed. */
  async sweep(): Promise<void> {
    const { store, sessionsPrefix, serverId } = this.#backend;
    for await (const stored of store.scan(SESSIONS, `${sessionsPrefix}*`)) {
      const record = readSession(stored);
      if (record === undefined || (!record.clean && record.expiry_seconds === undefined)) continue;
      const hash = stored.subject.slice(sessionsPrefix.length);
      if (this.#attendance.isPresent(hash) || this.#checks.has(hash)) continue;
      if (record.ends_millis !== undefined) this.#checkAt(hash, record.ends_millis);
      else if (record.origin === serverId) await this.#attempt(hash, () => this.#check(hash));
    }
  }

  /** For a shutdown. */
  publishWills(): void {
    for (const hash of this.#wills.keys()) void this.#attempt(hash, () => this.end(hash, true));
  }

  close(): void {
    this.#isClosed = true;
    for (const timer of this.#checks.values()) timer.cancel();
    for (const { timer } of this.#wills.values()) timer.cancel();
  }

  /**
   * Runs the job unless a connection has the session by then. If JetStream fails it, the session is checked
   * again and again: its consumers would otherwise hold messages for ever.
   */
  async #attempt(hash: string, job: () => Promise<unknown>, retryMillis = FIRST_RETRY_MILLIS): Promise<void> {
    const attendance = this.#attendance;
    try {
      await attendance.run(hash, async () => attendance.isPresent(hash) || await job());
    } catch (error) {
      attendance.report(error);
      if (!(error instanceof StoreError)) return;
      this.#checkAfter(hash, retryMillis, Math.min(2 * retryMillis, MAX_RETRY_MILLIS));
    }
  }

  /** Does whatever the session's record says is due. */
  async #check(hash: string): Promise<void> {
    const session = await Session.load(hash, this.#backend, this.#context);
    if (session === undefined) return await this.end(hash, true);
    const wasLastHere = session.origin === this.#backend.serverId;
    if (!wasLastHere) this.#takeWill(hash);
    else if (this.#wills.get(hash)?.isDue) await this.#backend.publisher.publishWill(this.#takeWill(hash)!);
    if (session.endsMillis === undefined) {
      if (wasLastHere) await this.#putAway(session);
    } else if (session.isOver) await this.#erase(session);
    else this.#checkAt(hash, session.endsMillis);
  }

  async #putAway(session: Session): Promise<void> {
    if (session.expirySeconds === 0) return await this.#erase(session);
    if (session.expirySeconds < Infinity) session.startExpiry();
    else if (!session.hasUnsavedExpiry) return;
    const isSaved = await session.save().then(() => true, unless(Refused.WRONG_SEQUENCE));
    if (isSaved && session.endsMillis !== undefined) this.#checkAt(session.hash, session.endsMillis);
  }

  async #erase(session: Session): Promise<void> {
    await this.end(session.hash, true);
    await session.erase();
  }

  #checkAt(hash: string, wallMillis: number): void {
    this.#checkAfter(hash, Math.max(0, wallMillis - nanosToMillis(this.#context.clock.wallNanos())));
  }

  #checkAfter(hash: string, delayMillis: number, retryMillis?: number): void {
    if (this.#isClosed) return;
    this.#checks.get(hash)?.cancel();
    const timer = this.#context.clock.after(delayMillis, () => {
      this.#checks.delete(hash);
      void this.#attempt(hash, () => this.#check(hash), retryMillis);
    });
    this.#checks.set(hash, timer);
  }

  #takeWill(hash: string): Testament | undefined {
    const delayed = this.#wills.get(hash);
    if (delayed === undefined) return undefined;
    delayed.timer.cancel();
    this.#wills.delete(hash);
    this.#willBytes -= delayed.will.bytes + WILL_OVERHEAD_BYTES;
    return delayed.will;
  }
}
