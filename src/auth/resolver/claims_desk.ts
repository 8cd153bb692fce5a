import { errorMessage } from "../../base/errors.ts";
import { stringifyJson } from "../../base/json.ts";
import { formatTime } from "../../base/time.ts";
import type { Account } from "../../core/account.ts";
import { InternalSubscription } from "../../core/subscription.ts";
import { Message, type MessageParts } from "../../protocol/message.ts";
import type { AuthorityParts } from "../authority.ts";

export const MAX_QUEUED_REQUESTS = 4096;
export const MAX_QUEUED_BYTES = 32 * 1024 * 1024;

export interface ClaimsRequest {
  /** The token of the subject at the pattern's `*`, if it has one. It need not be a key. */
  readonly account: string | undefined;
  readonly reply: string;
  readonly payload: Uint8Array;
}

/** The subjects on which a new JWT for one named account arrives. */
export const ACCOUNT_UPDATE_PATTERNS: readonly string[] = [
  "$SYS.REQ.ACCOUNT.*.CLAIMS.UPDATE",
  "$SYS.ACCOUNT.*.CLAIMS.UPDATE",
];

/** A resolver's place in the system account. It handles requests one at a time, in the order that they came. */
export class ClaimsDesk {
  readonly #system: Account;
  readonly #parts: AuthorityParts;
  readonly #subscriptions = new Set<InternalSubscription>();
  #lastJob: Promise<unknown> = Promise.resolve();
  #queuedRequests = 0;
  #queuedBytes = 0;

  constructor(system: Account, parts: AuthorityParts) {
    this.#system = system;
    this.#parts = parts;
  }

  /** A handler that throws has the request answered with `failure` and the error. */
  serve(pattern: string, failure: string, handle: (request: ClaimsRequest) => void | Promise<void>): void {
    const position = pattern.split(".").indexOf("*");
    this.listen(pattern, ({ subject, reply, payload }) => {
      // The answer would go where the client says, so that must be somewhere its permissions reach.
      if (reply.length > 0 && this.#parts.turn.origin?.mayDirect(reply) === false) return;
      const account = position < 0 ? undefined : subject.toString().split(".")[position];
      const request = { account, reply: reply.toString(), payload: payload.copy() };
      const size = request.payload.length;
      const fail = (error: unknown) => this.#fail(request, `${failure} - ${errorMessage(error)}`);
      if (this.#queuedRequests >= MAX_QUEUED_REQUESTS || this.#queuedBytes + size > MAX_QUEUED_BYTES) {
        return fail("too many requests are waiting");
      }
      this.#queuedRequests++;
      this.#queuedBytes += size;
      this.inTurn(() => handle(request)).catch(fail).finally(() => {
        this.#queuedRequests--;
        this.#queuedBytes -= size;
      });
    });
  }

  /** Returns the way to stop. */
  listen(pattern: string, handler: (message: Message) => void): () => void {
    const subscription = new InternalSubscription(pattern, this, handler);
    this.#subscriptions.add(subscription);
    this.#system.subscribe(subscription);
    return () => {
      this.#subscriptions.delete(subscription);
      this.#system.unsubscribe(subscription);
    };
  }

  /** Runs a job after those before it. */
  inTurn<Result>(job: () => Result | Promise<Result>): Promise<Result> {
    const result = this.#lastJob.then(job);
    this.#lastJob = result.catch(() => {});
    return result;
  }

  /** Returns whether anyone but this desk took it. */
  send(parts: MessageParts): boolean {
    const message = Message.of(parts);
    return message.subject.length > 0 && this.#system.publish(message, message.subject, this);
  }

  confirm(request: ClaimsRequest, account: string | undefined, message: string): void {
    this.#parts.log.debug(account === undefined ? message : `${message} - ${account}`);
    this.answer(request, { data: { account, code: 200, message } });
  }

  answer({ reply }: ClaimsRequest, body: Record<string, unknown>): void {
    const server = {
      ...this.#parts.describeServer(),
      time: formatTime(this.#parts.runtime.clock.wallNanos()),
    };
    this.send({ subject: reply, payload: stringifyJson({ server, ...body }) });
  }

  close(): void {
    for (const subscription of this.#subscriptions) this.#system.unsubscribe(subscription);
    this.#subscriptions.clear();
  }

  #fail(request: ClaimsRequest, description: string): void {
    this.#parts.log.error(description);
    this.answer(request, { error: { account: request.account, code: 500, description } });
  }
}
