import { createInbox, headers } from "@nats-io/transport-node";
import { connectTo } from "../../support/mod.ts";
import { PATIENCE_MILLIS } from "../../support/until.ts";
import { plainJson, plainMessage } from "./plain.ts";

export const STREAM = "A";
export const CONSUMERS = ["C", "D", "E"];
/** Those that have a subscriber. */
export const OUTLETS = [...CONSUMERS.map((name) => `push.${name}`), "again.>"];

const ADVISORIES = ["$JS.EVENT.ADVISORY.STREAM.>", "$JS.EVENT.ADVISORY.CONSUMER.>"];
const LONG_AGO = "2001-01-01T00:00:00Z";

/** One side of a comparison: a client that has an account of one server to itself. */
export class Party {
  /** What has arrived since the last step began, by where it arrived. */
  heard = {};
  readonly nc;
  readonly replicas;
  #answers = createInbox();
  #pins = new Map();
  #wake = () => {};

  /** With `replicas`, every stream gets that many. */
  static async join(server, user, replicas = 1) {
    const party = new Party(await connectTo(server, { user, pass: user }), replicas);
    await party.nc.flush();
    return party;
  }

  constructor(nc, replicas) {
    this.nc = nc;
    this.replicas = replicas;
    for (const subject of OUTLETS) this.#listen(subject, () => subject);
    for (const subject of ADVISORIES) this.#listen(subject, (message) => message.subject);
  }

  /** Sends a step's messages. The answers to them are heard at `place`. */
  async send({ messages }, number, place) {
    const texts = await Promise.all(messages.map(({ subject, body }) => this.#textOf(subject, body)));
    const inbox = `${this.#answers}.${number}`;
    this.#listen(`${inbox}.>`, () => place);
    this.heard = {};
    messages.forEach(({ subject, fields, steering = "answer" }, at) => {
      this.nc.publish(subject, texts[at], { reply: `${inbox}.${steering}`, headers: headersOf(fields) });
    });
  }

  /** Resolves when something arrives, or after that time. */
  nextArrival(millis) {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, millis);
      this.#wake = () => resolve(clearTimeout(timer));
    });
  }

  /** The stream and its consumers as they stand, and all that was heard until they had been read. */
  async look() {
    const [stream, { consumers = [] }] = await Promise.all([
      this.ask(`STREAM.INFO.${STREAM}`, { deleted_details: true, subjects_filter: ">" }),
      this.ask(`CONSUMER.LIST.${STREAM}`),
    ]);
    return structuredClone({
      heard: this.heard,
      stream: stream.error ? undefined : plainJson(stream),
      consumers: Object.fromEntries(consumers.map((info) => [info.name, plainJson(info)])),
    });
  }

  async ask(call, body) {
    const text = body === undefined ? "" : JSON.stringify(body);
    return (await this.nc.request(`$JS.API.${call}`, text, { timeout: PATIENCE_MILLIS })).json();
  }

  /** Leaves the account empty. */
  async [Symbol.asyncDispose]() {
    for (const name of (await this.ask("STREAM.NAMES")).streams ?? []) {
      await this.ask(`STREAM.DELETE.${name}`);
    }
    await this.nc.close();
  }

  #listen(subject, placeOf) {
    this.nc.subscribe(subject, {
      callback: (_, message) => {
        if (isIncidental(message)) return;
        const pin = message.headers?.get("Nats-Pin-Id");
        if (pin) this.#pins.set(message.reply.split(".")[3], pin);
        (this.heard[placeOf(message)] ??= []).push(plainMessage(message));
        this.#wake();
      },
    });
  }

  /** Fills in what each server has its own value for: `{time of 7}` and `{pin of C}`. */
  async #textOf(subject, body = "") {
    if (typeof body === "string") return body;
    const isStreamConfig = /STREAM\.(CREATE|UPDATE)/.test(subject) && this.replicas > 1;
    const text = JSON.stringify(isStreamConfig ? { ...body, num_replicas: this.replicas } : body);
    const [mark, kind, which] = /\{(time|pin) of (\w+)\}/.exec(text) ?? [];
    if (kind === "pin") return text.replace(mark, this.#pins.get(which) ?? "");
    if (kind !== "time") return text;
    const { message } = await this.ask(`STREAM.MSG.GET.${STREAM}`, { seq: Number(which) });
    return text.replace(mark, message?.time ?? LONG_AGO);
  }
}

/** Elections go with replicas. The others come in no order, and not for every way that a message can go. */
function isIncidental(message) {
  return /LEADER_ELECTED/.test(message.subject) ||
    /MSG_TERMINATED/.test(message.subject) && message.json().reason === "Unacknowledged message was deleted";
}

function headersOf(fields = {}) {
  const entries = Object.entries(fields);
  if (entries.length === 0) return undefined;
  const result = headers();
  for (const [name, value] of entries) result.set(name, `${value}`);
  return result;
}
