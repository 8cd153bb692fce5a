import type { Connection } from "../generator/connection.ts";
import type { FlowPlan } from "../generator/flow.ts";
import type { Message } from "../generator/frame_parser.ts";
import { KEY, publication } from "../generator/frames.ts";
import { confirmedByReply, newInbox } from "../generator/plans.ts";
import type { Trial } from "../trial.ts";

export const PAYLOAD_BYTES = 128;
export const PUBLISH_WINDOW = 500;

const POLL_MILLIS = 5;
const MAX_POLL_SECONDS = 120;
/** A cluster that has no leader yet may not answer at all. */
const POLL_PATIENCE_MILLIS = 2000;
const ACK_START = new TextEncoder().encode(`{"stream"`);

/** The few fields of the API's replies that loads read. */
interface ApiReply {
  readonly error?: { readonly description: string };
  readonly state?: { readonly messages: number; readonly consumer_count: number };
  readonly cluster?: {
    readonly leader?: string;
    readonly replicas?: readonly { readonly current: boolean }[];
  };
  readonly ack_floor?: { readonly stream_seq: number };
}

export interface StreamShape {
  readonly name: string;
  /** The stream takes every subject below this. */
  readonly prefix: string;
  readonly settings: Readonly<Record<string, unknown>>;
}

export const FILE_STREAM: StreamShape = { name: "BENCH", prefix: "bench", settings: { storage: "file" } };
export const MEMORY_STREAM: StreamShape = { ...FILE_STREAM, settings: { storage: "memory" } };
export const REPLICATED_STREAM: StreamShape = {
  ...FILE_STREAM,
  settings: { storage: "file", num_replicas: 3 },
};
/** As the official clients create a bucket. */
export const BUCKET: StreamShape = {
  name: "KV_bench",
  prefix: "$KV.bench",
  settings: {
    storage: "file",
    max_msgs_per_subject: 1,
    discard: "new",
    allow_direct: true,
    allow_rollup_hdrs: true,
    deny_delete: true,
  },
};

/** A stream under load, with a connection for API requests, which go one at a time. */
export class Stream {
  readonly shape: StreamShape;
  /** The one that led it when it was created, and that publishers connect to. */
  server = 0;
  readonly #trial: Trial;
  readonly #api: Connection;
  readonly #inbox = newInbox();
  #requestCount = 0;

  private constructor(trial: Trial, shape: StreamShape, api: Connection) {
    this.shape = shape;
    this.#trial = trial;
    this.#api = api;
  }

  static async open(trial: Trial, shape: StreamShape, server = 0): Promise<Stream> {
    const stream = new Stream(trial, shape, await trial.connect(server));
    await stream.#api.subscribe(`${stream.#inbox}.*`);
    return stream;
  }

  static async create(trial: Trial, shape: StreamShape): Promise<Stream> {
    const stream = await Stream.open(trial, shape);
    if (trial.servers.length === 1) await stream.configure("CREATE", {});
    else await stream.#createInCluster();
    return stream;
  }

  async configure(action: "CREATE" | "UPDATE", changes: object): Promise<void> {
    await this.call(`STREAM.${action}.${this.shape.name}`, { ...this.#config(), ...changes });
  }

  /** `subject` is what follows `$JS.API.`. */
  async call(subject: string, body?: object): Promise<ApiReply> {
    const reply = await this.#request(subject, body);
    if (reply.error !== undefined) throw new Error(`${subject}: ${reply.error.description}`);
    return reply;
  }

  /** Asks until the reply satisfies `isReady`. An error reply only means "not yet". */
  async poll(
    subject: string,
    goal: string,
    isReady: (reply: ApiReply) => boolean,
    body?: object,
  ): Promise<void> {
    const deadlineMillis = performance.now() + MAX_POLL_SECONDS * 1000;
    const ask = () =>
      this.#request(subject, body, this.#trial.servers.length > 1 ? POLL_PATIENCE_MILLIS : undefined);
    for (let reply; !isReady(reply = await ask()); await this.#trial.sleep(POLL_MILLIS)) {
      if (performance.now() < deadlineMillis) continue;
      const last = JSON.stringify(reply.error ?? reply.state ?? reply.ack_floor);
      throw new Error(`${subject} did not show ${goal} within ${MAX_POLL_SECONDS} s, but ${last}`);
    }
  }

  async expectMessages(count: number): Promise<void> {
    const held = (await this.call(`STREAM.INFO.${this.shape.name}`)).state?.messages;
    if (held !== count) throw new Error(`the stream holds ${held} messages, not ${count}`);
  }

  awaitMessages(count: number): Promise<void> {
    const subject = `STREAM.INFO.${this.shape.name}`;
    return this.poll(subject, `${count} messages`, (info) => info.state?.messages === count);
  }

  /** Acknowledged publishes, to each of `keys` subjects in turn. */
  async publishing(count: number, keys = 1, window = PUBLISH_WINDOW): Promise<FlowPlan> {
    return confirmedByReply(await this.#trial.connect(this.server), {
      count,
      window,
      keys,
      template: (reply) => publication(`${this.shape.prefix}.${KEY}`, PAYLOAD_BYTES, reply),
      isGood: isAck,
    });
  }

  async fill(count: number, keys = 1): Promise<void> {
    await this.#trial.drive(await this.publishing(count, keys));
    await this.expectMessages(count);
  }

  #config(): object {
    const { name, prefix, settings } = this.shape;
    return { name, subjects: [`${prefix}.>`], ...settings };
  }

  async #createInCluster(): Promise<void> {
    const { name } = this.shape;
    await this.poll(`STREAM.CREATE.${name}`, "a stream", (reply) => !reply.error, this.#config());
    await this.poll(`STREAM.INFO.${name}`, "a leader with current replicas", ({ cluster }) => {
      this.server = this.#trial.indexOf(cluster?.leader);
      return this.server >= 0 && cluster?.replicas?.every(({ current }) => current) === true;
    });
  }

  #request(subject: string, body?: object, patienceMillis?: number): Promise<ApiReply> {
    const json = body === undefined ? "" : JSON.stringify(body);
    const inbox = `${this.#inbox}.${++this.#requestCount}`;
    return new Promise((resolve) => {
      const fail = (description: string) => resolve({ error: { description } });
      if (patienceMillis !== undefined) setTimeout(() => fail("no answer"), patienceMillis).unref();
      this.#api.onMessage = (reply) => {
        // An answer to a request that was given up is of no use.
        if (!reply.describe().includes(` ${inbox} `)) return;
        if (reply.isStatus) fail("no responders");
        else resolve(JSON.parse(reply.payloadText()));
      };
      this.#api.sendText(`PUB $JS.API.${subject} ${inbox} ${json.length}\r\n${json}\r\n`);
    });
  }
}

/** Servers put the error first in a refusal, so an ack's first field spares the parsing. */
function isAck(reply: Message): boolean {
  for (let at = 0; at < ACK_START.length; at++) {
    if (reply.bytes[reply.payloadAt + at] !== ACK_START[at]) return isSuccess(reply);
  }
  return true;
}

export function isSuccess(reply: Message): boolean {
  return JSON.parse(reply.payloadText()).error === undefined;
}
