// Ways to fill a stream other than one publish and one ack at a time.

import { Frames, NUMBER, publication } from "../generator/frames.ts";
import { Latencies } from "../generator/latencies.ts";
import { confirmedByReply, newInbox } from "../generator/plans.ts";
import type { ThroughputLoad } from "../load.ts";
import { FILE_STREAM, isSuccess, PAYLOAD_BYTES, Stream } from "./stream.ts";

type Run = ThroughputLoad["run"];

interface Batches {
  readonly count: number;
  /** Messages in each batch. */
  readonly size: number;
  /** Batches in flight. */
  readonly window: number;
}

const FLOW_ACK_EVERY = 100;

/** Timed from the request that creates the mirror until it holds every message. */
export function mirrorCatchUp(messages: number): Run {
  return async (trial) => {
    const count = trial.scaled(messages);
    await (await Stream.create(trial, FILE_STREAM)).fill(count);
    const mirror = await Stream.open(trial, { ...FILE_STREAM, name: "MIRROR" });
    return trial.measure(count, async () => {
      await mirror.configure("CREATE", { subjects: undefined, mirror: { name: FILE_STREAM.name } });
      await mirror.awaitMessages(count);
      return { latencies: new Latencies() };
    });
  };
}

export function atomicBatches({ count, size, window }: Batches): Run {
  function message(sequence: number, reply: string): string {
    const isLast = sequence === size;
    const header = `NATS/1.0\r\nNats-Batch-Id: ${NUMBER}\r\nNats-Batch-Sequence: ${sequence}\r\n` +
      `${isLast ? "Nats-Batch-Commit: 1\r\n" : ""}\r\n`;
    const sizes = `${header.length} ${header.length + PAYLOAD_BYTES}`;
    return `HPUB bench.batch ${isLast ? `${reply} ` : ""}${sizes}\r\n${header}${
      "x".repeat(PAYLOAD_BYTES)
    }\r\n`;
  }
  return async (trial) => {
    const stream = await Stream.create(trial, { ...FILE_STREAM, settings: { allow_atomic: true } });
    const plan = await confirmedByReply(await trial.connect(), {
      count: trial.scaled(count / size),
      window,
      template: (reply) => Array.from({ length: size }, (_, at) => message(at + 1, reply)).join(""),
      isGood: isSuccess,
    });
    const result = await trial.measure(plan.count * size, () => trial.drive(plan));
    await stream.expectMessages(plan.count * size);
    return result;
  };
}

/** The window of whole batches stands in for a client's flow control. */
export function fastBatches({ count, size, window }: Batches): Run {
  return async (trial) => {
    const stream = await Stream.create(trial, { ...FILE_STREAM, settings: { allow_batched: true } });
    const [connection, inbox, batches] = [await trial.connect(), newInbox(), trial.scaled(count / size)];
    const message = (at: number) => {
      const operation = at === 0 ? 0 : at < size - 1 ? 1 : 2;
      const reply = `${inbox}.${NUMBER}.${FLOW_ACK_EVERY}.fail.${at + 1}.${operation}.$FI`;
      return publication("bench.batch", PAYLOAD_BYTES, reply);
    };
    const frames = new Frames(Array.from({ length: size }, (_, at) => message(at)).join(""));
    let committed = 0;
    connection.onMessage = (reply) => {
      const answer = reply.isStatus ? {} : JSON.parse(reply.payloadText());
      if (answer.count === size) committed++;
      else if (answer.type !== "ack") throw new Error(`a batch failed: ${reply.describe()}`);
    };
    await connection.subscribe(`${inbox}.>`);
    const result = await trial.measure(batches * size, () =>
      trial.drive({
        count: batches,
        window,
        connections: [connection],
        send: (first, room) => frames.send(connection, first, room),
        completed: () => committed,
      }));
    await stream.expectMessages(batches * size);
    return result;
  };
}
