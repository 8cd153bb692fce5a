import { type Connection, type Credentials, refuseMessage } from "../generator/connection.ts";
import { expectPayload, Frames, NUMBER, publication } from "../generator/frames.ts";
import { confirmedByPing } from "../generator/plans.ts";
import type { ScaleLoad } from "../load.ts";
import type { Trial } from "../trial.ts";

type Run = ScaleLoad["run"];

const SETTLE_MILLIS = 1000;
/** Below the smallest accept backlog in common use. */
const DIALS_AT_ONCE = 100;
const PROBE_BYTES = 16;

export async function settledMegabytes(trial: Trial): Promise<number> {
  await trial.sleep(trial.scaled(SETTLE_MILLIS));
  return trial.servers[0].residentMegabytes();
}

export const idleServer: Run = async (trial) => ({
  "spawn to INFO, ms": trial.startMillis[0],
  "memory, MB": await settledMegabytes(trial),
});

export async function connectMany(
  trial: Trial,
  count: number,
  credentials?: Credentials,
): Promise<Connection[]> {
  const connections: Connection[] = [];
  for (let left = trial.scaled(count); left > 0; left -= DIALS_AT_ONCE) {
    const dials = Array.from({ length: Math.min(left, DIALS_AT_ONCE) }, () => trial.connect(0, credentials));
    connections.push(...await Promise.all(dials));
  }
  return connections;
}

export function idleConnections(count: number): Run {
  return async (trial) => {
    const connections = await connectMany(trial, count);
    const megabytes = await settledMegabytes(trial);
    await Promise.all(connections.map((connection) => connection.flush()));
    return { "memory, MB": megabytes };
  };
}

export function manySubscriptions(count: number): Run {
  return async (trial) => {
    const connection = await trial.connect();
    const tenth = trial.scaled(count / 10);

    async function nanosEachByTenth(template: string): Promise<number[]> {
      const frames = new Frames(template);
      const costs: number[] = [];
      while (costs.length < 10) {
        const plan = confirmedByPing(connection, frames, tenth, costs.length * tenth);
        costs.push(1e9 / (await trial.measure(tenth, () => trial.drive(plan))).perSecond);
      }
      return costs;
    }
    const probes = new Frames(publication(`bench.${NUMBER}`, PROBE_BYTES));
    const publishToEach = () => trial.drive(confirmedByPing(connection, probes, tenth * 10));

    const subscribe = await nanosEachByTenth(`SUB bench.${NUMBER} ${NUMBER}\r\n`);
    const megabytes = await settledMegabytes(trial);
    const peakMegabytes = trial.servers[0].peakMegabytes();

    let received = 0;
    connection.onMessage = (message) => expectPayload(message, received++, PROBE_BYTES);
    await publishToEach();
    if (received !== tenth * 10) throw new Error(`only ${received} of ${tenth * 10} subscriptions work`);

    connection.onMessage = refuseMessage;
    const unsubscribe = await nanosEachByTenth(`UNSUB ${NUMBER}\r\n`);
    await publishToEach();
    return {
      "memory, MB": megabytes,
      "peak memory, MB": peakMegabytes,
      "subscribe, first tenth, ns each": subscribe[0],
      "subscribe, last tenth, ns each": subscribe[9],
      "unsubscribe, first tenth, ns each": unsubscribe[0],
      "unsubscribe, last tenth, ns each": unsubscribe[9],
    };
  };
}
