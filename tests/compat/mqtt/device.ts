// An MQTT client that does nothing by itself, so that a test decides on every packet.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { connect } from "node:net";
import packets from "mqtt-packet";
import { until } from "../../support/mod.ts";

export const JETSTREAM = "jetstream { store_dir: store }";

export function mqttBlock(settings = "") {
  return `mqtt { listen: "127.0.0.1:-1"\n${settings}\n}`;
}

/** The port that the server's present process has logged. */
export async function mqttPortOf(server) {
  const line = /Listening for MQTT clients on \w+:\/\/[\d.]+:(\d+)/;
  return Number((await until(() => line.exec(server.log), () => `the MQTT port:\n${server.log}`))[1]);
}

let lastName = 0;

/** A client id or topic level that no other test uses. */
export function unique() {
  return `n${++lastName}`;
}

export class Device implements Disposable {
  isClosed = false;
  connack;
  /** What has arrived and not been taken. */
  readonly inbox = [];
  #socket;
  #version;
  #lastId = 0;

  constructor(port, version = 4) {
    this.#version = version;
    const parser = packets.parser({ protocolVersion: version });
    parser.on("packet", (packet) => this.inbox.push(packet));
    parser.on("error", (error) => this.inbox.push({ cmd: `unreadable: ${error}` }));
    this.#socket = connect({ host: "127.0.0.1", port, noDelay: true })
      .on("data", (chunk) => parser.parse(chunk))
      .on("error", () => {})
      .on("close", () => this.isClosed = true);
  }

  /** Resolves on CONNACK, whatever that says. */
  static async connect(port, { version = 4, ...fields } = {}) {
    const device = new Device(port, version);
    device.send({ cmd: "connect", protocolVersion: version, clientId: unique(), clean: true, ...fields });
    device.connack = await device.next("connack");
    return device;
  }

  write(bytes) {
    this.#socket.write(Buffer.from(bytes));
  }

  send(packet) {
    this.write(packets.generate(packet, { protocolVersion: this.#version }));
  }

  /** Takes the first packet of that kind. */
  async next(cmd) {
    const find = () => this.inbox.findIndex((packet) => packet.cmd === cmd);
    await until(() => find() >= 0 || this.isClosed, () => `${cmd} among ${JSON.stringify(this.inbox)}`);
    if (find() < 0) assert.fail(`the connection closed before ${cmd}: ${JSON.stringify(this.inbox)}`);
    return this.inbox.splice(find(), 1)[0];
  }

  /** Resolves to what was granted. */
  async subscribe(topic, qos = 0, { properties, ...options } = {}) {
    this.send({
      cmd: "subscribe",
      messageId: ++this.#lastId,
      properties,
      subscriptions: [{ topic, qos, ...options }],
    });
    return (await this.next("suback")).granted[0];
  }

  unsubscribe(topic) {
    this.send({ cmd: "unsubscribe", messageId: ++this.#lastId, unsubscriptions: [topic] });
    return this.next("unsuback");
  }

  /** Sees the message through, and resolves to its last acknowledgement. */
  async publish(topic, payload, qos = 0, fields = {}) {
    const messageId = ++this.#lastId;
    this.send({ cmd: "publish", topic, payload, qos, messageId, ...fields });
    if (qos < 2) return await (qos === 0 ? this.flush() : this.next("puback"));
    await this.next("pubrec");
    this.send({ cmd: "pubrel", messageId });
    return await this.next("pubcomp");
  }

  async acknowledge({ qos, messageId }) {
    if (qos === 1) this.send({ cmd: "puback", messageId });
    if (qos < 2) return;
    this.send({ cmd: "pubrec", messageId });
    assert.equal((await this.next("pubrel")).messageId, messageId);
    this.send({ cmd: "pubcomp", messageId });
  }

  /** The next message, acknowledged. */
  async receive() {
    const message = await this.next("publish");
    await this.acknowledge(message);
    return message;
  }

  /** The next messages, each as `topic payload qos`. */
  async lines(count = 1) {
    const lines = [];
    while (lines.length < count) lines.push(lineOf(await this.receive()));
    return lines;
  }

  flush() {
    this.send({ cmd: "pingreq" });
    return this.next("pingresp");
  }

  closed() {
    return until(() => this.isClosed, () => "the connection to close");
  }

  disconnect(fields = {}) {
    this.send({ cmd: "disconnect", ...fields });
    return this.closed();
  }

  /** Goes without a word. */
  drop() {
    this.#socket.destroy();
  }

  [Symbol.dispose]() {
    this.drop();
  }
}

export function lineOf({ topic, payload, qos, retain }) {
  return `${topic} ${payload} ${qos}${retain ? " retained" : ""}`;
}
