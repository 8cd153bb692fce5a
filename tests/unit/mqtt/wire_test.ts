import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import packets from "mqtt-packet";
import { Span } from "../../../src/base/span.ts";
import { headerOf, linesOf, readHeader } from "../../../src/mqtt/headers.ts";
import { withTimestamp } from "../../../src/mqtt/sparkplug.ts";
import { parseFilter, subjectOf, topicOf } from "../../../src/mqtt/topics.ts";
import * as codes from "../../../src/mqtt/wire/codes.ts";
import { PacketReader } from "../../../src/mqtt/wire/packet_reader.ts";
import { IN_PUBLISH, readProperties } from "../../../src/mqtt/wire/properties.ts";
import * as requests from "../../../src/mqtt/wire/requests.ts";
import { isValidLiteral } from "../../../src/subject/syntax.ts";

const SEEDED = { seed: 10, numRuns: 1000 };

const userProperties = { a: "b" };
const CONVERSATION = Buffer.concat([
  {
    cmd: "connect",
    protocolVersion: 5,
    clientId: "c",
    username: "u",
    password: "p",
    properties: { sessionExpiryInterval: 5, userProperties },
    will: { topic: "w", payload: "x", properties: { willDelayInterval: 1 } },
  },
  {
    cmd: "subscribe",
    messageId: 1,
    subscriptions: [{ topic: "a/#", qos: 1 }],
    properties: { subscriptionIdentifier: 200 },
  },
  { cmd: "publish", topic: "a", payload: "x".repeat(130), properties: { topicAlias: 1, userProperties } },
  { cmd: "puback", messageId: 1, reasonCode: 0x80 },
  { cmd: "unsubscribe", messageId: 2, unsubscriptions: ["a"] },
  { cmd: "disconnect", reasonCode: 4 },
].map((packet) => packets.generate(packet, { protocolVersion: 5 })));

const READERS = {
  [codes.CONNECT]: (body) => requests.readConnect(body, requests.readVersion(body)),
  [codes.SUBSCRIBE]: (body) => [body.packetId(), requests.readSubscribe(body, 5)],
  [codes.PUBLISH]: (body) => [body.text(), readProperties(body, IN_PUBLISH), body.copy()],
  [codes.PUBACK]: (body) => [body.packetId(), requests.readAckReason(body, 5)],
  [codes.UNSUBSCRIBE]: (body) => [body.packetId(), requests.readUnsubscribe(body, 5)],
  [codes.DISCONNECT]: (body) => requests.readDisconnect(body, 5),
};

/** What is read from the bytes in chunks of that size, and last the reason of a violation. */
function read(bytes, chunkBytes) {
  const seen = [];
  const reader = new PacketReader({ onPacket: (first, body) => seen.push(READERS[first]?.(body)) }, 1000);
  try {
    for (let at = 0; at < bytes.length; at += chunkBytes) {
      reader.read(new Uint8Array(bytes.subarray(at, at + chunkBytes)));
    }
  } catch (error) {
    if (!(error instanceof codes.Violation)) throw error;
    seen.push(error.reason);
  }
  return seen;
}

test("packets are read alike however they are split", () => {
  const whole = read(CONVERSATION, Infinity);
  assert.deepEqual([whole.length, whole[0].will.properties, whole[1][1][0].id], [6, { willDelay: 1 }, 200]);
  for (let size = 1; size < CONVERSATION.length; size++) assert.deepEqual(read(CONVERSATION, size), whole);
});

test("damaged packets are read or refused, and alike however they are split", async () => {
  const damage = fc.array(fc.tuple(fc.nat(CONVERSATION.length - 1), fc.nat(255)), {
    minLength: 1,
    maxLength: 4,
  });
  const outcomes = new Set();
  await fc.assert(
    fc.property(damage, fc.integer({ min: 1, max: 40 }), (changes, size) => {
      const bytes = Buffer.from(CONVERSATION);
      for (const [at, value] of changes) bytes[at] = value;
      const whole = read(bytes, Infinity);
      assert.deepEqual(read(bytes, size), whole);
      outcomes.add(whole.at(-1));
    }),
    SEEDED,
  );
  const { MALFORMED, PROTOCOL_ERROR, TOO_LARGE } = codes.Reason;
  assert([MALFORMED, PROTOCOL_ERROR, TOO_LARGE].every((reason) => outcomes.has(reason)));
});

test("a topic is refused, or becomes a valid subject that leads back to it", async () => {
  const topics = fc.string({ unit: fc.constantFrom(..."aé///..*>$ +#\r\0"), minLength: 1, maxLength: 6 });
  await fc.assert(
    fc.property(topics, (topic) => {
      const subject = subjectOf(topic);
      assert.equal(subject === undefined, /[ +#\p{Cc}]|(^|\/)[*>](\/|$)/u.test(topic));
      if (subject === undefined) return;
      assert(isValidLiteral(subject));
      assert.deepEqual([topicOf(Span.of(subject)), parseFilter(topic, false).pattern], [topic, subject]);
    }),
    SEEDED,
  );
});

test("any property survives a header, in a line of its own", async () => {
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom(..."a:=% \t\r\n\u2028é😀") }),
    fc.constantFrom("Nats-Msg-Id", "Nmqtt-Pub", "content-type", "$MQTT.qos2.1"),
  );
  await fc.assert(
    fc.property(fc.array(fc.tuple(text, text), { minLength: 1 }), text, (user, contentType) => {
      const lines = linesOf({ user, contentType }, {});
      assert.equal(lines.split(/\r\n|\r|\n/).length, user.length + 2);
      assert.doesNotMatch(lines, /^(Nats-|Nmqtt-Pub)/m);
      assert.deepEqual(readHeader(headerOf({}, lines)).properties, { user, contentType });
    }),
    SEEDED,
  );
});

test("a death's timestamp is replaced or added, and what is no protobuf is left alone", () => {
  const stamped = (...bytes) => [...withTimestamp(Uint8Array.from(bytes), 300)];
  assert.deepEqual(stamped(0x12, 1, 0x08, 0x08, 0x81, 1), [0x12, 1, 0x08, 0x08, 0xac, 2]);
  assert.deepEqual(stamped(0x18, 1), [0x18, 1, 0x08, 0xac, 2]);
  assert.deepEqual(stamped(0x12, 9, 1), [0x12, 9, 1]);
});
