import type { Connection } from "../generator/connection.ts";
import { expectPayload, Frames, KEY, payloadNumber, publication } from "../generator/frames.ts";
import { confirmedByPing, confirmedByReply, windowFor } from "../generator/plans.ts";
import { Replies } from "../generator/replies.ts";
import type { ThroughputLoad } from "../load.ts";
import type { Trial } from "../trial.ts";

type Run = ThroughputLoad["run"];

const PROBE_PAUSE_MILLIS = 20;

interface Traffic {
  readonly count: number;
  readonly bytes: number;
}

export function publishOnly({ count, bytes }: Traffic): Run {
  return async (trial) => {
    const frames = new Frames(publication("bench", bytes));
    const plan = confirmedByPing(await trial.connect(), frames, trial.scaled(count));
    return trial.measure(plan.count, () => trial.drive(plan));
  };
}

/** Every subscriber must get every message, in order. The rate counts deliveries. */
export function publishSubscribe(
  { count, bytes, subscribers = 1, subjects = 1 }: Traffic & { subscribers?: number; subjects?: number },
): Run {
  return async (trial) => {
    const received = new Int32Array(subscribers);
    const receivers = await subscribeAll(trial, subscribers, subjects === 1 ? "bench" : "bench.*");
    receivers.forEach((receiver, index) => {
      receiver.onMessage = (message) => expectPayload(message, received[index]++, bytes);
    });
    const frames = new Frames(publication(subjects === 1 ? "bench" : `bench.${KEY}`, bytes), subjects);
    return publishTo(trial, receivers, frames, trial.scaled(count), subscribers, () => least(received));
  };
}

/** Exactly one member must get each message. */
export function queueGroup({ count, bytes, members }: Traffic & { members: number }): Run {
  return async (trial) => {
    const hasArrived = new Uint8Array(trial.scaled(count));
    let received = 0;
    const receivers = await subscribeAll(trial, members, "bench", "workers");
    for (const receiver of receivers) {
      receiver.onMessage = (message) => {
        if (hasArrived[payloadNumber(message)]++ !== 0) throw new Error(`got twice: ${message.describe()}`);
        received++;
      };
    }
    const frames = new Frames(publication("bench", bytes));
    return publishTo(trial, receivers, frames, hasArrived.length, 1, () => received);
  };
}

/** The rate counts round trips. */
export function requestReply({ count, bytes, window }: Traffic & { window: number }): Run {
  return async (trial) => {
    const [service] = await subscribeAll(trial, 1, "bench");
    const replies = new Replies(service, "x".repeat(bytes));
    let served = 0;
    service.onMessage = (request) => {
      expectPayload(request, served++, bytes);
      replies.answer(request);
    };
    service.onTurn = () => replies.send();
    const plan = await confirmedByReply(await trial.connect(), {
      count: trial.scaled(count),
      window,
      template: (reply) => publication("bench", bytes, reply),
      isGood: (reply) => reply.end - reply.payloadAt === bytes,
    });
    return trial.measure(plan.count, () => trial.drive(plan));
  };
}

/** Subscribers are on a load's last server, and publishers on its first. */
async function subscribeAll(trial: Trial, count: number, subject: string, queue?: string) {
  const receivers: Connection[] = [];
  while (receivers.length < count) {
    const receiver = await trial.connect(trial.servers.length - 1);
    await receiver.subscribe(subject, queue);
    receivers.push(receiver);
  }
  return receivers;
}

export async function publishTo(
  trial: Trial,
  receivers: Connection[],
  frames: Frames,
  count: number,
  copies: number,
  completed: () => number,
) {
  if (trial.servers.length > 1) await awaitInterest(trial);
  const publisher = await trial.connect();
  const connections = [publisher, ...receivers];
  const send = (first: number, room: number) => frames.send(publisher, first, room);
  const plan = { count, window: windowFor(frames), connections, send, completed };
  const result = await trial.measure(count * copies, () => trial.drive(plan));
  // A message too many would arrive ahead of the PONG, and fail its check.
  await Promise.all(connections.map((connection) => connection.flush()));
  return result;
}

/** Links keep order, so once a later subscription works across them, the earlier ones do. */
async function awaitInterest(trial: Trial): Promise<void> {
  const [[listener], prober] = [await subscribeAll(trial, 1, "probe"), await trial.connect()];
  let hasArrived = false;
  listener.onMessage = () => hasArrived = true;
  for (; !hasArrived; await trial.sleep(PROBE_PAUSE_MILLIS)) prober.sendText("PUB probe 0\r\n\r\n");
}

function least(counts: Int32Array): number {
  let smallest = counts[0];
  for (let index = 1; index < counts.length; index++) smallest = Math.min(smallest, counts[index]);
  return smallest;
}
