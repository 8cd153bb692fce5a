import { describeFault } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { nanosToMillis } from "../base/time.ts";
import type { Log } from "../log/log.ts";
import { shownUser } from "../protocol/connect_request.ts";
import type { Clock, Timer } from "../runtime/clock.ts";
import type { CloseReason } from "./close_reason.ts";
import { type Applicant, type Gatekeeper, type Grant, Refusal, type Verdict } from "./gatekeeper.ts";

/** Where a callout service is asked about a client. The requests hold the client's secrets. */
export const CALLOUT_SUBJECT = "$SYS.REQ.USER.AUTH";

export interface Candidate extends Applicant {
  readonly label: string;
  /** Undefined until it is admitted. */
  readonly grant: Grant | undefined;
  /** Takes up the grant, or says why it cannot. */
  assume(grant: Grant): Refusal | undefined;
  dismiss(text: string, reason: CloseReason): void;
  holdInput(): void;
  releaseInput(): void;
}

export interface AdmissionServices {
  readonly clock: Clock;
  readonly log: Log;
  /** A reload replaces it. */
  readonly gatekeeper: Gatekeeper;
}

/** Takes one connection through the gatekeeper: at first, when the rules change, and when its time is up. */
export class Admission {
  readonly #candidate: Candidate;
  readonly #services: AdmissionServices;
  /** The deadline to authenticate, and later the expiry of the grant. */
  #timer: Timer | undefined = undefined;
  /** Counts the questions put, so that a slow answer to an outdated one is not acted on. */
  #question = 0;
  #isGreeted = false;
  #isSeeking = false;
  #needsReview = false;

  constructor(candidate: Candidate, services: AdmissionServices) {
    this.#candidate = candidate;
    this.#services = services;
  }

  /** Gives the candidate its time to authenticate, if it has to. */
  startDeadline(): void {
    const { clock, gatekeeper, log } = this.#services;
    this.#isGreeted = true;
    this.#timer?.cancel();
    if (!gatekeeper.isGuarding) return;
    this.#timer = clock.after(gatekeeper.timeoutMillis, () => {
      log.debug(`${this.#candidate.label} - Authentication Timeout`);
      this.#candidate.dismiss("Authentication Timeout", "Authentication Timeout");
    });
  }

  /** Calls back if the candidate is admitted. Its input is held for as long as that takes. */
  seek(admitted: () => void): void {
    const candidate = this.#candidate;
    this.#timer?.cancel();
    this.#question++;
    const isRepeat = candidate.grant !== undefined;
    const verdict = this.#services.gatekeeper.admit(candidate);
    if (verdict instanceof Promise) {
      this.#isSeeking = true;
      candidate.holdInput();
      return this.#await(verdict, admitted);
    }
    if (!this.#take(verdict)) return;
    admitted();
    if (!isRepeat) return;
    // One read can hold thousands of CONNECTs, each with signatures to check, so others get a turn between them.
    candidate.holdInput();
    this.#services.clock.soon(() => candidate.releaseInput());
  }

  /** The rules have changed. */
  review(): void {
    const candidate = this.#candidate;
    this.#needsReview = this.#isSeeking;
    if (this.#isSeeking || candidate.isClosed) return;
    if (candidate.grant === undefined) {
      if (this.#isGreeted && this.#timer === undefined) this.startDeadline();
      return;
    }
    const question = ++this.#question;
    const verdict = this.#services.gatekeeper.review(candidate, candidate.grant);
    const take = (outcome: Verdict) => {
      // Subscriptions and requests in flight cannot be carried from one account to another.
      const isMoved = !(outcome instanceof Refusal) && outcome.account !== candidate.grant!.account;
      if (question === this.#question) this.#take(isMoved ? new Refusal("its account has changed") : outcome);
    };
    if (verdict instanceof Promise) this.#orRefusal(verdict).then(take);
    else take(verdict);
  }

  stop(): void {
    this.#timer?.cancel();
  }

  /** A grant from rules that have changed meanwhile is reviewed before it is taken, so it is never acted on. */
  #await(verdict: Promise<Verdict>, admitted: () => void): void {
    const candidate = this.#candidate;
    this.#orRefusal(verdict).then((outcome) => {
      if (this.#needsReview && !(outcome instanceof Refusal) && !candidate.isClosed) {
        this.#needsReview = false;
        const review = async () => await this.#services.gatekeeper.review(candidate, outcome);
        return this.#await(review(), admitted);
      }
      this.#isSeeking = false;
      if (this.#take(outcome)) admitted();
      candidate.releaseInput();
    });
  }

  #orRefusal(verdict: Promise<Verdict>): Promise<Verdict> {
    return verdict.catch((error) => new Refusal(`internal error: ${describeFault(error)}`));
  }

  /** Returns whether the candidate is admitted. */
  #take(verdict: Verdict): boolean {
    const candidate = this.#candidate;
    if (candidate.isClosed) return false;
    const refusal = verdict instanceof Refusal ? verdict : candidate.assume(verdict);
    // The grant's limits may have ended the connection.
    if (candidate.isClosed) return false;
    if (refusal === undefined) {
      this.#watchExpiry(verdict as Grant);
      return true;
    }
    const { nkey } = candidate.request;
    const user = shownUser(candidate.request);
    // A seed that was sent in the place of a public key is a secret.
    const who = nkey.startsWith("U") ? ` - Nkey ${quote(nkey)}` : user && ` - User ${quote(user)}`;
    this.#services.log.error(`${candidate.label} - authentication error${who}: ${refusal.cause}`);
    candidate.dismiss(refusal.text, refusal.reason);
    return false;
  }

  #watchExpiry({ expiresNanos }: Grant): void {
    const { clock } = this.#services;
    this.#timer?.cancel();
    if (expiresNanos === undefined) return;
    this.#timer = clock.after(nanosToMillis(expiresNanos - clock.wallNanos()), () => {
      this.#candidate.dismiss("User Authentication Expired", "Authentication Expired");
    });
  }
}
