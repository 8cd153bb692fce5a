// Compares natter's MQTT codec with mqtt-packet: the time to read a PUBLISH and write it again, with no socket.

import { Buffer } from "node:buffer";
import packets from "mqtt-packet";
import { ByteWriter } from "../../src/base/byte_writer.ts";
import { Span } from "../../src/base/span.ts";
import { addShort, addVarint } from "../../src/mqtt/wire/encoder.ts";
import { PacketReader } from "../../src/mqtt/wire/packet_reader.ts";

const PACKETS_PER_READ = 400;
const READS = 500;
const RUNS = 5;

const CONNECT = packets.generate({ cmd: "connect", clientId: "bench" });
const PUBLISH = packets.generate({
  cmd: "publish",
  topic: "bench/a",
  payload: Buffer.alloc(128, "x"),
  qos: 0,
  dup: false,
  retain: false,
});
const CHUNK = Buffer.concat(Array.from({ length: PACKETS_PER_READ }, () => PUBLISH));

type Codec = (out: ByteWriter) => (chunk: Buffer) => void;

const CODECS: Record<string, Codec> = {
  natter(out) {
    const topic = new Span();
    const reader = new PacketReader({
      onPacket(firstByte, body) {
        body.cut(body.short(), topic);
        out.addByte(firstByte);
        addVarint(out, 2 + topic.length + body.length);
        addShort(out, topic.length);
        out.addSpan(topic);
        out.addSpan(body);
      },
    }, Infinity);
    return (chunk) => reader.read(chunk);
  },
  "mqtt-packet"(out) {
    const parser = packets.parser().on("packet", (packet) => out.addBytes(packets.generate(packet)));
    return (chunk) => parser.parse(chunk);
  },
  "mqtt-packet, reading alone"(out) {
    const parser = packets.parser().on("packet", () => out.addBytes(PUBLISH));
    return (chunk) => parser.parse(chunk);
  },
};

function nanosPerPacket(codec: Codec): number {
  const out = new ByteWriter(CHUNK.length);
  const relay = codec(out);
  relay(CONNECT);
  const startMillis = performance.now();
  for (let read = 0; read < READS; read++) {
    out.length = 0;
    relay(CHUNK);
  }
  const millis = performance.now() - startMillis;
  if (!CHUNK.equals(out.view())) throw new Error("what was written is not what was read");
  return 1e6 * millis / (READS * PACKETS_PER_READ);
}

for (const [name, codec] of Object.entries(CODECS)) {
  const runs = Array.from({ length: RUNS }, () => nanosPerPacket(codec)).sort((a, b) => a - b);
  console.log(`${name}: ${Math.round(runs[RUNS >> 1])} ns a packet`);
}
