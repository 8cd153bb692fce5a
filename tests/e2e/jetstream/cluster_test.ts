import assert from "node:assert/strict";
import { test } from "node:test";
import { jwtAuthenticator } from "@nats-io/transport-node";
import { assertHas } from "../../compat/jetstream/session.ts";
import { ClusterSession } from "../../compat/jetstream_cluster/support.ts";
import { NO_LIMITS, Operator } from "../../support/credentials.ts";
import { sharedCluster } from "../../support/mod.ts";

const TIER = { mem_storage: 0, disk_storage: 10_000, streams: 1, consumer: -1 };

const operator = new Operator();
const system = await operator.account("SYS");
const app = await operator.account("app", { limits: { ...NO_LIMITS, tiered_limits: { R2: TIER } } });
const config = await operator.config({ claims: { system_account: system.key } });
const cluster = await sharedCluster({ size: 2, jetstream: true, config });

async function sessionAt(server, claims) {
  const { jwt, pair } = await app.user(claims);
  return ClusterSession.at(server, { authenticator: jwtAuthenticator(jwt, pair.getSeed()) });
}

test("a tier binds the streams with its number of replicas, on servers that had not loaded the account", async () => {
  await using session = await sessionAt(cluster.servers[0]);
  assert.equal(await session.refusal("STREAM.CREATE.%", session.streamConfig()), 10120);
  await session.create({ num_replicas: 2, max_bytes: TIER.disk_storage });
  await session.fill("ab");
  await session.settled("STREAM.INFO.%", 2);
  assert.equal(await session.refusal("STREAM.CREATE.MORE", { name: "MORE", num_replicas: 2 }), 10027);
  assertHas(await session.api("INFO"), {
    tiers: { R2: { streams: 1, reserved_storage: TIER.disk_storage } },
  });
  await session.deleteStream();
});

test("a user's permissions bind the deliver subject of a consumer, whichever server leads it", async () => {
  const claims = { pub: { allow: ["$JS.API.>"] }, sub: { allow: ["_INBOX.>", "mine"] } };
  await using owner = await sessionAt(cluster.servers[0]);
  await owner.create({ num_replicas: 2 });
  for (const server of cluster.servers) {
    await using session = await sessionAt(server, claims);
    session.name = owner.name;
    await session.consumer({ deliver_subject: "mine" });
    const theirs = session.consumerRequest({ deliver_subject: "theirs" }, "D");
    assert.match(
      (await session.ask("CONSUMER.CREATE.%.D", theirs)).error.description,
      /neither publish nor subscribe/,
    );
  }
  await owner.deleteStream();
});
