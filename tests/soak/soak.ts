// Three real servers under a mixed load and faults. Everything is on loopback.
import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { Folder } from "../support/mod.ts";
import type { Target } from "../support/target.ts";
import { Faults } from "./faults.ts";
import { Levels, MIN_JUDGED_SECONDS } from "./levels.ts";
import { passingClients, passingConsumers, passingStreams } from "./loads/churn.ts";
import { coreTraffic } from "./loads/core.ts";
import { devices, passingDevices } from "./loads/devices.ts";
import { keyValue } from "./loads/key_value.ts";
import { CountedStream } from "./loads/streams.ts";
import { workQueue } from "./loads/work_queue.ts";
import { excuse, Scene } from "./scene.ts";

const SAMPLE_MILLIS = 2000;
const SAMPLES_PER_REPORT = 30;

export interface SoakOptions {
  readonly plan: "mixed" | "crashes";
  readonly seconds: number;
  readonly target: Target;
  report(line: string): void;
}

/** The limits hold over two minutes of traffic, which is longer than any reader may be held up. */
function streamsFor(plan: SoakOptions["plan"], scene: Scene): CountedStream[] {
  const isMixed = plan === "mixed";
  return [
    new CountedStream(scene, {
      name: "LEDGER",
      publishers: isMixed ? 18 : 60,
      config: { num_replicas: 3, max_msgs: isMixed ? 15_000 : -1 },
      mirror: "MIRROR",
    }),
    new CountedStream(scene, {
      name: "SINGLE",
      publishers: 6,
      config: { placement: { tags: ["C3"] }, max_bytes: 4e6, compression: "s2" },
    }),
    // Kills of one server after another may empty a memory stream, unless one is spared.
    new CountedStream(scene, {
      name: "RECENT",
      publishers: 3,
      config: { num_replicas: 3, max_age: 150e9, storage: isMixed ? "memory" : "file" },
    }),
  ];
}

async function run({ plan, seconds, report }: SoakOptions, scene: Scene, faults: Faults): Promise<void> {
  const isMixed = plan === "mixed";
  const streams = streamsFor(plan, scene);
  for (const stream of streams) await stream.create();
  const levels = scene.cluster.servers.map((member) => new Levels(member));
  const startMillis = performance.now();
  const elapsedSeconds = () => Math.round((performance.now() - startMillis) / 1000);

  const round = isMixed ? ["strike", "reload", "strike", "stepDown", "strike", "shutDown"] : ["strike"];
  const inflict = async () => {
    for (let count = 0; elapsedSeconds() < seconds; count++) {
      streams[0].takeLongestGapMillis();
      const done = await faults[round[count % round.length]]();
      await sleep(isMixed ? randomInt(5000, 15_000) : randomInt(500, 3500));
      report(`${elapsedSeconds()} s: ${done}; no acks for ${streams[0].takeLongestGapMillis()} ms`);
      faults.assertSound();
    }
    scene.isEnding = true;
  };
  const watch = (each: Levels) =>
    scene.repeat(SAMPLE_MILLIS, async (count) => {
      await each.sample().catch(excuse);
      if (count % SAMPLES_PER_REPORT === 0) report(`${elapsedSeconds()} s: ${each.latest()}`);
    });
  const loads = [workQueue, keyValue, coreTraffic, devices];
  const churn = [passingClients, passingDevices, passingConsumers, passingStreams];
  const [outcomes] = await Promise.all([
    Promise.all([
      ...streams.map((stream) => stream.run()),
      ...[...loads, ...churn].map((load) => load(scene)),
    ]),
    inflict(),
    ...levels.map(watch),
  ]);
  faults.assertSound();
  report(Object.entries(faults.counts).map(([fault, count]) => `${count} ${fault}`).join(", "));
  for (const outcome of outcomes) report(outcome);
  if (!isMixed) return;

  const verdicts = levels.flatMap((each, at) => each.verdicts(at > 0));
  report(`Levels in each third of the run:\n${verdicts.map(({ line }) => `  ${line}`).join("\n")}`);
  if (seconds < MIN_JUDGED_SECONDS) {
    return report(`They are judged only from ${MIN_JUDGED_SECONDS} seconds on.`);
  }
  const growing = verdicts.filter(({ isLevel }) => !isLevel).map(({ line }) => line);
  assert(growing.length === 0, `these have not levelled off: ${growing.join("; ")}`);
}

/** Resolves to whether every check held. If not, the servers' logs are kept. */
export async function soak(options: SoakOptions): Promise<boolean> {
  await using scene = new Scene();
  await scene.start(options.target);
  const logs = new Folder();
  const { servers } = scene.cluster;
  const faults = new Faults(scene, options.plan === "mixed" ? servers[0] : undefined, logs.path);
  try {
    await run(options, scene, faults);
  } catch (error) {
    for (const member of servers) faults.keepLog(member);
    options.report(`${inspect(error)}\nThe soak has failed. The servers' logs are in ${logs.path}.`);
    return false;
  }
  logs[Symbol.dispose]();
  options.report("The soak has passed.");
  return true;
}
