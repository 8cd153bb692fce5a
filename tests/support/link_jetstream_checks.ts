// JetStream, used from the far side of a link.

import assert from "node:assert/strict";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";
import { Ear, numbers } from "./link_checks.ts";
import { PATIENT, until } from "./until.ts";

/** Resolves once the domain's API answers the client. */
export function managerOf(client: NatsConnection, domain?: string) {
  return until(async () => {
    const isUp = await jetstreamManager(client, { domain, timeout: 1000 }).catch(() => undefined);
    return isUp && await jetstreamManager(client, { domain, ...PATIENT });
  }, `JetStream in the domain ${domain}`);
}

/** Makes a stream, publishes to it, and reads it by get, pull and push, acknowledging everything. */
export async function checkRemoteJetStream(client: NatsConnection, name: string, domain?: string) {
  const manager = await managerOf(client, domain);
  const js = jetstream(client, { domain, ...PATIENT });
  const texts = numbers(10);
  // A new cluster may not yet know of a server to place it on.
  let refusal;
  const config = { name, subjects: [`${name}.*`], allow_direct: true };
  await until(
    () => manager.streams.add(config).catch((error) => void (refusal = error)),
    () => `${name}: ${refusal}`,
  );
  for (const text of texts) {
    // The stream's interest may be behind the answer that it exists. The ID keeps a second attempt harmless.
    const publish = () => js.publish(`${name}.${text}`, text, { msgID: text, timeout: 1000 });
    const ack = await until(() => publish().catch(() => undefined), `an ack from ${name}`);
    assert.deepEqual([ack.seq, ack.domain], [Number(text) + 1, domain]);
  }
  const get = () => manager.direct.getMessage(name, { seq: 3 }).catch(() => undefined);
  assert.equal((await until(get, "a direct get")).string(), "2");

  const pushed = new Ear(client, `pushed.${name}`);
  const shared = new Ear(client, `shared.${name}`, "readers");
  const pulled = new Ear(client, `pulled.${name}`);
  const consumers = {
    push: { deliver_subject: `pushed.${name}` },
    group: { deliver_subject: `shared.${name}`, deliver_group: "readers" },
    pull: {},
  };
  for (const [durable_name, config] of Object.entries(consumers)) {
    await manager.consumers.add(name, { durable_name, ack_policy: "explicit", ack_wait: 600e9, ...config });
  }
  const deliveries = (ear: Ear) => ear.messages.filter(({ reply }) => reply?.startsWith("$JS.ACK."));
  const next = `$JS.${domain === undefined ? "" : `${domain}.`}API.CONSUMER.MSG.NEXT.${name}.pull`;
  await until(() => {
    client.publish(next, JSON.stringify({ batch: 10, no_wait: true }), { reply: `pulled.${name}` });
    return [pushed, shared, pulled].every((ear) => deliveries(ear).length >= texts.length);
  }, () => `deliveries, not ${[pushed, shared, pulled].map((ear) => deliveries(ear).length)}`);
  for (const ear of [pushed, shared, pulled]) {
    // A delivery keeps the subject that it was stored under.
    const expected = texts.map((text) => [`${name}.${text}`, text]);
    assert.deepEqual(deliveries(ear).map((each) => [each.subject, each.string()]), expected);
    for (const { reply } of deliveries(ear)) await client.request(reply, "+ACK", PATIENT);
    ear.stop();
  }
  for (const consumer of Object.keys(consumers)) {
    await until(async () =>
      (await manager.consumers.info(name, consumer)).ack_floor.stream_seq === texts.length
    );
  }
}

/** Each client is on a server with a domain of its own, and a leaf link joins them. */
export async function checkDomains([atHub, atEdge]: NatsConnection[]): Promise<void> {
  await checkRemoteJetStream(atEdge, "CENTRAL", "hub");
  await checkRemoteJetStream(atHub, "LOCAL", "edge");
  for (const [client, own] of [[atHub, "CENTRAL"], [atEdge, "LOCAL"]] as const) {
    assert.deepEqual(await (await managerOf(client)).streams.names().next(), [own]);
  }
  for (const [client, origin, domain] of [[atEdge, "CENTRAL", "hub"], [atHub, "LOCAL", "edge"]] as const) {
    const { streams } = await managerOf(client);
    await streams.add({ name: "COPY", mirror: { name: origin, external: { api: `$JS.${domain}.API` } } });
    await until(async () => (await streams.info("COPY")).state.messages === 10, `a mirror of ${origin}`);
    assert.equal((await streams.getMessage("COPY", { seq: 4 })).subject, `${origin}.3`);
  }
}
