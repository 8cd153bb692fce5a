import { errorMessage } from "../base/errors.ts";
import { Gate } from "../base/gate.ts";
import { quote } from "../base/text.ts";
import { nanosToMillis } from "../base/time.ts";
import type { Account } from "../core/account.ts";
import { InternalSubscription } from "../core/subscription.ts";
import { throttled } from "../log/throttle.ts";
import type { Message } from "../protocol/message.ts";
import type { Timer } from "../runtime/clock.ts";
import type { MqttContext } from "./context.ts";
import type { Testament } from "./inbound.ts";
import type { Peer } from "./peer.ts";
import { Publisher } from "./publisher.ts";
import { Session } from "./session.ts";
import { Courier, REPLY_PREFIX } from "./store/courier.ts";
import { hashOf, SESSIONS } from "./store/names.ts";
import { readSession } from "./store/records.ts";
import { Shares } from "./store/shares.ts";
import { Refused, Store, StoreError, unless } from "./store/store.ts";
import { Reason, Violation } from "./wire/codes.ts";

/** How often a connection tries for a session that others are writing too. */
const MAX_CLAIMS = 5;
/** More would overrun JetStream's queue of requests when all devices return at once. */
const MAX_SESSIONS_AT_WORK = 256;

export interface Claim {
  readonly id: string;
  readonly startsClean: boolean;
  readonly expirySeconds: number;
  readonly window: number;
}

export interface DelayedWill {
  readonly publish: Testament;
  readonly delaySeconds: number;
}

/** A session without a connection, which has something due. */
interface Absence {
  readonly timers: Timer[];
  will: Testament | undefined;
}

/** MQTT in one account on this server: its way to JetStream, and who has which session. */
export class Broker {
  readonly serverId: string;
  readonly sessionsPrefix: string;
  readonly courier: Courier;
  readonly store: Store;
  readonly shares: Shares;
  readonly publisher: Publisher;
  readonly #account: Account;
  readonly #context: MqttContext;
  readonly #domain: string | undefined;
  readonly #saves: InternalSubscription;
  /** These three are by the hash of the client id. */
  readonly #present = new Map<string, { peer: Peer; session: Session }>();
  readonly #absent = new Map<string, Absence>();
  readonly #lastJobs = new Map<string, Promise<unknown>>();
  readonly #work = new Gate(MAX_SESSIONS_AT_WORK);
  readonly #warn: (message: string) => void;
  #streams: Promise<void> | undefined = undefined;
  #hasSwept = false;

  constructor(account: Account, context: MqttContext) {
    const { asked, named } = context.mqtt.domainsOf(account.name);
    this.#account = account;
    this.#context = context;
    this.#domain = named;
    this.#warn = throttled(context.clock, (message) => context.log.warn(message));
    this.serverId = hashOf(context.mqtt.serverName);
    this.sessionsPrefix = SESSIONS.prefix + (named === undefined ? "" : `${named}.`);
    this.courier = new Courier(account, this.serverId, context);
    this.store = new Store(this.courier, asked, context);
    this.shares = new Shares(this.store, this.sessionsPrefix, context);
    this.publisher = new Publisher(account, this.courier, this.store, this.serverId, context);
    this.#saves = new InternalSubscription(`${REPLY_PREFIX}*.SP.*.*`, this, (reply) => this.#onSaved(reply));
    account.subscribe(this.#saves);
  }

  /** Runs the jobs of one session one after another. */
  inOrder<Result>(hash: string, job: () => Promise<Result>): Promise<Result> {
    const result = (this.#lastJobs.get(hash) ?? Promise.resolve()).then(job);
    const last: Promise<unknown> = result.catch(() => {}).then(() =>
      this.#lastJobs.get(hash) === last && this.#lastJobs.delete(hash)
    );
    this.#lastJobs.set(hash, last);
    return result;
  }

  /** Gives the peer the session, whoever had it, and calls `begin` before anyone else can take it. */
  claim(
    peer: Peer,
    claim: Claim,
    begin: (session: Session, isPresent: boolean) => Promise<void>,
  ): Promise<void> {
    const hash = hashOf(claim.id);
    return this.inOrder(hash, () =>
      this.#work.run(async () => {
        await this.#prepareStreams();
        for (let attempt = 1; !peer.isClosed; attempt++) {
          const old = await this.#load(hash);
          if (old !== undefined && old.id !== claim.id) {
            throw new Violation(Reason.BAD_CLIENT_ID, "another client id has the same hash");
          }
          const holder = this.#present.get(hash);
          if (holder !== undefined) this.#evict(hash, holder.peer);
          const isResumed = old !== undefined && !claim.startsClean && !old.isOver;
          await this.#endAbsence(hash, !isResumed);
          if (!isResumed) await old?.empty();
          const session = isResumed ? old : new Session(claim.id, this, this.#context);
          session.sequence = old?.sequence ?? 0;
          session.expirySeconds = claim.expirySeconds;
          session.endsMillis = undefined;
          session.window = claim.window;
          for (const interest of session.interests.values()) session.plan(interest);
          session.readdress();
          const isSaved = session.save().then(() => true);
          if (!await (attempt < MAX_CLAIMS ? isSaved.catch(unless(Refused.WRONG_SEQUENCE)) : isSaved)) {
            continue;
          }
          this.#present.set(hash, { peer, session });
          return peer.isClosed ? this.leave(peer, session, undefined) : await begin(session, isResumed);
        }
      })).catch((error) => {
        // Someone has deleted a stream, which the next connection makes anew.
        if (error instanceof StoreError) this.#streams = undefined;
        throw error;
      });
  }

  /** The peer's connection has closed. */
  leave(peer: Peer, session: Session, will: DelayedWill | undefined): void {
    const { hash, expirySeconds } = session;
    const delaySeconds = Math.min(will?.delaySeconds ?? 0, expirySeconds);
    if (will !== undefined && delaySeconds === 0) this.#inBackground(hash, started(will.publish));
    const isHolder = this.#present.get(hash)?.peer === peer;
    if (will !== undefined && delaySeconds > 0) {
      this.#absenceOf(hash).will = will.publish;
      this.#after(session, 1000 * delaySeconds, () => this.#publishWill(hash));
    }
    if (!isHolder) return;
    this.#present.delete(hash);
    // A connection that was ahead in the queue may have the session by then.
    const isUnclaimed = () => !this.#present.has(hash);
    if (expirySeconds === 0) {
      this.#inBackground(hash, () => this.#work.run(async () => isUnclaimed() && await session.erase()));
    } else if (expirySeconds < Infinity) {
      this.#inBackground(
        hash,
        () => this.#work.run(async () => isUnclaimed() && await this.#startExpiry(session)),
      );
    } else if (session.hasUnsavedExpiry) {
      this.#inBackground(hash, async () => isUnclaimed() && await session.save());
    }
  }

  /** Resolves when all that closed connections left to do is done. Delayed wills go now. */
  async settle(): Promise<void> {
    for (const hash of this.#absent.keys()) this.#inBackground(hash, () => this.#endAbsence(hash, true));
    await Promise.all(this.#lastJobs.values());
  }

  close(): void {
    for (const { timers } of this.#absent.values()) for (const timer of timers) timer.cancel();
    this.#account.unsubscribe(this.#saves);
    this.store.close();
    this.courier.close();
  }

  async #prepareStreams(): Promise<void> {
    await (this.#streams ??= this.store.ensureStreams(this.sessionsPrefix));
    if (this.#hasSwept) return;
    this.#hasSwept = true;
    this.#sweep().catch((error) => this.#report(error));
  }

  /** Takes up the sessions that were left to expire, and those that this server had when it was killed. */
  async #sweep(): Promise<void> {
    for await (const stored of this.store.scan(SESSIONS, `${this.sessionsPrefix}*`)) {
      const record = readSession(stored);
      if (record === undefined || (!record.clean && record.expiry_seconds === undefined)) continue;
      const session = new Session(record.id, this, this.#context).restore(record, stored.sequence);
      if (this.#present.has(session.hash) || this.#absent.has(session.hash)) continue;
      if (record.ends_millis !== undefined) this.#awaitEnd(session);
      else if (record.origin === this.serverId) {
        await this.#ifUnchanged(session, () => record.clean ? session.erase() : this.#startExpiry(session));
      }
    }
  }

  async #load(hash: string): Promise<Session | undefined> {
    const stored = await this.store.last(SESSIONS, this.sessionsPrefix + hash);
    if (stored === undefined) return undefined;
    const record = readSession(stored);
    if (record === undefined) throw new Error(`message ${stored.sequence} of ${SESSIONS.name} is no session`);
    return new Session(record.id, this, this.#context).restore(record, stored.sequence);
  }

  async #startExpiry(session: Session): Promise<void> {
    session.startExpiry();
    if (await session.save().then(() => true, unless(Refused.WRONG_SEQUENCE))) this.#awaitEnd(session);
  }

  #awaitEnd(session: Session): void {
    const leftMillis = session.endsMillis! - nanosToMillis(this.#context.clock.wallNanos());
    this.#after(session, leftMillis, async () => {
      await this.#endAbsence(session.hash, true);
      await session.erase();
    });
  }

  #absenceOf(hash: string): Absence {
    const absence = this.#absent.get(hash) ?? { timers: [], will: undefined };
    this.#absent.set(hash, absence);
    return absence;
  }

  #after(session: Session, delayMillis: number, job: () => Promise<unknown>): void {
    const run = () => void this.#ifUnchanged(session, job).catch((error) => this.#report(error));
    this.#absenceOf(session.hash).timers.push(this.#context.clock.after(Math.max(0, delayMillis), run));
  }

  /** Runs the job unless the device has come back, here or to another server. */
  #ifUnchanged(session: Session, job: () => Promise<unknown>): Promise<unknown> {
    const { hash } = session;
    return this.inOrder(hash, () =>
      this.#work.run(async () => {
        if (this.#present.has(hash)) return;
        const current = await this.#load(hash);
        const isStillAway = current?.sequence === session.sequence;
        await (isStillAway ? job() : this.#endAbsence(hash, current === undefined));
      }));
  }

  async #publishWill(hash: string): Promise<void> {
    const absence = this.#absent.get(hash);
    const will = absence?.will;
    if (will === undefined) return;
    absence!.will = undefined;
    if (absence!.timers.length === 1) this.#absent.delete(hash);
    await will();
  }

  async #endAbsence(hash: string, isSessionOver: boolean): Promise<void> {
    const absence = this.#absent.get(hash);
    this.#absent.delete(hash);
    for (const timer of absence?.timers ?? []) timer.cancel();
    if (isSessionOver) await absence?.will?.();
  }

  /** Hears the reply to every server's saving of a session. */
  #onSaved({ subject, payload }: Message): void {
    const [, , serverId, , hash] = subject.toString().split(".");
    const holder = this.#present.get(hash);
    if (serverId === this.serverId || holder === undefined) return;
    let reply: { seq?: number; domain?: string } | null;
    try {
      reply = JSON.parse(payload.toString());
    } catch {
      return;
    }
    const isHere = reply?.domain === undefined || this.#domain === undefined || reply.domain === this.#domain;
    if (isHere && Number(reply?.seq) > holder.session.sequence) this.#evict(hash, holder.peer);
  }

  #evict(hash: string, peer: Peer): void {
    this.#present.delete(hash);
    this.#context.log.warn(`${peer.label} - Replaced by a connection with the same client ID`);
    peer.disconnect(Reason.TAKEN_OVER, "another connection has taken the session", "Duplicate Client ID");
  }

  #inBackground(hash: string, job: () => Promise<unknown>): void {
    this.inOrder(hash, job).catch((error) => this.#report(error));
  }

  #report(error: unknown): void {
    this.#warn(`MQTT in account ${quote(this.#account.name)}: ${errorMessage(error)}`);
  }
}

/** Starts the job once the connection has finished closing, and returns the way to wait for it. */
function started(job: () => Promise<unknown>): () => Promise<unknown> {
  const result = Promise.resolve().then(job);
  result.catch(() => {});
  return () => result;
}
