import assert from "node:assert/strict";
import type { SimulatedCluster } from "./cluster.ts";
import { Consuming } from "./consuming.ts";
import { Publishing, verifyPublishes } from "./publishing.ts";
import type { Workload } from "./workload.ts";

const HOUR_NANOS = 3600e9;

function publishAndConsume(cluster: SimulatedCluster, name: string, retention: string) {
  const publishing = new Publishing(cluster, name.toLowerCase());
  const consuming = new Consuming(cluster, name);
  const publishers = [publishing.publisher({ retries: true }), publishing.publisher({ retries: false })];
  const handled = () => [...consuming.handled].map(([sequence, body]) => ({ sequence, body }));
  return {
    publishing,
    handled,
    stream: { name, subjects: [`${name.toLowerCase()}.*`], retention, duplicate_window: HOUR_NANOS },
    consumers: [consuming.config],
    steps: () => [...publishers.map((publish) => async () => void await publish()), consuming.reader(0.1)],
    async finish() {
      for (const publish of publishers) await cluster.until(`${name} takes messages`, publish);
      await consuming.drain();
    },
  };
}

/** A stream that keeps everything, and a consumer that reads it all. */
export function log(cluster: SimulatedCluster): Workload {
  const { publishing, handled, ...workload } = publishAndConsume(cluster, "LOG", "limits");
  return {
    ...workload,
    verify(messages) {
      publishing.verify(messages);
      const bodies = new Map(handled().map(({ sequence, body }) => [sequence, body]));
      for (const { sequence, body } of messages) {
        assert(bodies.get(sequence) === body, `the consumer missed ${sequence}`);
      }
      assert.equal(
        bodies.size,
        messages.length,
        "the consumer was given messages that the stream does not have",
      );
    },
  };
}

/** A stream whose messages go once they are acknowledged. */
export function workQueue(cluster: SimulatedCluster): Workload {
  const { publishing, handled, ...workload } = publishAndConsume(cluster, "WORK", "workqueue");
  return {
    ...workload,
    verify(messages) {
      publishing.verify(handled());
      assert.deepEqual(
        messages.map(({ sequence }) => sequence),
        [],
        "acknowledged messages stay in the work queue",
      );
    },
  };
}

/** A stream that keeps everything, but for what it had when its one copy was harmed. */
export function frail(cluster: SimulatedCluster): Workload {
  const publishing = new Publishing(cluster, "frail");
  const publish = publishing.publisher({ retries: false });
  let forfeited = 0;
  return {
    stream: { name: "FRAIL", subjects: ["frail.*"] },
    forfeit: () => void (forfeited = publishing.sent.size),
    steps: () => [async () => void await publish()],
    finish: async () => void await cluster.until("FRAIL takes messages", publish),
    verify(messages) {
      if (forfeited === 0) return publishing.verify(messages);
      const held = new Set(messages.map(({ body }) => body));
      const owed = [...publishing.sent].filter(([body], at) => at >= forfeited || held.has(body));
      // Sequences may have been used again.
      verifyPublishes(new Map(owed.map(([body, publish]) => [body, { ...publish, after: 0 }])), messages);
    },
  };
}

/** A stream with limits. If it is in memory it promises nothing but to come back, the same on every replica. */
export function cache(cluster: SimulatedCluster, storage: "memory" | "file"): Workload {
  const publishing = new Publishing(cluster, "cache");
  const publish = publishing.publisher({ retries: false });
  return {
    stream: {
      name: "CACHE",
      subjects: ["cache.*"],
      storage,
      max_msgs_per_subject: 2,
      max_msgs: 15,
      max_age: 20e9,
    },
    forfeit() {},
    steps: () => [async () => void await publish()],
    finish: async () => void await cluster.until("CACHE takes messages", publish),
    verify(messages) {
      assert(messages.length <= 15 && messages.every(({ body }) => publishing.sent.has(body)));
    },
  };
}
