import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { eventually, Rig, serversOf } from "./rig.ts";

test("a minority founds nothing, and joins the majority's cluster once it is reached", () =>
  simulate(1, async (world) => {
    const rig = new Rig(world, "ABCDE");
    const across = [..."AB"].flatMap((one) => [..."CDE"].flatMap((other) => [[one, other], [other, one]]));
    for (const [from, to] of across) world.network.block(from, to);
    await rig.start("ABCDE");
    await rig.healthy([..."CDE"]);
    await rig.create("C", "S", { num_replicas: 3 });
    assert.equal((await rig.ask("A", "STREAM.CREATE.T", { name: "T" })).error.err_code, 10008);
    assert.match((await rig.report("B", "/healthz")).error, /meta leader/);
    world.network.heal();
    await rig.healthy();
    assert.deepEqual((await rig.api("A", "STREAM.NAMES")).streams, ["S"]);
    assert.equal((await rig.report("B", "/jsz")).meta_cluster.cluster_size, 5);
  }));

test("a server that comes back with an empty disk is filled again", () =>
  simulate(2, async (world) => {
    const rig = await Rig.start(world, "ABC");
    await rig.create("A", "S", { num_replicas: 3 });
    await rig.fill("B", "S", 5);
    rig.machine("A").replaceDisk();
    await rig.start("A");
    await rig.healthy();
    assert.deepEqual(await rig.copies(), { A: 5, B: 5, C: 5 });
  }));

test("a single server's streams and consumers survive its joining a cluster", () =>
  simulate(3, async (world) => {
    const rig = new Rig(world, "ABC");
    const { cluster: _, ...alone } = rig.settingsOf("B");
    rig.machine("B").settings = alone;
    await rig.start("B");
    const { created } = await rig.create("B", "S");
    await rig.fill("B", "S", 3);
    await rig.api("B", "CONSUMER.CREATE.S.D", { stream_name: "S", config: { durable_name: "D" } });
    await rig.machine("B").stop();
    rig.machine("B").settings = rig.settingsOf("B");
    await rig.start("ABC");
    await rig.healthy();
    assert.equal((await rig.api("A", "STREAM.INFO.S")).created, created);
    await rig.update("C", "S", { num_replicas: 3 });
    await rig.untilCopies("ABC", 3);
    await rig.healthy();
    rig.machine("B").kill();
    await eventually(world, async () => (await rig.ask("A", "CONSUMER.INFO.S.D")).num_pending === 3);
  }));

test("a restart of every server keeps what exists, and a delete reaches a server that was down", () =>
  simulate(4, async (world) => {
    const rig = await Rig.start(world, "ABC");
    await rig.create("A", "GONE", { num_replicas: 3 });
    await rig.create("A", "MEMORY", { num_replicas: 3, storage: "memory" });
    await rig.create("C", "LONE");
    await rig.fill("A", "GONE", 2);
    await rig.fill("A", "LONE", 3);
    await rig.machine("B").stop();
    await rig.api("A", "STREAM.DELETE.GONE");
    await rig.create("A", "GONE", { num_replicas: 3 });
    for (const name of "AC") await rig.machine(name).stop();
    await rig.start("ABC");
    await rig.healthy();
    const { streams } = await rig.api("B", "STREAM.LIST");
    assert.deepEqual(streams.map(({ config, state }) => [config.name, state.messages]), [
      ["GONE", 0],
      ["LONE", 3],
      ["MEMORY", 0],
    ]);
    await eventually(world, async () => await rig.placeOf("B", "GONE") === "ABC");
    assert.equal((await rig.report("B", "/jsz")).messages, streams[1].cluster.leader === "B" ? 3 : 0);
  }));

test("without a quorum requests are refused and nothing is acknowledged", () =>
  simulate(5, async (world) => {
    const rig = await Rig.start(world, "ABC");
    const { cluster: { leader } } = await rig.create("A", "S", { num_replicas: 3 });
    const events = [];
    const client = await rig.client(leader);
    client.subscribe("$JS.EVENT.ADVISORY.STREAM.QUORUM_LOST.*", ({ body }) => events.push(JSON.parse(body)));
    for (const name of rig.names) if (name !== leader) rig.machine(name).kill();
    assert(!((await rig.publish(leader, "S"))?.seq > 0));
    await eventually(world, () => events.length > 0);
    assert.deepEqual(events[0].replicas.map(({ offline }) => offline), [true, true]);
    for (const call of ["STREAM.INFO.S", "STREAM.DELETE.S", "STREAM.NAMES", "INFO"]) {
      assert.equal((await rig.ask(leader, call)).error.err_code, 10008, call);
    }
    assert(!await rig.machine(leader).isHealthy());
  }));

test("a server that shuts down hands over first", () =>
  simulate(6, async (world) => {
    const rig = await Rig.start(world, "ABC");
    const { cluster } = await rig.create("A", "S", { num_replicas: 3 });
    assert.equal(serversOf(cluster), "ABC");
    await rig.healthy();
    const other = rig.names.find((name) => name !== cluster.leader);
    await rig.machine(cluster.leader).stop();
    await world.sleep(50);
    assert.equal((await rig.publish(other, "S")).seq, 1);
    assert(rig.running.includes((await rig.report(other, "/jsz")).meta_cluster.leader));
  }));

test("every server answers each request once, even one without JetStream", () =>
  simulate(7, async (world) => {
    const rig = await Rig.start(world, "ABCN", (name) => name === "N" ? { jetstream: false } : {});
    await rig.create("N", "S");
    for (const name of rig.names) {
      const client = await rig.client(name);
      const replies = [];
      client.subscribe(`reply.${name}`, ({ body }) => replies.push(JSON.parse(body).error?.err_code));
      const calls = ["INFO", "STREAM.INFO.S", "STREAM.LIST", "STREAM.INFO.X", "CONSUMER.INFO.S.X"];
      for (const call of calls) client.publish(`$JS.API.${call}`, "", {}, `reply.${name}`);
      await world.sleep(5000);
      assert.deepEqual(replies.sort(), [10014, 10059, undefined, undefined, undefined], name);
    }
  }));

test("what JetStream sends cannot call the API on another server", () =>
  simulate(8, async (world) => {
    const rig = await Rig.start(world, "ABC");
    await rig.create("A", "S");
    await rig.fill("A", "S", 1);
    const config = { durable_name: "D", deliver_subject: "$JS.API.STREAM.PURGE.S" };
    await rig.ask("B", "CONSUMER.CREATE.S.D", { stream_name: "S", config });
    (await rig.client("B")).publish("S", "", {}, "$JS.API.STREAM.PURGE.S");
    await world.sleep(2000);
    assert.equal((await rig.api("C", "STREAM.INFO.S")).state.messages, 2);
  }));

test("of two servers' streams of one name, the second is left on its disk and reported", () =>
  simulate(9, async (world) => {
    const rig = new Rig(world, "AB");
    for (const name of rig.names) {
      rig.machine(name).settings = { ...rig.settingsOf(name), cluster: {} };
      await rig.start(name);
      await rig.create(name, "S");
      await rig.fill(name, "S", 1);
      await rig.machine(name).stop();
      rig.machine(name).settings = rig.settingsOf(name);
    }
    await rig.start("AB");
    const winner = await eventually(world, () => rig.placeOf("A", "S"));
    const loser = winner === "A" ? "B" : "A";
    await eventually(
      world,
      async () => /a stream of that name/.test((await rig.report(loser, "/healthz")).error),
    );
    const { created } = await rig.api("A", "STREAM.INFO.S");
    await rig.api("A", "STREAM.DELETE.S");
    await eventually(world, async () => await rig.placeOf("A", "S") === loser);
    const info = await rig.api("A", "STREAM.INFO.S");
    assert.deepEqual([info.state.messages, info.created === created], [1, false]);
  }));

test("a stream comes up though one of its servers hangs as it is made", () =>
  simulate(10, async (world) => {
    const rig = await Rig.start(world, "ABC");
    const { leader } = (await rig.report("A", "/jsz")).meta_cluster;
    const { process } = rig.machine(rig.names.find((name) => name !== leader));
    process.pause();
    await rig.create(leader, "S", { num_replicas: 3 });
    await rig.fill(leader, "S", 2);
    process.resume();
    await rig.healthy();
    await rig.untilCopies("ABC", 2);
  }));

test("a shutdown ends a restore that is under way, and leaves nothing of it", () =>
  simulate(11, async (world) => {
    const rig = await Rig.start(world, "AB");
    // The server imports this on demand, and no time may pass meanwhile.
    world.clock.holds.add(() => import("../../../src/jetstream/backup/handlers.ts"));
    await rig.api("A", "STREAM.RESTORE.S", { config: { name: "S" } });
    world.clock.holds.clear();
    const { disk, warnings } = rig.machine("A");
    const streamFiles = () => [...disk.files().keys()].filter((path) => path.includes("/streams/"));
    assert.notDeepEqual(streamFiles(), []);
    await rig.machine("A").stop();
    assert.match(warnings.join(), /restore.*JetStream is shutting down/);
    assert.deepEqual(streamFiles(), []);
  }));
