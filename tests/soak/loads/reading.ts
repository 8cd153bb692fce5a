import { setTimeout as sleep } from "node:timers/promises";
import { AckPolicy, type JsMsg } from "@nats-io/jetstream";
import { excuse, persist, RETRY_MILLIS, type Scene } from "../scene.ts";

/** A durable pull consumer, as the client of one server has it. */
export async function durable(scene: Scene, at: number, stream: string) {
  const config = { durable_name: "reader", ack_policy: AckPolicy.Explicit, ack_wait: 3e9 };
  return await persist(`a consumer of ${stream}`, async () => {
    await (await scene.manager(at)).consumers.add(stream, config);
    return await scene.jetStream(at).consumers.get(stream, config.durable_name);
  });
}

/** Pulls until it is done. `onMessage` is also told when the pull that brought the message was made. */
export async function pull(
  consumer,
  isDone: () => boolean,
  onMessage: (message: JsMsg, pullMillis: number) => void,
): Promise<void> {
  while (!isDone()) {
    const pullMillis = performance.now();
    try {
      for await (const message of await consumer.fetch({ max_messages: 500, expires: 2000 })) {
        onMessage(message, pullMillis);
      }
    } catch (error) {
      excuse(error);
      await sleep(RETRY_MILLIS);
    }
  }
}

/** Waits for a count to reach its goal, for as long as it keeps rising. */
export async function catchUp(what: string, count: () => number, goal: number): Promise<void> {
  for (let reached = count(); reached < goal; reached = count()) {
    await persist(`${what}, at ${reached} of ${goal}`, () => count() > reached);
  }
}
