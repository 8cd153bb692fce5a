import assert from "node:assert/strict";
import mqtt from "mqtt";
import { bodyOf, numberIn } from "../counting.ts";
import { persist, RETRY_MILLIS, type Scene, TIMEOUT_MILLIS } from "../scene.ts";
import { catchUp } from "./reading.ts";

const BEAT_MILLIS = 200;
const VISIT_MILLIS = 1000;
const DISCONNECT = Uint8Array.of(0xe0, 0);

function open(scene: Scene, at: number, options: object) {
  const port = scene.mqttPorts[at % scene.mqttPorts.length];
  const client = mqtt.connect({ host: "127.0.0.1", port, resubscribe: false, ...options });
  client.on("error", () => {}).on("connect", () => client.stream.setNoDelay(true));
  return Object.assign(client, { [Symbol.dispose]: () => void client.end(true) });
}

/** The library repeats a publish or a subscription by itself, so this only bounds the wait. */
async function settled(what: string, promise: Promise<unknown>): Promise<void> {
  let isSettled = false;
  await Promise.race([promise.finally(() => isSettled = true), persist(what, () => isSettled)]);
}

/** Two lasting sessions on different servers. What was acknowledged arrives, and at QoS 2 only once. */
export async function devices(scene: Scene): Promise<string> {
  const lasting = { clean: false, reconnectPeriod: 5 * RETRY_MILLIS, reconnectOnConnackError: true };
  using publisher = open(scene, 1, { clientId: "publisher", ...lasting });
  using subscriber = open(scene, 2, { clientId: "subscriber", ...lasting });
  const arrived = { 1: new Set<number>(), 2: new Set<number>() };
  const newest = { 1: 0, 2: 0 };
  let late = 0;
  const failed = Promise.withResolvers<never>();
  subscriber.on("message", (_, payload, { qos }) => {
    try {
      const number = numberIn(payload.toString());
      assert(qos === 1 || !arrived[qos].has(number), `${number} has arrived twice at QoS 2`);
      if (!arrived[qos].has(number) && number < newest[qos]) late++;
      arrived[qos].add(number);
      newest[qos] = Math.max(newest[qos], number);
    } catch (error) {
      failed.reject(error);
    }
  });
  const filters = { "meter/1": { qos: 1 }, "meter/2": { qos: 2 } };
  await persist("the device's subscriptions", async () => {
    return subscriber.connected && (await subscriber.subscribeAsync(filters)).every(({ qos }) => qos <= 2);
  });

  const measure = async (qos: 1 | 2) => {
    const total = await scene.repeat(BEAT_MILLIS, (number) => {
      return settled(
        `a publish at QoS ${qos}`,
        publisher.publishAsync(`meter/${qos}`, bodyOf(number), { qos }),
      );
    });
    await catchUp(`the device at QoS ${qos}`, () => arrived[qos].size, total);
    return total;
  };
  const [first, second] = await Promise.race([failed.promise, Promise.all([measure(1), measure(2)])]);
  return `MQTT: all of ${first} messages at QoS 1 and ${second} at QoS 2 arrived, ${late} after a later one`;
}

/** Devices of both versions that come, hear themselves and go, some without a word. */
export async function passingDevices(scene: Scene): Promise<string> {
  const visit = async (count: number) => {
    const topic = `visit/${count}`;
    using device = open(scene, count, {
      clientId: `visitor${count}`,
      protocolVersion: 4 + count % 2,
      reconnectPeriod: 0,
      will: { topic: "visit/gone", payload: topic, qos: 0 },
    });
    const heard = Promise.withResolvers<string>();
    const timer = setTimeout(heard.reject, 4 * TIMEOUT_MILLIS, new Error("no echo"));
    device.on("message", (_, payload) => heard.resolve(payload.toString()));
    device.on("close", () => heard.reject(new Error("closed")));
    device.subscribe(topic, { qos: 1 }, (error) => error ?? device.publish(topic, topic, { qos: 1 }));
    assert.equal(await heard.promise.finally(() => clearTimeout(timer)), topic);
    if (count % 4 < 2) await new Promise((resolve) => device.stream.write(DISCONNECT, resolve));
    return true;
  };
  const total = await scene.repeat(VISIT_MILLIS, (count) => persist("a device's visit", () => visit(count)));
  return `${total} MQTT connections came and went`;
}
