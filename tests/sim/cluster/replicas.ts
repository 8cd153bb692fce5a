import { Buffer } from "node:buffer";
import { StreamReplica } from "../../../src/jetstream/replica/stream_replica.ts";
import { StoredMessage } from "../../../src/store/message_store.ts";
import type { SimulatedCluster } from "./cluster.ts";
import type { Stored } from "./workload.ts";

/** Everything that replicas must have in common. Reading it may be what brings damage to light. */
function contentOf(replica: StreamReplica) {
  const { store, journals } = replica;
  if (store === undefined || journals === undefined) return undefined;
  const message = new StoredMessage();
  const messages = [];
  for (let sequence = store.firstSequence; sequence <= store.lastSequence; sequence++) {
    try {
      if (!store.load(sequence, message)) continue;
    } catch {
      return undefined;
    }
    const { subject, header, payload, timeNanos } = message;
    messages.push({
      sequence,
      subject: `${subject}`,
      header: `${header}`,
      body: `${payload}`,
      time: `${timeNanos}`,
    });
  }
  const consumers = replica.consumerNames.sort().map((name) => {
    const { snapshot, batches } = journals.contentsOf(name);
    return [name, Buffer.concat([snapshot ?? Buffer.alloc(0), ...batches]).toString("base64")];
  });
  const { firstSequence, lastSequence, messages: count, bytes } = store;
  return { totals: { firstSequence, lastSequence, count, bytes }, consumers, messages };
}

/** Waits until the stream's replicas are all at the same entry, and returns its messages if they are identical. */
export function agreedMessages(cluster: SimulatedCluster, name: string): Promise<Stored[]> {
  return cluster.until(`the replicas of ${name} are level`, () => {
    const replicas = cluster.replicas().flat().flatMap(({ machine, group }) =>
      group.machine instanceof StreamReplica && group.machine.config.name === name
        ? { server: machine.name, group, replica: group.machine }
        : []
    );
    const leader = replicas.find(({ group }) => group.isLeader)?.group;
    if (leader === undefined || leader.members.learners.length > 0) return false;
    if (`${replicas.map(({ server }) => server)}` !== `${leader.members.voters.toSorted()}`) return false;
    const isLevel = () =>
      replicas.every(({ group, replica }) => replica.isCurrent && group.appliedIndex === leader.lastIndex);
    const contents = isLevel() && replicas.map(({ replica }) => contentOf(replica));
    if (!contents || contents.includes(undefined) || !isLevel()) return false;
    for (const part of ["totals", "messages", "consumers"] as const) {
      const texts = contents.map((content) => JSON.stringify(content![part]));
      const odd = texts.findIndex((text) => text !== texts[0]);
      if (odd < 0) continue;
      const at = Math.max(0, [...texts[0]].findIndex((letter, place) => letter !== texts[odd][place]) - 80);
      const shown = [0, odd].map((each) => `${replicas[each].server}: ${texts[each].slice(at, at + 200)}`);
      throw new Error([`the replicas of ${name} differ in their ${part}`, ...shown].join("\n"));
    }
    return contents[0]!.messages;
  });
}
