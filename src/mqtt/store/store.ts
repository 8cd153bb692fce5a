import { Buffer } from "node:buffer";
import { Span } from "../../base/span.ts";
import type { MqttContext } from "../context.ts";
import { type Courier, NOTHING, type Silence } from "./courier.ts";
import { MESSAGES, RELEASES, RETAINED, SESSIONS, type StreamPlan, UNRELEASED } from "./names.ts";

const RETRY_MILLIS = 100;

/** JetStream's numbers for its refusals. */
export const Refused = {
  NO_PEERS: 10005,
  NO_LEADER: 10008,
  CONSUMER_IS_BOUND: 10013,
  NO_SUCH_CONSUMER: 10014,
  NO_SUCH_MESSAGE: 10037,
  NO_SUCH_SEQUENCE: 10043,
  NOT_DELETED: 10057,
  STREAM_EXISTS: 10058,
  NO_SUCH_STREAM: 10059,
  WRONG_SEQUENCE: 10071,
} as const;

export class StoreError extends Error {
  override readonly name = "StoreError";
  readonly code: number | Silence;

  constructor(code: number | Silence, description: string) {
    super(`JetStream: ${description}`);
    this.code = code;
  }
}

/** A handler of rejections that lets those refusals pass. */
export function unless(...codes: (number | Silence)[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof StoreError && codes.includes(error.code)) return undefined;
    throw error;
  };
}

export interface Stored {
  readonly subject: string;
  readonly sequence: number;
  readonly time: string;
  readonly header: Span;
  readonly payload: Span;
}

interface Reply {
  readonly error?: { readonly err_code: number; readonly description: string };
  readonly seq?: number;
  readonly duplicate?: boolean;
  readonly state?: { readonly last_seq: number };
  readonly message?: { subject: string; seq: number; time: string; hdrs?: string; data?: string };
}

/** The calls of the JetStream API that MQTT makes. Each rejects with a `StoreError`. */
export class Store {
  readonly #courier: Courier;
  readonly #context: MqttContext;
  readonly #apiPrefix: string;
  #isClosed = false;

  constructor(courier: Courier, domain: string | undefined, context: MqttContext) {
    this.#courier = courier;
    this.#context = context;
    this.#apiPrefix = domain === undefined ? "$JS.API." : `$JS.${domain}.API.`;
  }

  /** Creates those that are missing. `sessionsPrefix` may name a domain. */
  async ensureStreams(sessionsPrefix: string): Promise<void> {
    const plans = [{ ...SESSIONS, prefix: sessionsPrefix }, MESSAGES, UNRELEASED, RELEASES, RETAINED];
    await Promise.all(plans.map(async ({ name, prefix, config }) => {
      if (await this.#call(`STREAM.INFO.${name}`).catch(unless(Refused.NO_SUCH_STREAM))) return;
      const num_replicas = this.#context.mqtt.streamReplicas;
      const whole = { name, subjects: [`${prefix}>`], storage: "file", num_replicas, ...config };
      await this.#call(`STREAM.CREATE.${name}`, whole, Refused.NO_PEERS).catch(unless(Refused.STREAM_EXISTS));
    }));
  }

  async append(subject: string, header: Span, payload: Span, kind?: string) {
    const { seq, duplicate } = await this.#insist(() => this.#request(subject, header, payload, kind));
    return { sequence: seq!, isDuplicate: duplicate === true };
  }

  /** Resolves when the acknowledgement is as durable as its consumer. */
  async confirmAck(subject: string): Promise<void> {
    await this.#insist(() => this.#request(subject, NOTHING, NOTHING));
  }

  last(stream: StreamPlan, subject: string): Promise<Stored | undefined> {
    return this.#get(stream, { last_by_subj: subject });
  }

  /** The messages that match, oldest first. It ends even if more keep coming. */
  async *scan(stream: StreamPlan, pattern: string): AsyncGenerator<Stored> {
    let found = await this.#get(stream, { seq: 1, next_by_subj: pattern });
    const last = found && (await this.#call(`STREAM.INFO.${stream.name}`)).state!.last_seq;
    while (found !== undefined && found.sequence <= last!) {
      yield found;
      found = await this.#get(stream, { seq: found.sequence + 1, next_by_subj: pattern });
    }
  }

  async has(stream: StreamPlan, pattern: string): Promise<boolean> {
    return await this.#get(stream, { seq: 1, next_by_subj: pattern }) !== undefined;
  }

  /** One that is gone already is no failure. */
  async remove({ name }: StreamPlan, seq: number): Promise<void> {
    await this.#call(`STREAM.MSG.DELETE.${name}`, { seq, no_erase: true }).catch((error) => {
      const isGone = error.code === Refused.NOT_DELETED && /no message found|EOF/.test(error.message);
      if (!isGone) unless(Refused.NO_SUCH_SEQUENCE)(error);
    });
  }

  async purge({ name }: StreamPlan, filter: string): Promise<void> {
    await this.#call(`STREAM.PURGE.${name}`, { filter });
  }

  /** Creates or updates it. An update is refused until the server that had the session has let go. */
  async putConsumer({ name }: StreamPlan, config: { readonly durable_name: string }): Promise<void> {
    const subject = `CONSUMER.DURABLE.CREATE.${name}.${config.durable_name}`;
    await this.#call(subject, { stream_name: name, config }, Refused.CONSUMER_IS_BOUND);
  }

  async removeConsumer({ name }: StreamPlan, consumer: string): Promise<void> {
    await this.#call(`CONSUMER.DELETE.${name}.${consumer}`).catch(unless(Refused.NO_SUCH_CONSUMER));
  }

  close(): void {
    this.#isClosed = true;
  }

  async #get({ name }: StreamPlan, query: object): Promise<Stored | undefined> {
    const reply = await this.#call(`STREAM.MSG.GET.${name}`, query).catch(unless(Refused.NO_SUCH_MESSAGE));
    if (reply?.message === undefined) return undefined;
    const { subject, seq: sequence, time, hdrs = "", data = "" } = reply.message;
    const [header, payload] = [hdrs, data].map((text) =>
      Span.of(new Uint8Array(Buffer.from(text, "base64")))
    );
    return { subject, sequence, time, header, payload };
  }

  #call(name: string, body?: object, ...passing: number[]): Promise<Reply> {
    const payload = body === undefined ? NOTHING : Span.of(JSON.stringify(body));
    return this.#insist(() => this.#request(this.#apiPrefix + name, NOTHING, payload), passing);
  }

  /** Asks again for as long as a request has certainly had no effect, as during an election. */
  async #insist(ask: () => Promise<Reply>, passing: readonly number[] = []): Promise<Reply> {
    const { clock, mqtt } = this.#context;
    const dueMillis = clock.monotonicMillis() + mqtt.apiTimeoutMillis;
    while (clock.monotonicMillis() < dueMillis) {
      const reply = await ask().catch(unless("nobody listens", Refused.NO_LEADER, ...passing));
      if (reply !== undefined) return reply;
      await new Promise<void>((resolve) => clock.after(RETRY_MILLIS, resolve));
    }
    return await ask();
  }

  #request(subject: string, header: Span, payload: Span, kind?: string): Promise<Reply> {
    return new Promise<string>((resolve, reject) => {
      if (this.#isClosed) throw new StoreError(0, "the server is shutting down");
      const onReply = (reply: Span | Silence) =>
        typeof reply === "string"
          ? reject(new StoreError(reply, `${reply} on ${subject}`))
          : resolve(`${reply}`);
      const tokens = kind === undefined ? undefined : Span.of(kind);
      this.#courier.send(Span.of(subject), NOTHING, header, payload, { dueMillis: 0, onReply }, tokens);
    }).then((text) => {
      const reply: Reply = text === "" ? {} : JSON.parse(text);
      if (reply.error !== undefined) throw new StoreError(reply.error.err_code, reply.error.description);
      return reply;
    });
  }
}
