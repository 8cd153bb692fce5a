import { Buffer } from "node:buffer";
import mqtt from "mqtt-packet";
import { JETSTREAM, Stage } from "../stage.ts";
import { headerOf, logIn, maybeText, publish } from "../traffic.ts";
import type { Trial } from "../trial.ts";

const TOPICS = ["a/b", "/a/", "a.b/c", "$SYS/x", "spBv1.0/g/NBIRTH/n", "spBv1.0/g/NDEATH/n"];
const FILTERS = ["a/b", "a/+", "#", "+/#", "$share/g/a/#", "$sparkplug/certificates/#"];
const MESSAGE_PROPERTIES = {
  payloadFormatIndicator: true,
  messageExpiryInterval: 1,
  contentType: "text/plain",
  responseTopic: "a/b",
  correlationData: Buffer.of(0, 1),
  userProperties: { key: "value", "Nats-Msg-Id": "1" },
};
const CONNECT_PROPERTIES = {
  sessionExpiryInterval: 2,
  receiveMaximum: 2,
  maximumPacketSize: 200,
  topicAliasMaximum: 2,
  requestProblemInformation: true,
};
/** What the server reads in the header of a message for a device. */
const NATS_FIELDS = [
  "Nmqtt-Pub: 1",
  "Nmqtt-Text: 1",
  "Nmqtt-Type: a%20b",
  "Nmqtt-Response: a%2Fb",
  "Nmqtt-Correlation: AAE=",
  "Nmqtt-Expires: 1700000009000",
  "Nmqtt-Retain: 1",
  "Nmqtt-Property: a%20b=c",
  "Content-Type: x",
  "key: value",
];
/** A Sparkplug payload: a timestamp, a metric and a sequence. */
const PAYLOAD = Buffer.from("08e80712070a0162100118051800", "hex");

/** Changes the body and mostly mends the length before it. */
function encode(trial: Trial, packet: object, protocolVersion: number, chance: number): Uint8Array {
  const bytes = mqtt.generate(packet, { protocolVersion });
  if (!trial.chance(chance)) return bytes;
  if (trial.chance(0.1)) return trial.bytes(bytes);
  const body = trial.bytes(bytes.subarray(2 + bytes.subarray(1).findIndex((byte) => byte < 0x80)));
  const varint = (value) => value < 0x80 ? [value] : [value & 0x7f | 0x80, ...varint(value >> 7)];
  return Buffer.concat([Buffer.of(bytes[0], ...varint(body.length)), body]);
}

function converse(stage: Stage, version: number): Promise<void> {
  const { trial } = stage;
  const name = (samples) => maybeText(trial, trial.pick(samples), 0.2).toWellFormed().slice(0, 5000) || "x";
  const someOf = (properties) => Object.fromEntries(trial.some(Object.entries(properties), 0.3));
  const message = (more) => ({
    topic: name(TOPICS),
    payload: trial.bytes(PAYLOAD),
    qos: trial.below(3),
    retain: trial.chance(0.3),
    properties: someOf({
      ...MESSAGE_PROPERTIES,
      userProperties: { [name(["key"])]: name(["value"]) },
      ...more,
    }),
  });
  const open = async () => {
    const talker = await stage.dial(1883);
    const packet = {
      cmd: "connect",
      protocolVersion: version,
      clientId: name(["one", "two", "three"]),
      clean: trial.chance(0.5),
      keepalive: 1,
      will: trial.chance(0.5) ? message({ willDelayInterval: 1 }) : undefined,
      properties: someOf(CONNECT_PROPERTIES),
    };
    await stage.say(talker, encode(trial, packet, version, 0.2));
    return talker;
  };
  const filter = () => ({ topic: name(FILTERS), qos: trial.below(3), rh: trial.below(3), rap: true });
  const packets = [
    () => ({ cmd: "publish", ...message({ topicAlias: 1 }) }),
    () => ({ cmd: "publish", ...message({}) }),
    () => ({
      cmd: "subscribe",
      subscriptions: [filter(), filter()],
      properties: { subscriptionIdentifier: 7 },
    }),
    () => ({ cmd: "unsubscribe", unsubscriptions: [name(FILTERS)] }),
    () => ({ cmd: trial.pick(["puback", "pubrec", "pubrel", "pubcomp", "pingreq"]) }),
    () => ({ cmd: trial.pick(["pubrel", "disconnect"]) }),
  ];
  const next = () =>
    encode(trial, { messageId: 1 + trial.below(3), ...trial.pick(packets)() }, version, 0.25);
  return stage.converse(30, open, next);
}

export default function (trial: Trial): Promise<void> {
  const settings = { server_name: "server", jetstream: JETSTREAM, mqtt: { port: 1883 } };
  const fromNats = () =>
    publish(maybeText(trial, "a.b"), "body", headerOf(trial, trial.some(NATS_FIELDS, 0.25)));
  return new Stage(trial, settings).play((stage) =>
    Promise.all([converse(stage, 4), converse(stage, 5), stage.converse(20, () => logIn(stage), fromNats)])
  );
}
