import { PATIENCE_MILLIS } from "../../../src/jetstream/cluster/controller.ts";
import { FEATURE_WORKLOADS } from "../jetstream/feature_workloads.ts";
import { World } from "../world.ts";
import { Caller } from "./caller.ts";
import { SimulatedCluster } from "./cluster.ts";
import { Faults } from "./faults.ts";
import { nemesis, type Shrinking } from "./nemesis.ts";
import { keepNoEntries, keepSegmentsSmall } from "./pressure.ts";
import { Register } from "./register.ts";
import { agreedMessages } from "./replicas.ts";
import { Pace, type Workload } from "./workload.ts";
import { cache, frail, log, workQueue } from "./workloads.ts";

export interface Plan {
  /** By default the seed chooses from three to five. */
  readonly size?: number;
  /** The replicas of each stream. By default the seed chooses. */
  readonly replicas?: number;
  /** The clients work until it resolves. Without one the faults are random, and a third workload is too. */
  readonly schedule?: (faults: Faults) => Promise<void>;
  /** In the place of the usual ones. */
  readonly workloads?: (cluster: SimulatedCluster) => Workload[];
  /** False leaves it to the clients to notice what Raft gets wrong. */
  readonly hasWitness?: boolean;
  /** How long recovery may take. */
  readonly patienceMillis?: number;
}

export interface Outcome {
  readonly failure: Error | undefined;
  readonly digest: string;
  readonly story: readonly string[];
  readonly simulatedMillis: number;
  /** How many messages the streams held in the end. */
  readonly messages: number;
}

/** Starts a cluster, works it under faults, heals it, and checks what the clients saw against what it holds. */
export async function runSimulation(seed: number, plan: Plan = {}): Promise<Outcome> {
  const world = new World(seed);
  using cluster = new SimulatedCluster(world, plan.size ?? world.random.pick([3, 3, 3, 4, 5]));
  cluster.witness.isExempt = ({ machine }) =>
    plan.hasWitness === false || machine.config?.storage === "memory";
  cluster.patienceMillis = plan.patienceMillis ?? cluster.patienceMillis;
  using _entries = world.random.chance(0.5) ? keepNoEntries() : undefined;
  using _segments = world.random.chance(0.5) ? keepSegmentsSmall() : undefined;
  let failure: Error | undefined;
  let messages = 0;
  try {
    messages = await world.clock.until(run(cluster, plan));
  } catch (error) {
    failure = error as Error;
    cluster.story.push(...cluster.describe());
  }
  for (const machine of cluster.machines) machine.kill();
  return {
    failure,
    digest: cluster.digest(),
    story: cluster.story,
    simulatedMillis: cluster.nowMillis,
    messages,
  };
}

/** Throws with the end of the story. */
export async function passSimulation(seed: number, plan: Plan = {}): Promise<Outcome> {
  const outcome = await runSimulation(seed, plan);
  const { failure, story } = outcome;
  if (failure === undefined) return outcome;
  throw new Error([`seed ${seed} fails: ${failure.message}`, ...story.slice(-40)].join("\n"), {
    cause: failure,
  });
}

/** What a seed with random faults adds to the usual workloads, and which streams it takes down to one replica. */
function chooseCourse(
  cluster: SimulatedCluster,
  usual: Workload[],
): { workloads: Workload[]; shrinking?: Shrinking } {
  const { random } = cluster.world;
  const course = random.pick(["replicated", "replicated", "shrinking", "frail"]);
  if (course === "frail") {
    const extra = random.pick([frail, frail, () => cache(cluster, "memory")])(cluster);
    return {
      workloads: [...usual, extra],
      shrinking: { workloads: [extra], mayLosePower: true, mayLoseDisk: true },
    };
  }
  const extras = [
    () => [workQueue(cluster)],
    () => [cache(cluster, "memory")],
    () => [cache(cluster, "file")],
    () => random.pick(Object.values(FEATURE_WORKLOADS))(cluster),
  ];
  const workloads = [...usual, ...random.pick(extras)()];
  if (course === "replicated") return { workloads };
  const mayLosePower = random.chance(0.5);
  if (mayLosePower) {
    for (const { settings } of cluster.machines) {
      settings.jetstream.sync_interval = "always";
    }
  }
  return { workloads, shrinking: { workloads, mayLosePower, mayLoseDisk: false } };
}

async function run(cluster: SimulatedCluster, plan: Plan): Promise<number> {
  const { random } = cluster.world;
  const usual = plan.workloads?.(cluster) ?? [log(cluster), new Register(cluster)];
  const { workloads, shrinking } = plan.schedule ?? plan.workloads
    ? { workloads: usual }
    : chooseCourse(cluster, usual);
  const { schedule = (faults) => nemesis(faults, shrinking), replicas } = plan;
  await cluster.startAll();
  await cluster.untilHealthy();
  const admin = new Caller(cluster);
  for (const { stream, consumers = [] } of workloads) {
    const num_replicas = replicas ?? random.pick([3, 3, cluster.machines.length]);
    await admin.insist(`STREAM.CREATE.${stream.name}`, { ...stream, num_replicas });
    for (const config of consumers) {
      await admin.insist(`CONSUMER.CREATE.${stream.name}.${config.durable_name}`, {
        stream_name: stream.name,
        config,
      });
    }
  }
  await cluster.untilHealthy();

  const pace = new Pace(cluster.world);
  const faults = new Faults(cluster, workloads, pace);
  await Promise.all([
    ...workloads.flatMap((workload) => workload.steps()).map((step) => pace.repeat(step)),
    schedule(faults).then(() => {
      pace.end();
      return faults.end();
    }),
  ]);

  await cluster.untilHealthy();
  // An update whose client has given up may still be passed on twice, and would undo the ones below.
  if (shrinking !== undefined) await cluster.world.sleep(2 * PATIENCE_MILLIS);
  // Onto every server, so that no replica is dropped before it has been compared.
  for (const { stream } of shrinking?.workloads ?? []) {
    await admin.insist(`STREAM.UPDATE.${stream.name}`, { ...stream, num_replicas: cluster.machines.length });
  }
  let count = 0;
  for (const workload of workloads) {
    await workload.finish();
    const messages = await agreedMessages(cluster, workload.stream.name);
    workload.verify(messages);
    cluster.note(JSON.stringify(messages));
    count += messages.length;
  }
  await cluster.untilHealthy();
  return count;
}
