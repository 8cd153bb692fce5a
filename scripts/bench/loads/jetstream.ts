import { expectPayload, KEY } from "../generator/frames.ts";
import { confirmedByReply, newInbox } from "../generator/plans.ts";
import { Replies } from "../generator/replies.ts";
import type { ThroughputLoad } from "../load.ts";
import { BUCKET, PAYLOAD_BYTES, PUBLISH_WINDOW, Stream, type StreamShape } from "./stream.ts";

type Run = ThroughputLoad["run"];

const PULL_BATCH = 500;
/** So that the server has the next request before it finishes one. */
const PULLS_IN_FLIGHT = 2;

export function streamPublish(shape: StreamShape, { count, window }: { count: number; window: number }): Run {
  return async (trial) => {
    const stream = await Stream.create(trial, shape);
    const plan = await stream.publishing(trial.scaled(count), 1, window);
    const result = await trial.measure(plan.count, () => trial.drive(plan));
    await stream.expectMessages(plan.count);
    return result;
  };
}

/** Reads a filled stream in order. With acks, the time runs until the server has counted the last one. */
export function streamPull(shape: StreamShape, load: { count: number; acks: "explicit" | "none" }): Run {
  return async (trial) => {
    const [count, hasAcks] = [trial.scaled(load.count), load.acks === "explicit"];
    const stream = await Stream.create(trial, shape);
    await stream.fill(count);
    const consumer = `${shape.name}.reader`;
    await stream.call(`CONSUMER.CREATE.${consumer}`, {
      stream_name: shape.name,
      config: { durable_name: "reader", ack_policy: load.acks, ...(hasAcks && { max_ack_pending: 20_000 }) },
    });

    const [connection, inbox] = [await trial.connect(stream.server), newInbox()];
    const acks = new Replies(connection, "+ACK");
    let received = 0;
    connection.onMessage = (message) => {
      expectPayload(message, received++, PAYLOAD_BYTES);
      if (hasAcks) acks.answer(message);
    };
    await connection.subscribe(inbox);

    function pull(first: number, room: number): number {
      const batch = Math.min(PULL_BATCH, count - first);
      if (room < batch) return 0;
      const json = JSON.stringify({ batch });
      connection.sendText(`PUB $JS.API.CONSUMER.MSG.NEXT.${consumer} ${inbox} ${json.length}\r\n${json}\r\n`);
      return batch;
    }
    function completed(): number {
      acks.send();
      return received;
    }
    return trial.measure(count, async () => {
      const window = PULL_BATCH * PULLS_IN_FLIGHT;
      const flow = await trial.drive({ count, window, connections: [connection], send: pull, completed });
      if (!hasAcks) return flow;
      await stream.poll(
        `CONSUMER.INFO.${consumer}`,
        "every ack",
        (info) => info.ack_floor?.stream_seq === count,
      );
      return flow;
    });
  };
}

export function bucketPut(load: { count: number; keys: number }): Run {
  return async (trial) => {
    const [count, keys] = [trial.scaled(load.count), trial.scaled(load.keys)];
    const bucket = await Stream.create(trial, BUCKET);
    const plan = await bucket.publishing(count, keys, PUBLISH_WINDOW);
    const result = await trial.measure(count, () => trial.drive(plan));
    await bucket.expectMessages(Math.min(count, keys));
    return result;
  };
}

export function bucketGet(load: { count: number; keys: number; window: number }): Run {
  return async (trial) => {
    const keys = trial.scaled(load.keys);
    await (await Stream.create(trial, BUCKET)).fill(keys, keys);
    const plan = await confirmedByReply(await trial.connect(), {
      count: trial.scaled(load.count),
      window: load.window,
      keys,
      template: (reply) => `PUB $JS.API.DIRECT.GET.${BUCKET.name}.${BUCKET.prefix}.${KEY} ${reply} 0\r\n\r\n`,
      isGood: (reply) => reply.end - reply.payloadAt === PAYLOAD_BYTES,
    });
    return trial.measure(plan.count, () => trial.drive(plan));
  };
}
