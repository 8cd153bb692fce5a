import assert from "node:assert/strict";
import { bodyOf, numberIn } from "../counting.ts";
import { excuse, persist, type Scene, TIMEOUT_MILLIS } from "../scene.ts";
import { catchUp, durable, pull } from "./reading.ts";

const BEAT_MILLIS = 200;
const REFUSED_ONE_IN = 10;

/** Every job reaches a worker, none comes again after a confirmed ack, and the queue ends empty. */
export async function workQueue(scene: Scene): Promise<string> {
  const { streams } = await scene.manager(0);
  const config = { name: "JOBS", subjects: ["jobs.*"], retention: "workqueue", num_replicas: 3 };
  await persist("JOBS", () => streams.add(config));
  const taken = new Set<string>();
  const confirmedMillis = new Map<string, number>();
  let [total, isDone] = [0, false];

  const submit = (at: number) =>
    scene.repeat(BEAT_MILLIS, async (number) => {
      const options = { msgID: `${at}.${number}`, retries: 0 };
      await persist("a job", () => scene.jetStream(at).publish(`jobs.${at}`, bodyOf(number), options));
      total++;
    });
  const work = async (at: number) =>
    pull(await durable(scene, at, "JOBS"), () => isDone, (message, pullMillis) => {
      const job = `${message.subject}.${numberIn(message.string())}`;
      assert(!(confirmedMillis.get(job)! < pullMillis), `${job} has come again after a confirmed ack`);
      if (!message.redelivered && message.seq % REFUSED_ONE_IN === 0) return message.nak();
      taken.add(job);
      message.ackAck({ timeout: TIMEOUT_MILLIS })
        .then((isConfirmed) => isConfirmed && confirmedMillis.set(job, performance.now()), excuse);
    });
  const submitAll = async () => {
    await Promise.all([0, 1, 2].map(submit));
    await catchUp("the workers", () => taken.size, total);
    const { state } = await persist("JOBS emptying", async () => {
      const info = await streams.info("JOBS");
      return info.state.messages === 0 && info;
    });
    assert.equal(state.last_seq, total, "JOBS has lost or repeated jobs");
  };
  await Promise.all([submitAll().finally(() => isDone = true), ...[0, 1, 2].map(work)]);
  return `Work queue: ${total} jobs done, and none delivered after a confirmed ack`;
}
