import { Span } from "../base/span.ts";
import { uniqueId } from "../base/unique_id.ts";
import type { Account } from "../core/account.ts";
import { InternalSubscription, REQUEST_HANDLERS } from "../core/subscription.ts";
import { findHeader } from "../protocol/headers.ts";
import { Message } from "../protocol/message.ts";
import type { RandomSource } from "../runtime/runtime.ts";
import { headerOf, linesOf, ownLinesOf } from "./headers.ts";

/** Beyond either of these, the oldest request can no longer be answered by a NATS service. */
const MAX_OPEN_CALLS = 1024;
const MAX_OPEN_BYTES = 1024 * 1024;

interface Call {
  readonly responseSubject: Uint8Array;
  readonly correlation: Uint8Array;
}

/**
 * One device's requests that have correlation data. A NATS service knows nothing of that, so it is given an
 * inbox of the server's, from which its answer goes on to the response topic with the data added.
 */
export class Calls {
  readonly #account: Account;
  readonly #prefix: string;
  readonly #inbox: InternalSubscription;
  /** By reply subject, oldest first. An answered one stays, since more answers may follow. */
  readonly #open = new Map<string, Call>();
  #openBytes = 0;
  #count = 0;

  constructor(account: Account, random: RandomSource) {
    this.#account = account;
    this.#prefix = `_INBOX.${uniqueId(random)}.`;
    this.#inbox = new InternalSubscription(`${this.#prefix}*`, this, (answer) => this.#forward(answer));
    account.subscribe(this.#inbox);
  }

  /** Returns the reply subject for the request. */
  open(responseSubject: Span, correlation: Uint8Array): Span {
    const reply = this.#prefix + this.#count++;
    const call = { responseSubject: responseSubject.copy(), correlation };
    this.#open.set(reply, call);
    this.#openBytes += bytesOf(call);
    for (const [oldest, each] of this.#open) {
      if (this.#open.size <= MAX_OPEN_CALLS && this.#openBytes <= MAX_OPEN_BYTES) break;
      this.#open.delete(oldest);
      this.#openBytes -= bytesOf(each);
    }
    return Span.of(reply);
  }

  close(): void {
    this.#account.unsubscribe(this.#inbox);
  }

  #forward({ subject, header, payload }: Message): void {
    const call = this.#open.get(subject.toString());
    // What has correlation data has been through such an inbox, and could otherwise go round for ever.
    if (call === undefined || findHeader(header, "Nmqtt-Correlation") !== undefined) return;
    const lines = ownLinesOf(header) + linesOf({ correlation: call.correlation }, {});
    const answer = Message.of({
      subject: call.responseSubject,
      header: headerOf({}, lines).view(),
      payload: payload.view(),
    });
    this.#account.publish(answer, answer.subject, REQUEST_HANDLERS);
  }
}

function bytesOf({ responseSubject, correlation }: Call): number {
  return responseSubject.length + correlation.length;
}
