import assert from "node:assert/strict";
import { test } from "node:test";
import { createInbox, headers } from "@nats-io/transport-node";
import { connectTo, until } from "../../support/mod.ts";
import { PATIENCE_MILLIS } from "../../support/until.ts";
import { assertFitsSchema } from "./schemas.ts";

/** In nanoseconds, as the API's durations are. */
export const MILLI = 1e6;
export const SECOND = 1e9;
export const HOUR = 3600e9;

/** What arrives on one subject, in order. */
export class Inbox {
  readonly subject;
  readonly messages = [];
  readonly subscription;

  constructor(nc, subject, queue) {
    this.subject = subject;
    this.subscription = nc.subscribe(subject, { queue, callback: (_, each) => this.messages.push(each) });
  }

  async take(count) {
    const describe = () =>
      `${count} on ${this.subject}, which has ${JSON.stringify(this.messages.map(gist))}`;
    await until(() => this.messages.length >= count, describe);
    return this.messages.splice(0, count);
  }

  async next() {
    return (await this.take(1))[0];
  }

  async expect(...gists) {
    const messages = await this.take(gists.length);
    assert.deepEqual(messages.map(gist), gists);
    return messages;
  }

  /** The next advisory, without the fields that they all have. */
  async event() {
    const event = (await this.next()).json();
    assertFitsSchema(event);
    const { id, timestamp, type, ...fields } = event;
    assert(id.length > 0 && Date.parse(timestamp) > 0);
    return { type: type.replace("io.nats.jetstream.", ""), ...fields };
  }
}

/** A status line, or else the stream sequence of a delivery, or else the payload. */
export function gist(message) {
  if (message.headers?.code) return `${message.headers.code} ${message.headers.description}`;
  return message.reply?.startsWith("$JS.ACK.") ? placeOf(message).stream : message.string();
}

/** What the reply subject of a delivery says. */
export function placeOf({ reply }) {
  const [deliveries, stream, consumer, , pending] = reply.split(".").slice(-5).map(Number);
  return { deliveries, stream, consumer, pending };
}

export function fieldsOf(message) {
  return Object.fromEntries((message.headers?.keys() ?? []).map((key) => [key, message.headers.get(key)]));
}

/** The number of the error in an answer that is to come, if it has one. */
export async function errorOf(answer) {
  return (await answer).error?.err_code;
}

/** Compares only the fields that `expected` has, at every depth. */
export function assertHas(actual, expected, message) {
  assert.deepEqual(narrow(actual, expected), expected, message);
}

function narrow(actual, expected) {
  if (expected?.constructor !== Object || actual?.constructor !== Object) return actual;
  return Object.fromEntries(Object.keys(expected).map((key) => [key, narrow(actual[key], expected[key])]));
}

let streamCount = 0;

/** One connection, and a stream of its own, `name`, which takes every subject under that name. */
export class Session {
  name = `S${++streamCount}`;
  readonly nc;
  readonly storage;

  static async open(server, storage = "memory") {
    return new Session(await connectTo(server), storage);
  }

  constructor(nc, storage) {
    this.nc = nc;
    this.storage = storage;
  }

  /** The subject that has this ending in the session's stream. */
  on(ending) {
    return `${this.name}.${ending}`;
  }

  request(subject, body = "", fields) {
    return this.nc.request(subject, encode(body), { headers: headersOf(fields), timeout: PATIENCE_MILLIS });
  }

  /** In `call`, `%` stands for the stream's name. The reply may be a refusal. */
  async ask(call, body, fields) {
    const reply = (await this.request(`$JS.API.${call.replace("%", this.name)}`, body, fields)).json();
    assertFitsSchema(reply);
    return reply;
  }

  async api(call, body) {
    const reply = await this.ask(call, body);
    assert.equal(reply.error, undefined, `${call}: ${JSON.stringify(reply.error)}`);
    return reply;
  }

  /** The number of the error, if there is one. */
  refusal(call, body, fields) {
    return errorOf(this.ask(call, body, fields));
  }

  streamConfig(settings) {
    return { name: this.name, subjects: [this.on(">")], storage: this.storage, ...settings };
  }

  create(settings) {
    return this.api("STREAM.CREATE.%", this.streamConfig(settings));
  }

  update(settings) {
    return this.api("STREAM.UPDATE.%", this.streamConfig(settings));
  }

  async state(request) {
    return (await this.api("STREAM.INFO.%", request)).state;
  }

  /** The sequences that the stream holds. */
  async held() {
    const { messages, first_seq, last_seq, deleted = [] } = await this.state({ deleted_details: true });
    const span = Array.from({ length: messages && last_seq - first_seq + 1 }, (_, i) => first_seq + i);
    return span.filter((sequence) => !deleted.includes(sequence));
  }

  untilHeld(...sequences) {
    return until(async () => `${await this.held()}` === `${sequences}`, `only ${sequences} in the stream`);
  }

  async publish(ending, payload, fields) {
    const receipt = (await this.request(this.on(ending), payload, fields)).json();
    assertFitsSchema(receipt, "io.nats.jetstream.api.v1.pub_ack_response");
    return receipt;
  }

  /** Stores one message for each letter, with the letter as its subject's ending and its payload. */
  async fill(letters) {
    for (const letter of letters) assert.equal((await this.publish(letter, letter)).error, undefined);
  }

  consumerRequest(settings, name = "C") {
    return { stream_name: this.name, config: { durable_name: name, ack_policy: "explicit", ...settings } };
  }

  /** Creates or updates a durable consumer, by default one that is pulled and has explicit acks. */
  consumer(settings, name = "C") {
    return this.api(`CONSUMER.CREATE.%.${name}`, this.consumerRequest(settings, name));
  }

  /** Creates the stream, fills it, and creates the consumer. */
  async prepare(letters, settings) {
    await this.create();
    await this.fill(letters);
    await this.consumer(settings);
  }

  /** Creates a push consumer that has a subscriber. */
  async pushed(settings, name = "C") {
    const inbox = this.listen();
    await this.consumer({ deliver_subject: inbox.subject, ...settings }, name);
    return inbox;
  }

  info(name = "C") {
    return this.api(`CONSUMER.INFO.%.${name}`);
  }

  async untilInfo(expected, name = "C") {
    let info;
    const matches = async () => {
      info = narrow(await this.info(name), expected);
      return JSON.stringify(info) === JSON.stringify(expected);
    };
    await until(matches, () => `${JSON.stringify(expected)} instead of ${JSON.stringify(info)}`);
  }

  listen(subject = createInbox(), queue) {
    return new Inbox(this.nc, subject.replace("%", this.name), queue);
  }

  /** For a request that may have several answers. */
  send(subject, body = "", fields) {
    const inbox = this.listen();
    this.nc.publish(subject, encode(body), { reply: inbox.subject, headers: headersOf(fields) });
    return inbox;
  }

  pull(request, name = "C") {
    return this.send(`$JS.API.CONSUMER.MSG.NEXT.${this.name}.${name}`, request);
  }

  /** The deliveries that can be had without waiting. */
  async drain(name = "C") {
    const inbox = this.pull({ batch: 1000, no_wait: true }, name);
    await until(() => inbox.messages.at(-1)?.headers?.code);
    return inbox.messages.slice(0, -1);
  }

  /** Resolves when the server has confirmed it. */
  async ack(delivery, word = "+ACK") {
    await this.request(delivery.reply, word);
  }

  [Symbol.asyncDispose]() {
    return this.nc.close();
  }
}

function encode(body) {
  return typeof body === "string" ? body : JSON.stringify(body);
}

function headersOf(fields) {
  if (fields === undefined) return undefined;
  const result = headers();
  for (const [key, value] of Object.entries(fields)) result.set(key, `${value}`);
  return result;
}

/** Gives a `test` whose body runs with a session for each kind of storage, side by side. */
export function testsOn(server, storages = ["memory", "file"]) {
  return (name, body) =>
    test(name, async () => {
      const outcomes = await Promise.allSettled(storages.map(async (storage) => {
        await using session = await Session.open(server, storage);
        await body(session);
      }));
      const failed = outcomes.findIndex(({ status }) => status === "rejected");
      if (failed >= 0) {
        throw new Error(`with ${storages[failed]} storage`, { cause: outcomes[failed].reason });
      }
    });
}
