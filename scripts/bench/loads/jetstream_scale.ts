import { NUMBER } from "../generator/frames.ts";
import { confirmedByReply } from "../generator/plans.ts";
import type { ScaleLoad } from "../load.ts";
import { settledMegabytes } from "./core_scale.ts";
import { BUCKET, FILE_STREAM, isSuccess, Stream } from "./stream.ts";

type Run = ScaleLoad["run"];

const CREATES_IN_FLIGHT = 16;

/** The kill comes straight after the last ack of the filling, so that recovery has a tail to replay. */
export function largeStream(messages: number): Run {
  return async (trial) => {
    const count = trial.scaled(messages);
    await (await Stream.create(trial, FILE_STREAM)).fill(count);
    const peakMegabytes = trial.servers[0].peakMegabytes();

    async function millisToReady(signal: "SIGTERM" | "SIGKILL"): Promise<number> {
      await trial.restart(signal);
      await (await Stream.open(trial, FILE_STREAM)).awaitMessages(count);
      return performance.now() - trial.servers[0].spawnedAtMillis;
    }
    return {
      "peak memory while filling, MB": peakMegabytes,
      "ready after kill -9, ms": await millisToReady("SIGKILL"),
      "peak memory in that recovery, MB": trial.servers[0].peakMegabytes(),
      "ready after a clean restart, ms": await millisToReady("SIGTERM"),
    };
  };
}

export function largeBucket(keys: number): Run {
  return async (trial) => {
    await (await Stream.create(trial, BUCKET)).fill(trial.scaled(keys), trial.scaled(keys));
    return {
      "memory, MB": await settledMegabytes(trial),
      "peak memory, MB": trial.servers[0].peakMegabytes(),
    };
  };
}

export function idleConsumers(load: { consumers: number; messages: number }): Run {
  return async (trial) => {
    const [consumers, count] = [trial.scaled(load.consumers), trial.scaled(load.messages)];
    const stream = await Stream.create(trial, { ...FILE_STREAM, settings: { max_consumers: consumers } });
    const { name, prefix } = stream.shape;

    async function publishRate(): Promise<number> {
      const plan = await stream.publishing(count);
      return (await trial.measure(count, () => trial.drive(plan))).perSecond;
    }
    // Otherwise only the first of the two rates would pay for warming the server up.
    await stream.fill(count);
    const without = await publishRate();

    const json = JSON.stringify({
      stream_name: name,
      config: { durable_name: NUMBER, ack_policy: "explicit", filter_subject: `${prefix}.idle.${NUMBER}` },
    });
    await trial.drive(
      await confirmedByReply(await trial.connect(), {
        count: consumers,
        window: CREATES_IN_FLIGHT,
        template: (reply) =>
          `PUB $JS.API.CONSUMER.CREATE.${name}.${NUMBER} ${reply} ${json.length}\r\n${json}\r\n`,
        isGood: isSuccess,
      }),
    );
    await stream.poll(
      `STREAM.INFO.${name}`,
      "every consumer",
      (info) => info.state?.consumer_count === consumers,
    );
    const megabytes = await settledMegabytes(trial);
    const among = await publishRate();
    await stream.expectMessages(3 * count);
    return {
      "publishes/s without them": without,
      "publishes/s with them": among,
      "rate lost, %": 100 * (1 - among / without),
      "memory, MB": megabytes,
    };
  };
}
