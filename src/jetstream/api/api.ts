import { decodeText } from "../../base/text.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Origin } from "../../core/turn.ts";
import type { Message } from "../../protocol/message.ts";
import type { Catalog } from "../catalog.ts";
import type { JetStreamContext } from "../context.ts";
import { errors } from "../errors.ts";
import { asksForNewerApi, type Exchange } from "../exchange.ts";
import type { Registry } from "../registry.ts";
import { type ApiCounters, refusalFor, strictnessFor } from "./call.ts";
import { API_PREFIX, namesIn, refusalText, replyText, type Route, ROUTES } from "./routes.ts";

/** A request, copied out of the buffer that it came in. */
export interface Request {
  readonly route: Route;
  readonly subject: string;
  readonly body: Uint8Array;
  readonly sender: Origin | undefined;
  /** The server that got it, if that is another. */
  readonly entry?: string;
}

export interface Outcome {
  readonly response: string;
  readonly isRefusal: boolean;
  /** Subjects that the request has made JetStream listen to. */
  readonly opened: readonly string[];
}

/** Has a request executed on the right server. */
export type Forward = (request: Request) => Promise<Outcome>;

/**
 * One account's JetStream API. The server that gets a request is the one to reply, wherever it was executed.
 * On a single server a handler makes its change at once, so requests take effect in the order in which they
 * came, and only the reply waits for the disk.
 */
export class Api {
  readonly counters: ApiCounters = { total: 0, errors: 0 };
  readonly #context: JetStreamContext;
  readonly #catalog: Catalog;
  readonly #registry: Registry;
  readonly #forward: Forward;
  readonly #subscriptions: Subscription[];
  readonly #open = new Set<Promise<void>>();

  constructor(context: JetStreamContext, catalog: Catalog, registry: Registry, forward?: Forward) {
    this.#context = context;
    this.#catalog = catalog;
    this.#registry = registry;
    this.#forward = forward ?? ((request) => this.execute(request));
    this.#subscriptions = ROUTES.map((route) =>
      context.exchange.serve(API_PREFIX + route.subject, (message) => this.#receive(route, message))
    );
  }

  get exchange(): Exchange {
    return this.#context.exchange;
  }

  get openRequests(): number {
    return this.#open.size;
  }

  /** Takes no more requests. Resolves when the open ones have been answered. */
  async close(): Promise<void> {
    this.#context.exchange.cancel(this.#subscriptions);
    await Promise.all(this.#open);
  }

  /** Runs the request's handler on this server. */
  async execute(request: Request): Promise<Outcome> {
    const { route, subject, body, sender } = request;
    const opened: string[] = [];
    try {
      const result = await route.handle({
        names: namesIn(subject, route),
        body,
        sender,
        entry: request.entry ?? this.#context.settings.serverName,
        strictness: strictnessFor(subject, this.#context),
        registry: this.#registry,
        catalog: this.#catalog,
        context: this.#context,
        counters: this.counters,
        opens: (each) => opened.push(each),
      });
      return { response: replyText(route, result), isRefusal: false, opened };
    } catch (thrown) {
      return this.#refuse(request, thrown);
    }
  }

  #receive(route: Route, message: Message): void {
    const { turn, settings } = this.#context;
    if (this.#open.size >= settings.maxOpenRequests) return this.#drop(route, message);
    const request = {
      route,
      subject: `${message.subject}`,
      body: message.payload.copy(),
      sender: turn.origin,
    };
    const answered = this.#answer(request, message.reply.copy(), asksForNewerApi(message)).finally(() =>
      this.#open.delete(answered)
    );
    this.#open.add(answered);
  }

  async #answer(request: Request, reply: Uint8Array, asksForNewer: boolean): Promise<void> {
    const { exchange, settings } = this.#context;
    const { route, subject, body, sender } = request;
    let outcome: Outcome;
    try {
      if (asksForNewer) throw errors.requiredApiLevel();
      outcome = await this.#forward(request);
    } catch (thrown) {
      outcome = this.#refuse(request, thrown);
    }
    const { response, isRefusal } = outcome;
    if (reply.length > 0) exchange.send({ subject: reply, payload: response });
    if (isRefusal) this.counters.errors++;
    else if (route.isQuiet) return;
    this.counters.total++;
    exchange.announce("ADVISORY.API", "advisory.v1.api_audit", () => ({
      server: settings.serverName,
      client: { ...asSeenBy(exchange.account.name, sender?.describe()), server: settings.serverName },
      subject,
      request: decodeText(body) || undefined,
      response,
    }));
  }

  #refuse({ route, subject }: Request, thrown: unknown): Outcome {
    const error = refusalFor(thrown, subject, this.#context.log);
    return { response: refusalText(route, error), isRefusal: true, opened: [] };
  }

  #drop(route: Route, { reply }: Message): void {
    const { exchange, settings, warnSparingly } = this.#context;
    warnSparingly(`JetStream API queue limit reached, refusing requests`);
    const payload = refusalText(route, errors.tooManyRequests());
    if (reply.length > 0) exchange.send({ subject: reply.view(), payload });
    const event = () => ({ server: settings.serverName, dropped: 1 });
    exchange.announce("ADVISORY.API.LIMIT_REACHED", "advisory.v1.api_limit_reached", event);
  }
}

/** A sender from another account keeps its own, and `svc` names the account whose JetStream it used. */
function asSeenBy(account: string, sender: { acc?: string } = {}): object {
  const { acc = account } = sender;
  return { ...sender, acc, svc: acc === account ? undefined : account };
}
