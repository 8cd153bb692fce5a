import { describeFault } from "../../base/errors.ts";
import { stringifyJson } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import { isWildcard, tokensOf } from "../../subject/syntax.ts";
import type { Catalog } from "../catalog.ts";
import type { JetStreamContext } from "../context.ts";
import { ApiError, errors } from "../errors.ts";
import { asksForNewerApi } from "../exchange.ts";
import { describeDiskError } from "../stream/applier.ts";
import type { ApiCounters } from "./call.ts";
import { API_PREFIX, replyType, type Route, ROUTES } from "./routes.ts";

/** A request, copied out of the buffer that it came in. */
interface Request {
  readonly subject: string;
  readonly reply: Uint8Array;
  readonly body: Uint8Array;
  /** Describes the client that sent it. */
  readonly describeSender: (() => object) | undefined;
}

/**
 * One account's JetStream API. A handler makes its change at once, so requests take effect in the order in
 * which they came, and only the reply waits for the disk.
 */
export class Api {
  readonly counters: ApiCounters = { total: 0, errors: 0 };
  readonly #context: JetStreamContext;
  readonly #catalog: Catalog;
  readonly #subscriptions: Subscription[];
  readonly #open = new Set<Promise<void>>();

  constructor(context: JetStreamContext, catalog: Catalog) {
    this.#context = context;
    this.#catalog = catalog;
    this.#subscriptions = ROUTES.map((route) =>
      context.exchange.serve(API_PREFIX + route.subject, (message) => this.#receive(route, message))
    );
  }

  get openRequests(): number {
    return this.#open.size;
  }

  /** Takes no more requests. Resolves when the open ones have been answered. */
  async close(): Promise<void> {
    this.#context.exchange.cancel(this.#subscriptions);
    await Promise.all(this.#open);
  }

  #receive(route: Route, message: Message): void {
    const { turn, settings } = this.#context;
    if (this.#open.size >= settings.maxOpenRequests) return this.#drop(route, message);
    const sender = turn.origin;
    const request = {
      subject: message.subject.toString(),
      reply: message.reply.copy(),
      body: message.payload.copy(),
      describeSender: sender && (() => sender.describe()),
    };
    const answered = this.#answer(route, request, asksForNewerApi(message)).finally(() =>
      this.#open.delete(answered)
    );
    this.#open.add(answered);
  }

  async #answer(route: Route, request: Request, asksForNewer: boolean): Promise<void> {
    const { settings, warnSparingly, log } = this.#context;
    const firstName = tokensOf(API_PREFIX + route.subject).findIndex(isWildcard);
    const warn = (problem: string) =>
      warnSparingly(`Invalid JetStream request '${request.subject}': ${problem}`);
    try {
      if (asksForNewer) throw errors.requiredApiLevel();
      const result = await route.handle({
        names: firstName < 0 ? [] : tokensOf(request.subject).slice(firstName),
        body: request.body,
        sender: this.#context.turn.origin,
        strictness: { strict: settings.strict, warn },
        catalog: this.#catalog,
        context: this.#context,
        counters: this.counters,
      });
      this.#reply(route, request, result, route.isQuiet !== true);
    } catch (thrown) {
      if (!(thrown instanceof ApiError)) {
        log.error(`JetStream request '${request.subject}' failed: ${describeFault(thrown)}`);
      }
      const error = thrown instanceof ApiError ? thrown : errors.streamFailed(describeDiskError(thrown));
      this.counters.errors++;
      this.#reply(route, request, { error, ...route.always }, true);
    }
  }

  #reply(
    route: Route,
    { subject, reply, body, describeSender }: Request,
    result: object,
    isAudited: boolean,
  ): void {
    const { exchange, settings } = this.#context;
    const response = stringifyJson({ type: replyType(route), ...result });
    if (reply.length > 0) exchange.send({ subject: reply, payload: response });
    if (!isAudited) return;
    this.counters.total++;
    exchange.announce("ADVISORY.API", "advisory.v1.api_audit", () => ({
      server: settings.serverName,
      client: { ...asSeenBy(exchange.account.name, describeSender?.()), server: settings.serverName },
      subject,
      request: decodeText(body) || undefined,
      response,
    }));
  }

  #drop(route: Route, { reply }: Message): void {
    const { exchange, settings, warnSparingly } = this.#context;
    warnSparingly(`JetStream API queue limit reached, refusing requests`);
    const payload = stringifyJson({
      type: replyType(route),
      error: errors.tooManyRequests(),
      ...route.always,
    });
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
