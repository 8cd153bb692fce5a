// What replication costs apart from throughput.

import { NUMBER } from "../generator/frames.ts";
import { Latencies } from "../generator/latencies.ts";
import { confirmedByReply, newInbox } from "../generator/plans.ts";
import type { ScaleLoad } from "../load.ts";
import type { Trial } from "../trial.ts";
import { isSuccess, REPLICATED_STREAM, Stream } from "./stream.ts";

type Run = ScaleLoad["run"];

const RETRY_MILLIS = 10;
const MAX_FAILOVER_MILLIS = 60_000;
const CREATES_IN_FLIGHT = 8;
const SETTLE_MILLIS = 10_000;
const IDLE_MILLIS = 20_000;
/** Around a snapshot that a server logs as one moment. */
const SNAPSHOT_MARGIN_MILLIS = 50;

/** A client on a surviving server keeps trying to publish, and the clock stops at its first ack. */
export function failover(messages: number): Run {
  return async (trial) => {
    const stream = await Stream.create(trial, REPLICATED_STREAM);
    await stream.fill(trial.scaled(messages));
    const survivor = (stream.server + 1) % trial.servers.length;
    const [publisher, inbox] = [await trial.connect(survivor), newInbox()];
    let ackedAtMillis = NaN;
    publisher.onMessage = (reply) => {
      if (!reply.isStatus && isSuccess(reply)) ackedAtMillis ||= performance.now();
    };
    await publisher.subscribe(inbox);

    const killedAtMillis = performance.now();
    await trial.stop("SIGKILL", stream.server);
    while (Number.isNaN(ackedAtMillis)) {
      if (performance.now() - killedAtMillis > MAX_FAILOVER_MILLIS) {
        throw new Error("publishing did not resume");
      }
      const header = "NATS/1.0\r\nNats-Msg-Id: again\r\n\r\n";
      const sizes = `${header.length} ${header.length}`;
      publisher.sendText(`HPUB ${stream.shape.prefix}.again ${inbox} ${sizes}\r\n${header}\r\n`);
      await trial.sleep(RETRY_MILLIS);
    }
    await (await Stream.open(trial, REPLICATED_STREAM, survivor)).awaitMessages(trial.scaled(messages) + 1);
    return { "from kill -9 of the leader to the next ack, ms": ackedAtMillis - killedAtMillis };
  };
}

export function idleReplicatedStreams(streams: number): Run {
  return async (trial) => {
    // This one shows that the cluster is ready.
    const first = await Stream.create(trial, REPLICATED_STREAM);
    await first.call(`STREAM.DELETE.${first.shape.name}`);
    const name = `S${NUMBER}`;
    const count = trial.scaled(streams);
    await callForEach(trial, count, `STREAM.CREATE.${name}`, { name, ...REPLICATED_STREAM.settings });
    const config = { durable_name: "reader", ack_policy: "explicit" };
    await callForEach(trial, count, `CONSUMER.CREATE.${name}.reader`, { stream_name: name, config });

    await trial.sleep(trial.scaled(SETTLE_MILLIS));
    const [before, startedAtMillis] = [trial.servers.map((server) => server.cpuSeconds()), performance.now()];
    await trial.sleep(trial.scaled(IDLE_MILLIS));
    const busiestSeconds = Math.max(...trial.servers.map((server, at) => server.cpuSeconds() - before[at]));
    return {
      "CPU of the busiest server, % of a core": 100 * busiestSeconds * 1000 /
        (performance.now() - startedAtMillis),
      "memory of the largest server, MB": Math.max(
        ...trial.servers.map((server) => server.residentMegabytes()),
      ),
    };
  };
}

async function callForEach(trial: Trial, count: number, subject: string, body: object): Promise<void> {
  const json = JSON.stringify(body);
  await trial.drive(
    await confirmedByReply(await trial.connect(), {
      count,
      window: CREATES_IN_FLIGHT,
      template: (reply) => `PUB $JS.API.${subject} ${reply} ${json.length}\r\n${json}\r\n`,
      isGood: isSuccess,
    }),
  );
}

interface Span {
  readonly fromMillis: number;
  toMillis: number;
}

/** The servers must log at debug level, which is how their snapshots are seen. */
export function latencyDuringSnapshots({ count, window }: { count: number; window: number }): Run {
  return async (trial) => {
    const stream = await Stream.create(trial, REPLICATED_STREAM);
    // Otherwise the slowest publishes of both kinds would be those of the warm-up.
    await stream.fill(trial.scaled(count / 10));
    const snapshots = watchSnapshots(trial);
    const batches: (Span & { messages: number })[] = [];
    await trial.drive({
      ...await stream.publishing(trial.scaled(count), 1, window),
      onComplete: (fromMillis, toMillis, messages) => batches.push({ fromMillis, toMillis, messages }),
    });
    const [during, outside] = [new Latencies(), new Latencies()];
    for (const { fromMillis, toMillis, messages } of batches) {
      const overlaps = snapshots.some((each) => each.fromMillis <= toMillis && fromMillis <= each.toMillis);
      (overlaps ? during : outside).record(toMillis - fromMillis, messages);
    }
    return {
      "snapshots, on all servers": snapshots.length,
      "publishes during them": during.count,
      "p99.9 during them, µs": during.percentileMicros(99.9),
      "p99.9 outside them, µs": outside.percentileMicros(99.9),
    };
  };
}

function watchSnapshots({ servers }: Trial): Span[] {
  const spans: Span[] = [];
  for (const server of servers) {
    const open: Span[] = [];
    server.onLogLine = (line) => {
      const nowMillis = performance.now();
      if (/snapshot.* began/.test(line)) {
        open.push({ fromMillis: nowMillis, toMillis: Infinity });
        spans.push(open.at(-1)!);
      } else if (/snapshot.* ended/.test(line) && open.length > 0) open.shift()!.toMillis = nowMillis;
      else if (line.includes("Installing snapshot")) {
        spans.push({
          fromMillis: nowMillis - SNAPSHOT_MARGIN_MILLIS,
          toMillis: nowMillis + SNAPSHOT_MARGIN_MILLIS,
        });
      }
    };
  }
  return spans;
}
