import { describeFault } from "../../base/errors.ts";
import { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import { InternalSubscription, type Subscription } from "../../core/subscription.ts";
import { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import { refusalFor } from "../api/call.ts";
import { ApiError } from "../errors.ts";
import { pack, peerIdOf, unpack } from "./packing.ts";
import type { ClusterContext } from "./parts.ts";

/** No answer came. The other server may or may not have acted. */
export class Unanswered extends Error {}

type Envelope =
  & { readonly from: string; readonly ticket: string }
  & (
    | { readonly service: string; readonly request: unknown }
    | { readonly answer?: unknown; readonly refusal?: readonly [number, number, string] }
  );

interface OpenCall extends PromiseWithResolvers<unknown> {
  readonly to: string;
  readonly timer: Timer;
}

/** Rejects with the handler's `ApiError`, or with `Unanswered`. */
export type Service<Request, Answer> = (
  to: string,
  request: Request,
  withinMillis: number,
) => Promise<Answer>;

/**
 * How JetStream servers talk: by messages in the system account, which routes, gateways and leaf nodes carry
 * like any other. No client may publish under `$NRG.`.
 */
export class Switchboard {
  readonly #context: ClusterContext;
  readonly #account: Account;
  readonly #prefix: string;
  readonly #subscriptions: Subscription[] = [];
  readonly #handlers = new Map<string, (request: never, from: string) => unknown>();
  readonly #calls = new Map<string, OpenCall>();
  readonly #addresses = new Map<string, Record<"raft" | "call", Span>>();
  #lastTicket = 0;

  constructor(system: Account, context: ClusterContext) {
    this.#context = context;
    this.#account = system;
    this.#prefix = `$NRG.natter.${context.settings.domain || "_"}.`;
    this.#listen(`${this.#addressOf(context.self).call}`, (bytes) => this.#receive(unpack(bytes)));
  }

  /** It hears nothing until then. */
  open(onFrame: (frame: Uint8Array) => void): void {
    this.#listen(`${this.#addressOf(this.#context.self).raft}`, onFrame);
    for (const subscription of this.#subscriptions) this.#account.subscribe(subscription);
  }

  sendFrame(to: string, frame: Uint8Array): void {
    this.#send(this.#addressOf(to).raft, frame);
  }

  /** Returns the way to tell every other server. */
  topic<News>(name: string, hear: (news: News) => void): (news: News) => void {
    const subject = Span.of(this.#prefix + name);
    this.#listen(this.#prefix + name, (bytes) => hear(unpack(bytes)));
    return (news) => this.#send(subject, pack(news));
  }

  /** Returns the way to call that handler on any server, this one included. */
  service<Request, Answer>(
    service: string,
    handle: (request: Request, from: string) => Answer | Promise<Answer>,
  ): Service<Request, Answer> {
    const { self, clock, settings, changes } = this.#context;
    this.#handlers.set(service, handle);
    return async (to, request, withinMillis) => {
      if (to === self) return await handle(request, self);
      if (changes.isClosed) throw new Unanswered();
      const ticket = `${settings.serverId.slice(-8)}${++this.#lastTicket}`;
      const timer = clock.after(withinMillis, () => this.#take(ticket)?.reject(new Unanswered()));
      const call = { ...Promise.withResolvers(), to, timer };
      this.#calls.set(ticket, call);
      this.#post(to, { from: self, ticket, service, request });
      return await call.promise as Answer;
    };
  }

  /** Ends the calls to that server, or to all. */
  giveUp(name?: string): void {
    for (const [ticket, { to }] of this.#calls) {
      if (to === (name ?? to)) this.#take(ticket)!.reject(new Unanswered());
    }
  }

  close(): void {
    for (const subscription of this.#subscriptions.splice(0)) this.#account.unsubscribe(subscription);
  }

  #take(ticket: string): OpenCall | undefined {
    const call = this.#calls.get(ticket);
    this.#calls.delete(ticket);
    call?.timer.cancel();
    return call;
  }

  #receive(envelope: Envelope): void {
    if ("service" in envelope) return void this.#answer(envelope);
    const call = this.#take(envelope.ticket);
    if (envelope.refusal === undefined) call?.resolve(envelope.answer);
    else call?.reject(new ApiError(...envelope.refusal));
  }

  async #answer({ from, ticket, service, request }: Extract<Envelope, { service: string }>): Promise<void> {
    const { self, log } = this.#context;
    try {
      const handle = this.#handlers.get(service);
      if (handle === undefined) throw new Error(`this version of natter has no service '${service}'`);
      this.#post(from, { from: self, ticket, answer: await handle(request as never, from) });
    } catch (thrown) {
      const error = refusalFor(thrown, `${service} from ${from}`, log);
      this.#post(from, { from: self, ticket, refusal: [error.code, error.err_code, error.description] });
    }
  }

  #post(to: string, envelope: Envelope): void {
    this.#send(this.#addressOf(to).call, pack(envelope));
  }

  #send(subject: Span, bytes: Uint8Array): void {
    const message = new Message();
    message.subject.aimAt(subject);
    message.payload.aimAt(Span.of(bytes));
    this.#account.publish(message, subject, this);
  }

  /** A fault here must not close the link, which carries much else. */
  #listen(subject: string, receive: (bytes: Uint8Array) => void): void {
    const subscription = new InternalSubscription(subject, this, ({ payload }) => {
      try {
        receive(payload.view());
      } catch (error) {
        this.#context.log.error(`A message on '${subject}' could not be handled: ${describeFault(error)}`);
      }
    });
    this.#subscriptions.push(subscription);
  }

  #addressOf(name: string): Record<"raft" | "call", Span> {
    let address = this.#addresses.get(name);
    if (address !== undefined) return address;
    const stem = this.#prefix + peerIdOf(name);
    this.#addresses.set(name, address = { raft: Span.of(`${stem}.R`), call: Span.of(`${stem}.C`) });
    return address;
  }
}
