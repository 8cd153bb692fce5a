import assert from "node:assert/strict";
import { test } from "node:test";
import { purge } from "../../../src/jetstream/stream/purge.ts";
import { simulateMany, type World } from "../world.ts";
import { contentsOf, Crew, sequenceOf, streamConfig } from "./crew.ts";
import type { Node } from "./node.ts";

const FAULTS_PER_RUN = 8;
const SECOND = 1e9;

/** Publishers who repeat a message until it is acknowledged, and one consumer who has each ack confirmed. */
class Load {
  /** The body that was acknowledged for each sequence. */
  readonly acknowledged = new Map<number, string>();
  readonly delivered = new Set<number>();
  /** Each with how many were confirmed before it. */
  readonly confirmed = new Map<number, number>();
  readonly #crew: Crew;
  readonly #work: Promise<void>[];
  #isStopped = false;

  constructor(crew: Crew) {
    this.#crew = crew;
    this.#work = [this.#publish("a"), this.#publish("b"), this.#consume()];
    for (const work of this.#work) work.catch(() => {});
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.all(this.#work);
  }

  async fetch(): Promise<number> {
    const crew = this.#crew;
    const confirmedBefore = this.confirmed.size;
    const deliveries = await crew.pull("C", 20, { millis: 60 });
    await Promise.all(deliveries.map(async (delivery) => {
      const sequence = sequenceOf(delivery);
      assert.ok(
        !(this.confirmed.get(sequence)! < confirmedBefore),
        `${sequence} came again after its ack was confirmed`,
      );
      this.delivered.add(sequence);
      if (!this.#isStopped && crew.world.random.chance(0.05)) return;
      if (await crew.request(delivery.reply, "+ACK", { patienceMillis: 300 })) this.#confirm(sequence);
    }));
    return deliveries.length;
  }

  #confirm(sequence: number): void {
    if (!this.confirmed.has(sequence)) this.confirmed.set(sequence, this.confirmed.size);
  }

  async #publish(name: string): Promise<void> {
    const { world, definition: { config: { allow_msg_ttl } } } = this.#crew;
    for (let number = 1; !this.#isStopped; number++) {
      const id = `${name}${number}`;
      const body = id.padEnd(world.random.below(600), ".");
      const subject = `s.${world.random.below(12)}`;
      const headers = {
        "Nats-Msg-Id": id,
        ...allow_msg_ttl && world.random.chance(0.5) && { "Nats-TTL": "1" },
      };
      let ack;
      while (!ack?.seq) {
        ack = await this.#crew.publish(subject, body, {
          headers,
          patienceMillis: 500,
        });
      }
      assert.equal(this.acknowledged.get(ack.seq), undefined, `sequence ${ack.seq} was given out twice`);
      this.acknowledged.set(ack.seq, body);
      await world.sleep(world.random.below(30));
    }
  }

  async #consume(): Promise<void> {
    while (!this.#isStopped) await this.fetch();
  }
}

type Fault = (crew: Crew, node: Node) => Promise<unknown>;

const pause = ({ world }: Crew) => world.sleep(world.random.below(1500));

async function restart(crew: Crew, nodes: Node[], harm: (node: Node) => void): Promise<void> {
  nodes.forEach(harm);
  await pause(crew);
  for (const node of nodes) await crew.start(node);
}

const MILD_FAULTS: Fault[] = [
  async (crew) => (await crew.leader()).replica!.stepDown(),
  async (crew, node) => {
    crew.isolated.add(node);
    await pause(crew);
    await pause(crew);
    crew.isolated.clear();
  },
  async (crew, node) => {
    await restart(crew, [node], ({ disk }) => disk.kill());
    await crew.until("the replica back", () => node.replica!.isCurrent);
  },
];

const DISK_FAULTS: Fault[] = [
  (crew) => restart(crew, crew.nodes, ({ disk }) => disk.losePower()),
  (crew, node) => restart(crew, [node], ({ disk }) => disk.losePower()),
  async (crew, node) => {
    node.disk.killAfter(crew.world.random.below(60));
    await crew.until("the kill", () => !node.isUp);
    await restart(crew, [node], ({ disk }) => crew.world.random.chance(0.5) && disk.losePower());
  },
  async (crew, node) => {
    const { capacityBytes } = node.disk;
    node.disk.capacityBytes = node.disk.usedBytes() + crew.world.random.below(2000);
    await pause(crew);
    node.disk.capacityBytes = capacityBytes;
  },
  async (crew, node) => {
    node.disk.shouldFail = (operation, path) => operation !== "read" && path.includes("/streams/");
    await crew.world.sleep(crew.world.random.below(100));
    node.disk.shouldFail = () => false;
    await crew.until("the replica back", () => node.replica!.isCurrent);
  },
  async (crew, node) => {
    const { random } = crew.world;
    await crew.until("all sound", () => crew.nodes.every(({ replica }) => replica!.isCurrent));
    await restart(crew, [node], ({ disk }) => {
      disk.kill();
      const path = random.pick(node.files());
      const files = disk.mount(crew.world.clock);
      const size = files.stat(path)!.size;
      if (random.chance(0.3)) files.remove(path);
      else if (random.chance(0.5)) disk.flipBit(path, random.below(size));
      else files.open(path, "modify").truncate(random.below(size));
    });
    await crew.world.sleep(2000);
    await crew.until("the repair", () => node.replica!.isCurrent);
  },
];

async function endure(world: World, settings: object, faults: Fault[]): Promise<{ crew: Crew; load: Load }> {
  const crew = await Crew.start(world, settings);
  await crew.addConsumer("C", { ack_wait: SECOND / 2 });
  const load = new Load(crew);
  for (let count = 0; count < FAULTS_PER_RUN; count++) {
    await pause(crew);
    await world.random.pick(faults)(crew, world.random.pick(crew.nodes));
  }
  await load.stop();
  await crew.converge();
  do await world.sleep(600); while (await load.fetch() > 0);
  await crew.converge();
  for (const { errors } of crew.nodes) {
    assert.deepEqual(errors.filter((line) => /Internal|\n/.test(line)), []);
  }
  return { crew, load };
}

function checkNothingLost(crew: Crew, { acknowledged, delivered }: Load): void {
  const { lastSequence } = crew.nodes[0].replica!.store!;
  assert.ok(lastSequence > 50);
  assert.equal(acknowledged.size, lastSequence, "a message was stored twice");
  assert.equal(delivered.size, lastSequence, "a message never reached the consumer");
}

function checkBodies(crew: Crew, { acknowledged }: Load): void {
  const stored = contentsOf(crew.nodes[0].replica!.store).map((line) => line.split(" ").at(-1));
  assert.deepEqual(stored, [...acknowledged].sort(([a], [b]) => a - b).map(([, body]) => body));
}

const ALL_FAULTS = [...MILD_FAULTS, ...DISK_FAULTS];

test("through any fault, each acknowledged message is stored once and delivered", () =>
  simulateMany(2, async (world) => {
    const { crew, load } = await endure(world, {}, ALL_FAULTS);
    checkNothingLost(crew, load);
    checkBodies(crew, load);
  }));

for (const retention of ["workqueue", "interest"]) {
  test(`through any fault, a stream with ${retention} retention empties, and knows its duplicates`, () =>
    simulateMany(1, async (world) => {
      const { crew, load } = await endure(world, { retention }, ALL_FAULTS);
      checkNothingLost(crew, load);
      assert.equal(crew.nodes[0].replica!.store!.messages, 0);
    }));
}

test("a stream in memory loses nothing while one replica at a time restarts", () =>
  simulateMany(1, async (world) => {
    const { crew, load } = await endure(world, { storage: "memory" }, MILD_FAULTS);
    checkNothingLost(crew, load);
    checkBodies(crew, load);
  }));

test("replicas stay the same through limits, expiry, markers, purges and new configurations", () =>
  simulateMany(2, async (world) => {
    const settings = () => ({
      max_msgs_per_subject: 1 + world.random.below(5),
      max_age: (2 + world.random.below(3)) * SECOND,
      duplicate_window: (1 + world.random.below(2)) * SECOND / 4,
      allow_msg_ttl: true,
      subject_delete_marker_ttl: SECOND,
      allow_rollup_hdrs: true,
      compression: world.random.pick(["s2", "none"]),
    });
    const order = (work: (node: Node) => Promise<unknown>): Fault => async (crew) =>
      await work(await crew.leader()).catch(() => {});
    await endure(world, settings(), [
      ...ALL_FAULTS,
      order(({ stream }) => stream!.reconfigure(streamConfig(settings()))),
      order(({ stream }) => purge(stream!, { filter: "s.3", seq: 0, keep: 0 }, world.clock)),
      order(({ stream }) =>
        stream!.order({ kind: "delete", sequence: stream!.store.lastSequence, erase: true })
      ),
    ]);
  }));
