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
const ACK_START = new TextEncoder().encode(`{"stream"`);

/** The few fields of the API's replies that loads read. */
interface ApiReply {
  readonly error?: { readonly description: string };
  readonly state?: { readonly messages: number; readonly consumer_count: number };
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
  readonly #trial: Trial;
  readonly #api: Connection;
  readonly #inbox = newInbox();

  private constructor(trial: Trial, shape: StreamShape, api: Connection) {
    this.shape = shape;
    this.#trial = trial;
    this.#api = api;
  }

  static async open(trial: Trial, shape: StreamShape): Promise<Stream> {
    const stream = new Stream(trial, shape, await trial.connect());
    await stream.#api.subscribe(stream.#inbox);
    return stream;
  }

  static async create(trial: Trial, shape: StreamShape): Promise<Stream> {
    const stream = await Stream.open(trial, shape);
    await stream.configure("CREATE", {});
    return stream;
  }

  async configure(action: "CREATE" | "UPDATE", changes: object): Promise<void> {
    const { name, prefix, settings } = this.shape;
    await this.call(`STREAM.${action}.${name}`, { name, subjects: [`${prefix}.>`], ...settings, ...changes });
  }

  /** `subject` is what follows `$JS.API.`. */
  async call(subject: string, body?: object): Promise<ApiReply> {
    const reply = await this.#request(subject, body);
    if (reply.error !== undefined) throw new Error(`${subject}: ${reply.error.description}`);
    return reply;
  }

  /** Asks until the reply satisfies `isReady`. An error reply only means "not yet". */
  async poll(subject: string, goal: string, isReady: (reply: ApiReply) => boolean): Promise<void> {
    const deadlineMillis = performance.now() + MAX_POLL_SECONDS * 1000;
    for (let reply; !isReady(reply = await this.#request(subject)); await this.#trial.sleep(POLL_MILLIS)) {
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
    return confirmedByReply(await this.#trial.connect(), {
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

  #request(subject: string, body?: object): Promise<ApiReply> {
    const json = body === undefined ? "" : JSON.stringify(body);
    return new Promise((resolve) => {
      this.#api.onMessage = (reply) =>
        resolve(
          reply.isStatus ? { error: { description: "no responders" } } : JSON.parse(reply.payloadText()),
        );
      this.#api.sendText(`PUB $JS.API.${subject} ${this.#inbox} ${json.length}\r\n${json}\r\n`);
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
