// Loads that speak MQTT 3.1.1, which both servers know.

import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import * as codes from "../../../src/mqtt/wire/codes.ts";
import { packetOf } from "../../../src/mqtt/wire/encoder.ts";
import { Latencies } from "../generator/latencies.ts";
import type { Figures, Placement, Throughput } from "../load.ts";
import type { Trial } from "../trial.ts";

const PAYLOAD = Buffer.alloc(128, "x");
const CONNECTING_AT_ONCE = 100;

export function withMqtt({ folder, port, index }: Placement): string {
  return `jetstream { store_dir: ${JSON.stringify(folder)} }\nmqtt { listen: "127.0.0.1:${
    port("mqtt", index)
  }" }\n`;
}

const text = (content: string) => [0, content.length, ...Buffer.from(content)];

/** Counts the packets that arrive, and acknowledges the messages of QoS 1. */
class Device {
  readonly #socket: Socket;
  readonly #counts = new Float64Array(16);
  #rest: Buffer = Buffer.alloc(0);
  #onProgress: () => void = () => {};
  #failure: Error | undefined;

  private constructor(port: number) {
    this.#socket = connect({ host: "127.0.0.1", port, noDelay: true })
      .on("data", (chunk: Buffer) => this.#read(chunk))
      .on("error", (error) => this.#failure = error)
      .on("close", () => {
        this.#failure ??= new Error("the server closed an MQTT connection");
        this.#onProgress();
      });
  }

  static async connect(
    trial: Trial,
    id: string,
    subscription?: { topic: string; qos: number },
  ): Promise<Device> {
    const config = readFileSync(join(trial.folderOf(0), "server.conf"), "utf8");
    const device = new Device(Number(/mqtt \{ listen: "[\d.]+:(\d+)/.exec(config)![1]));
    device.write(packetOf(codes.CONNECT, text("MQTT"), [4, 2, 0, 0], text(id)).view());
    await device.awaitCount(codes.CONNACK, 1);
    if (subscription === undefined) return device;
    device.write(packetOf(codes.SUBSCRIBE, [0, 1], text(subscription.topic), [subscription.qos]).view());
    await device.awaitCount(codes.SUBACK, 1);
    return device;
  }

  write(bytes: Uint8Array): void {
    this.#socket.write(bytes);
  }

  async awaitCount(firstByte: number, count: number): Promise<void> {
    while (this.#counts[firstByte >> 4] < count) {
      if (this.#failure !== undefined) throw this.#failure;
      await new Promise<void>((resolve) => this.#onProgress = resolve);
    }
  }

  /** No packet of these loads has more than two bytes of length. */
  #read(chunk: Buffer): void {
    const bytes = this.#rest.length === 0 ? chunk : Buffer.concat([this.#rest, chunk]);
    const acks: number[] = [];
    let at = 0;
    while (at + 2 <= bytes.length) {
      const isLong = bytes[at + 1] >= 0x80;
      const body = at + (isLong ? 3 : 2);
      const end = body + (isLong ? bytes[at + 1] - 0x80 + 0x80 * bytes[at + 2] : bytes[at + 1]);
      if (!(end <= bytes.length)) break;
      this.#counts[bytes[at] >> 4]++;
      if (bytes[at] === (codes.PUBLISH | 2)) {
        const id = body + 2 + bytes[body + 1];
        acks.push(codes.PUBACK, 2, bytes[id], bytes[id + 1]);
      }
      at = end;
    }
    this.#rest = bytes.subarray(at);
    if (acks.length > 0) this.write(Uint8Array.from(acks));
    this.#onProgress();
  }
}

function publishPacket(topic: string, qos: number, id: number): Uint8Array {
  return packetOf(codes.PUBLISH | qos << 1, text(topic), qos === 0 ? [] : [id >> 8, id & 0xff], PAYLOAD)
    .view();
}

/** One publisher and one subscriber. `batches` of `batch` messages are under way at a time. */
export function mqttFlow(plan: { count: number; qos: number; batch: number; batches: number }) {
  const { qos, batch, batches } = plan;
  return async (trial: Trial): Promise<Throughput> => {
    const subscriber = await Device.connect(trial, "subscriber", { topic: "bench/+", qos });
    const publisher = await Device.connect(trial, "publisher");
    const rounds = Math.ceil(trial.scaled(plan.count) / batch);
    const contents = Array.from(
      { length: batches },
      (_, slot) =>
        Buffer.concat(
          Array.from({ length: batch }, (_, at) => publishPacket("bench/a", qos, slot * batch + at + 1)),
        ),
    );
    return await trial.measure(rounds * batch, async () => {
      const latencies = new Latencies();
      const sentMillis: number[] = [];
      for (let round = 0; round < rounds + batches; round++) {
        const slot = round % batches;
        if (round >= batches) {
          const due = (round - batches + 1) * batch;
          await subscriber.awaitCount(codes.PUBLISH, due);
          if (qos > 0) await publisher.awaitCount(codes.PUBACK, due);
          latencies.record(performance.now() - sentMillis[slot], batch);
        }
        sentMillis[slot] = performance.now();
        if (round < rounds) publisher.write(contents[slot]);
      }
      return { latencies };
    });
  };
}

/** Each device subscribes to its own topic at QoS 1, and then sends itself a message. */
export function mqttDevices(fullCount: number) {
  return async (trial: Trial): Promise<Figures> => {
    const count = trial.scaled(fullCount);
    const devices: Device[] = [];
    let next = 0;
    const startMillis = performance.now();
    await Promise.all(Array.from({ length: CONNECTING_AT_ONCE }, async () => {
      for (let index; (index = next++) < count;) {
        devices[index] = await Device.connect(trial, `d${index}`, { topic: `device/${index}`, qos: 1 });
      }
    }));
    const connectedMillis = performance.now();
    await Promise.all(devices.map((device, index) => {
      device.write(publishPacket(`device/${index}`, 1, 1));
      return device.awaitCount(codes.PUBLISH, 1);
    }));
    return {
      "connect and subscribe, ms": connectedMillis - startMillis,
      "one message each, ms": performance.now() - connectedMillis,
      "peak memory, MB": trial.servers[0].peakMegabytes(),
    };
  };
}
