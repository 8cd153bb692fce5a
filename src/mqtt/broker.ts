import { errorMessage } from "../base/errors.ts";
import { Gate } from "../base/gate.ts";
import { shortHash } from "../base/short_hash.ts";
import { quote } from "../base/text.ts";
import type { Account } from "../core/account.ts";
import { InternalSubscription } from "../core/subscription.ts";
import { throttled } from "../log/throttle.ts";
import type { Message } from "../protocol/message.ts";
import { Absences } from "./absences.ts";
import { Backend } from "./backend.ts";
import type { MqttContext } from "./context.ts";
import type { Peer } from "./peer.ts";
import type { Testament } from "./publisher.ts";
import { Session } from "./session.ts";
import { REPLY_PREFIX } from "./store/courier.ts";
import { Refused, unless } from "./store/store.ts";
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

/** MQTT in one account on this server: who has which session. */
export class Broker {
  readonly backend: Backend;
  readonly #account: Account;
  readonly #context: MqttContext;
  readonly #absences: Absences;
  readonly #saves: InternalSubscription;
  /** These two are by the hash of the client id. */
  readonly #present = new Map<string, { peer: Peer; session: Session }>();
  readonly #lastJobs = new Map<string, Promise<unknown>>();
  readonly #work = new Gate(MAX_SESSIONS_AT_WORK);
  readonly #warn: (message: string) => void;
  #streams: Promise<void> | undefined = undefined;
  #hasSwept = false;

  constructor(account: Account, context: MqttContext) {
    this.backend = new Backend(account, context);
    this.#account = account;
    this.#context = context;
    this.#warn = throttled(context.clock, (message) => context.log.warn(message));
    this.#absences = new Absences(this.backend, context, {
      isPresent: (hash) => this.#present.has(hash),
      run: (hash, job) => this.#run(hash, job),
      report: (error) => this.#report(error),
    });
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
    begin: (session: Session, isResumed: boolean) => Promise<void>,
  ): Promise<void> {
    const hash = shortHash(claim.id);
    return this.#run(hash, async () => {
      await this.#prepareStreams();
      for (let attempt = 1; !peer.isClosed; attempt++) {
        const old = await Session.load(hash, this.backend, this.#context);
        if (old !== undefined && old.id !== claim.id) {
          throw new Violation(Reason.BAD_CLIENT_ID, "another client id has the same hash");
        }
        const session = await this.#take(hash, claim, old).catch((error) => {
          this.#absences.recheck(hash);
          if (attempt === MAX_CLAIMS) throw error;
          return unless(Refused.WRONG_SEQUENCE)(error);
        });
        if (session === undefined) continue;
        this.#present.set(hash, { peer, session });
        return peer.isClosed ? this.leave(peer, session, undefined) : await begin(session, session === old);
      }
    }).catch((error) => {
      // Someone may have deleted a stream, which the next connection makes anew.
      if (!(error instanceof Violation)) this.#streams = undefined;
      throw error;
    });
  }

  /** The peer's connection has closed. */
  leave(peer: Peer, session: Session, will: Testament | undefined): void {
    const { hash, expirySeconds } = session;
    if (will !== undefined) {
      const delaySeconds = Math.min(will.properties.willDelay ?? 0, expirySeconds);
      if (delaySeconds === 0 || !this.#absences.delay(hash, will, 1000 * delaySeconds)) {
        this.#publishWill(hash, will);
      }
    }
    if (this.#present.get(hash)?.peer !== peer) return;
    this.#present.delete(hash);
    this.#absences.begin(session);
  }

  /** Resolves when all that closed connections left to do is done. Delayed wills go now. */
  async settle(): Promise<void> {
    this.#absences.publishWills();
    await Promise.all(this.#lastJobs.values());
  }

  close(): void {
    this.#absences.close();
    this.#account.unsubscribe(this.#saves);
    this.backend.close();
  }

  #run<Result>(hash: string, job: () => Promise<Result>): Promise<Result> {
    return this.inOrder(hash, () => this.#work.run(job));
  }

  async #prepareStreams(): Promise<void> {
    const { store, sessionsPrefix } = this.backend;
    await (this.#streams ??= store.ensureStreams(sessionsPrefix));
    if (this.#hasSwept) return;
    this.#hasSwept = true;
    this.#absences.sweep().catch((error) => {
      this.#hasSwept = false;
      this.#report(error);
    });
  }

  /** Resumes the old session or replaces it. Rejects if another server has written its record meanwhile. */
  async #take(hash: string, claim: Claim, old: Session | undefined): Promise<Session> {
    const holder = this.#present.get(hash);
    if (holder !== undefined) this.#evict(hash, holder.peer);
    const isResumed = old !== undefined && !claim.startsClean && !old.isOver;
    await this.#absences.end(hash, !isResumed);
    if (!isResumed) await old?.empty();
    const session = isResumed ? old : new Session(claim.id, this.backend, this.#context);
    session.sequence = old?.sequence ?? 0;
    session.expirySeconds = claim.expirySeconds;
    session.endsMillis = undefined;
    session.window = claim.window;
    for (const interest of session.interests.values()) session.plan(interest);
    session.readdress();
    await session.save();
    return session;
  }

  /** It goes as soon as the connection has finished closing, and the session's next job waits for it. */
  #publishWill(hash: string, will: Testament): void {
    const published = Promise.resolve()
      .then(() => this.backend.publisher.publishWill(will))
      .catch((error) => this.#report(error));
    void this.inOrder(hash, () => published);
  }

  /** Hears the reply to every server's saving of a session. */
  #onSaved({ subject, payload }: Message): void {
    const [, , saverId, , hash] = subject.toString().split(".");
    const { serverId, domain } = this.backend;
    const holder = this.#present.get(hash);
    if (saverId === serverId || holder === undefined) return;
    let reply: { seq?: number; domain?: string } | null;
    try {
      reply = JSON.parse(payload.toString());
    } catch {
      return;
    }
    const isHere = reply?.domain === undefined || domain === undefined || reply.domain === domain;
    if (isHere && Number(reply?.seq) > holder.session.sequence) this.#evict(hash, holder.peer);
  }

  #evict(hash: string, peer: Peer): void {
    this.#present.delete(hash);
    this.#context.log.warn(`${peer.label} - Replaced by a connection with the same client ID`);
    peer.disconnect(Reason.TAKEN_OVER, "another connection has taken the session", "Duplicate Client ID");
  }

  #report(error: unknown): void {
    this.#warn(`MQTT in account ${quote(this.#account.name)}: ${errorMessage(error)}`);
  }
}
