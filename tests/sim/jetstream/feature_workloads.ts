// Workloads for the cluster simulation. Each function gives the streams of one feature, an origin before its copy.

import assert from "node:assert/strict";
import { Caller } from "../cluster/caller.ts";
import type { SimulatedCluster } from "../cluster/cluster.ts";
import { Publishing } from "../cluster/publishing.ts";
import { agreedMessages } from "../cluster/replicas.ts";
import type { Workload } from "../cluster/workload.ts";
import { range, SECOND_NANOS } from "./session.ts";

const HOUR_NANOS = 3600 * SECOND_NANOS;

const fieldOf = ({ header }, name) => new RegExp(`\n${name}: (.*)`).exec(header)?.[1];
const stateOf = async (caller, name) => (await caller.insist(`STREAM.INFO.${name}`)).state;

/** A stream of any retention, copied by a mirror or a source. */
function copying(cluster: SimulatedCluster, kind: "mirror" | "source"): Workload[] {
  const retention = cluster.world.random.pick(["limits", "workqueue"]);
  const publishing = new Publishing(cluster, "origin");
  const publish = publishing.publisher({ retries: true });
  const caller = new Caller(cluster);
  const originSequence = (message) =>
    kind === "mirror" ? message.sequence : Number(fieldOf(message, "Nats-Stream-Source").split(" ")[1]);
  let originals = [];
  return [{
    stream: { name: "ORIGIN", subjects: ["origin.*"], retention, duplicate_window: HOUR_NANOS },
    steps: () => [async () => void await publish()],
    async finish() {
      await cluster.until("ORIGIN takes messages", publish);
      await cluster.until("all is copied", async () => {
        const [origin, copy] = [await stateOf(caller, "ORIGIN"), await stateOf(caller, "COPY")];
        return copy.last_seq >= origin.last_seq && (retention === "limits" || origin.messages === 0);
      });
      originals = await agreedMessages(cluster, "ORIGIN");
    },
    verify() {},
  }, {
    stream: {
      name: "COPY",
      ...kind === "mirror" ? { mirror: { name: "ORIGIN" } } : { sources: [{ name: "ORIGIN" }] },
    },
    steps: () => [],
    async finish() {},
    verify(messages) {
      assert.deepEqual(messages.map(originSequence), range(1, messages.length), "a gap or a duplicate");
      publishing.verify(messages);
      if (kind === "mirror" && retention === "limits") assert.deepEqual(messages, originals);
    },
  }];
}

/** Atomic batches that add one to each of three counters, under subjects that the stream rewrites. */
function counting(cluster: SimulatedCluster): Workload[] {
  const caller = new Caller(cluster);
  const acknowledged = new Map<number, string>();
  const republished = [];
  const listening = new WeakSet();
  let batches = 0;
  async function add() {
    const [client, id] = [await caller.connection(), `b${++batches}`];
    if (!listening.has(client)) {
      client.subscribe("counted.>", ({ body }) => republished.push(JSON.parse(body).val));
    }
    listening.add(client);
    const fields = (number) => ({
      "Nats-Incr": "1",
      "Nats-Batch-Id": id,
      "Nats-Batch-Sequence": `${number}`,
    });
    for (const number of [1, 2]) client.publish(`count.${number}`, "", fields(number));
    const ack = await caller.askJson(client, "count.3", "", { ...fields(3), "Nats-Batch-Commit": "1" });
    if (ack?.batch === id) acknowledged.set(ack.seq, id);
    return ack?.batch === id;
  }
  return [{
    stream: {
      name: "COUNT",
      subjects: ["count.*"],
      allow_msg_counter: true,
      allow_atomic: true,
      subject_transform: { src: "count.*", dest: "sum.$1" },
      republish: { src: "sum.1", dest: "counted.1" },
    },
    steps: () => [async () => void await add()],
    finish: async () => void await cluster.until("COUNT takes batches", add),
    verify(messages) {
      const expected = range(1, Math.ceil(messages.length / 3))
        .flatMap((value) => [1, 2, 3].map((number) => `sum.${number} {"val":"${value}"}`));
      assert.deepEqual(messages.map(({ subject, body }) => `${subject} ${body}`), expected);
      for (const [sequence, id] of acknowledged) {
        assert.equal(fieldOf(messages[sequence - 1], "Nats-Batch-Id"), id);
      }
      assert(republished.length > 0 && republished.every((value) => value <= messages.length / 3));
      assert.equal(new Set(republished).size, republished.length, "a message was republished twice");
    },
  }];
}

/** Fast batches that end at a gap, and are sent slowly enough to outlive a leader. */
function ingesting(cluster: SimulatedCluster): Workload[] {
  const caller = new Caller(cluster);
  /** How many messages of each batch were acknowledged. */
  const counts = new Map<string, number>();
  async function ingest() {
    const [client, id] = [await caller.connection(), `f${counts.size}`];
    counts.set(id, 0);
    const cancel = client.subscribe(`flow.${id}.>`, ({ body }) => {
      const { type, seq, count = type === "ack" ? seq : 0 } = JSON.parse(body || "{}");
      counts.set(id, Math.max(counts.get(id)!, count));
    });
    for (const [index, operation] of [0, 1, 1, 1, 2].entries()) {
      client.publish(`fast.${id}`, `${index + 1}`, {}, `flow.${id}.2.fail.${index + 1}.${operation}.$FI`);
      await cluster.world.sleep(cluster.world.random.pick([1, 1, 400]));
    }
    await cluster.world.sleep(100);
    cancel();
    return counts.get(id) === 5;
  }
  return [{
    stream: { name: "FAST", subjects: ["fast.*"], allow_batched: true },
    steps: () => [async () => void await ingest()],
    finish: async () => void await cluster.until("FAST takes batches", ingest),
    verify(messages) {
      for (const [id, count] of counts) {
        const numbers = messages.filter(({ subject }) => subject === `fast.${id}`).map(({ body }) =>
          Number(body)
        );
        assert.deepEqual(numbers, range(1, Math.max(count, numbers.length)), `batch ${id}`);
      }
    },
  }];
}

/** Single and recurring schedules, and messages that leave a marker when they expire. */
function timing(cluster: SimulatedCluster): Workload[] {
  const caller = new Caller(cluster);
  const acknowledged = [];
  let [count, isTicking] = [0, false];
  const send = async (subject, headers) =>
    (await caller.askJson(await caller.connection(), subject, subject, headers))?.seq > 0;
  async function step() {
    const subject = `timed.${cluster.world.random.pick(["job", "brief"])}.${++count}`;
    const time = new Date(Number(cluster.world.clock.wallNanos() / 1_000_000n) + 2000).toISOString();
    const once = { "Nats-Schedule": `@at ${time}`, "Nats-Schedule-Target": "timed.out" };
    if (await send(subject, subject.includes("job") ? once : { "Nats-TTL": "2" })) acknowledged.push(subject);
    isTicking ||= await send("timed.clock", {
      "Nats-Schedule": "@every 1s",
      "Nats-Schedule-Target": "timed.tick",
    });
    return isTicking;
  }
  const subjectsLike = async (subjects_filter) =>
    Object.keys((await caller.insist("STREAM.INFO.TIMED", { subjects_filter })).state.subjects ?? {});
  return [{
    stream: {
      name: "TIMED",
      subjects: ["timed.>"],
      allow_msg_schedules: true,
      subject_delete_marker_ttl: HOUR_NANOS,
      // Otherwise a TTL is raised to that of the markers.
      max_msgs_per_subject: 1,
      subject_transform: { src: "timed.*", dest: "timed.$1.{{random(1000000000)}}" },
    },
    steps: () => [async () => void await step()],
    async finish() {
      await cluster.until("TIMED takes messages", step);
      await cluster.until("the clock ticks", async () => (await subjectsLike("timed.tick.*")).length > 0);
      await caller.insist("STREAM.PURGE.TIMED", { filter: "timed.clock.*" });
      await cluster.until(
        "all is fired and expired",
        async () =>
          (await agreedMessages(cluster, "TIMED")).every((each) =>
            !each.subject.includes("job") && fieldOf(each, "Nats-TTL") !== "2"
          ),
      );
    },
    verify(messages) {
      const events = messages.map((each) =>
        each.subject.includes("tick")
          ? `${fieldOf(each, "Nats-Scheduler")} ${fieldOf(each, "Nats-Schedule-Next")}`
          : fieldOf(each, "Nats-Scheduler") ?? each.subject
      );
      assert.deepEqual(events, [...new Set(events)], "something fired twice");
      assert.deepEqual(acknowledged.filter((subject) => !events.includes(subject)), []);
    },
  }];
}

export const FEATURE_WORKLOADS = {
  "a mirror": (cluster: SimulatedCluster) => copying(cluster, "mirror"),
  "a source": (cluster: SimulatedCluster) => copying(cluster, "source"),
  "counters, atomic batches, transforms and republishing": counting,
  "fast batches": ingesting,
  "schedules, TTLs and markers": timing,
};
