import { describeFault } from "../base/errors.ts";
import { stringifyJson } from "../base/json.ts";
import { findHeader } from "../protocol/headers.ts";
import type { Message } from "../protocol/message.ts";
import type { Bus } from "./bus.ts";
import { type Encoded, type Encoder, encoderFor } from "./content_encoding.ts";
import type { Job, JobQueue } from "./jobs.ts";
import { RequestError, RequestOptions } from "./request_options.ts";
import { isAddressed } from "./server_facts.ts";
import { encodeJson } from "./sliced_text.ts";

/** Gives the `data` of the reply, or undefined for no reply. `account` is the subject's token at its `*`. */
export type Report = (options: RequestOptions, account: string) => Job<object | undefined>;
/** Its reply has no data. */
export type Action = (options: RequestOptions) => void | Promise<void>;

export const MAX_OPEN_REQUESTS = 4096;
/** Any account may ask about itself, and must not be able to keep the operator waiting. */
export const MAX_OPEN_REQUESTS_PER_ACCOUNT = 64;
const MAX_REQUEST_BYTES = 64 * 1024;

interface Request {
  readonly options: RequestOptions;
  readonly account: string;
  readonly encoding: string | undefined;
}

/** Answers the requests whose replies are `{ server, data }` or `{ server, error }`. */
export class Requests {
  readonly #bus: Bus;
  readonly #jobs: JobQueue;
  readonly #openByAccount = new Map<string, number>();
  #open = 0;

  constructor(bus: Bus, jobs: JobQueue) {
    this.#bus = bus;
    this.#jobs = jobs;
  }

  serveReport(pattern: string, report: Report): void {
    this.#serve(pattern, async (request) => {
      const encode = await encoderFor(request.encoding);
      return await this.#jobs.run(this.#build(report, request, encode));
    });
  }

  serveAction(pattern: string, action: Action): void {
    this.#serve(pattern, async ({ options }) => {
      await action(options);
      return { payload: stringifyJson({ server: this.#bus.stamp() }) };
    });
  }

  refuse(reply: string, error: unknown): void {
    const isExpected = error instanceof RequestError;
    if (!isExpected) {
      this.#bus.services.log.error(`Internal error in a system request: ${describeFault(error)}`);
    }
    const { code, message: description } = isExpected ? error : new RequestError("internal error");
    const payload = stringifyJson({ server: this.#bus.stamp(), error: { code, description } });
    this.#bus.send({ subject: reply, payload });
  }

  #serve(
    pattern: string,
    answer: (request: Request) => Promise<Encoded | { payload: string } | undefined>,
  ): void {
    const position = pattern.split(".").indexOf("*");
    const respond = async (message: Message, reply: string) => {
      const account = position < 0 ? "" : message.subject.toString().split(".")[position];
      if (message.payload.length > MAX_REQUEST_BYTES) {
        throw new RequestError(`the request is larger than ${MAX_REQUEST_BYTES} bytes`, 400);
      }
      const options = RequestOptions.parse(message.payload.toString());
      if (!isAddressed(this.#bus.services.describeServer(), options)) return;
      const encoding = findHeader(message.header, "Accept-Encoding");
      this.#admit(account);
      const body = await answer({ options, account, encoding }).finally(() => this.#count(account, -1));
      if (body !== undefined) this.#bus.send({ subject: reply, ...body });
    };
    this.#bus.listen(pattern, (message) => {
      const reply = message.reply.toString();
      if (reply !== "") respond(message, reply).catch((error) => this.refuse(reply, error));
    });
  }

  *#build(report: Report, { options, account }: Request, encode: Encoder): Job<Encoded | undefined> {
    const data = yield* report(options, account);
    return data && (yield* encode(yield* encodeJson({ server: this.#bus.stamp(), data })));
  }

  #admit(account: string): void {
    const isFull = account === ""
      ? (this.#openByAccount.get("") ?? 0) >= MAX_OPEN_REQUESTS
      : this.#open >= MAX_OPEN_REQUESTS ||
        (this.#openByAccount.get(account) ?? 0) >= MAX_OPEN_REQUESTS_PER_ACCOUNT;
    if (isFull) throw new RequestError("too many requests are waiting", 429);
    this.#count(account, 1);
  }

  #count(account: string, change: number): void {
    const count = (this.#openByAccount.get(account) ?? 0) + change;
    this.#open += change;
    if (count === 0) this.#openByAccount.delete(account);
    else this.#openByAccount.set(account, count);
  }
}
