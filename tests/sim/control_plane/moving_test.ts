import assert from "node:assert/strict";
import { test } from "node:test";
import { backUp, restore } from "../jetstream/backups.ts";
import { simulate } from "../world.ts";
import { eventually, Rig, serversOf } from "./rig.ts";

const tagged = (name) => ({ server_tags: [`name:${name}`, name < "C" ? "old" : "new"] });

for (const storage of ["file", "memory"]) {
  test(`a ${storage} stream is scaled and moved while it is written to, and loses nothing`, () =>
    simulate(1, async (world) => {
      const rig = await Rig.start(world, "ABCD", tagged);
      await rig.create("A", "S", { storage });
      await rig.api("B", "CONSUMER.CREATE.S.D", { stream_name: "S", config: { durable_name: "D" } });
      const stop = rig.write("B", "S");
      const steps = [[3, []], [1, []], [1, ["name:D"]], [2, ["old"]], [2, ["new"]], [1, ["name:A"]]];
      for (const [num_replicas, tags] of steps) {
        await world.sleep(100);
        await rig.update("C", "S", { storage, num_replicas, placement: { tags } });
        const fits = (name) => tags.every((tag) => tagged(name).server_tags.includes(tag));
        await eventually(world, async () => {
          const names = Object.keys(await rig.copies());
          return names.length === num_replicas && names.every(fits);
        });
        await rig.healthy();
      }
      const count = await stop();
      await rig.untilCopies("A", count);
      assert.equal((await rig.api("D", "CONSUMER.INFO.S.D")).num_pending, count);
    }));
}

test("the operator moves a stream off a server, or cancels the move", () =>
  simulate(2, async (world) => {
    const rig = await Rig.start(world, "ABCD", tagged);
    const before = serversOf((await rig.create("A", "S", { num_replicas: 3 })).cluster);
    const spare = rig.names.find((name) => !before.includes(name));
    await rig.fill("A", "S", 4);
    const refusal = async (call, body) =>
      (await rig.ask("A", `ACCOUNT.STREAM.${call}.$G.S`, body, "sys")).error.err_code;
    assert.equal(await refusal("CANCEL_MOVE"), 10129);
    assert.equal(await refusal("MOVE", { server: spare }), 10040);
    assert.equal(await refusal("MOVE", { server: "nobody" }), 10044);

    await rig.machine(spare).stop();
    await rig.admin("A", "ACCOUNT.STREAM.MOVE.$G.S", { server: "A" });
    assert.equal(await refusal("MOVE", { server: "A" }), 10124);
    await rig.admin("A", "ACCOUNT.STREAM.CANCEL_MOVE.$G.S");
    await rig.start(spare);
    await rig.healthy();
    await rig.untilCopies(before, 4);

    await rig.admin("A", "ACCOUNT.STREAM.MOVE.$G.S", { server: "A" });
    await rig.untilCopies("BCD", 4);
  }));

test("a removed server hands over its streams, and is a member again after a restart", () =>
  simulate(3, async (world) => {
    const rig = await Rig.start(world, "ABC");
    assert.equal((await rig.create("A", "LONE")).cluster.leader, "A");
    await rig.create("A", "S", { num_replicas: 3 });
    await rig.fill("B", "LONE", 2);
    await rig.admin("B", "SERVER.REMOVE", { peer: "A" });
    await eventually(world, async () => /removed/.test((await rig.report("A", "/healthz")).error));
    assert.equal((await rig.api("A", "STREAM.INFO.LONE")).state.messages, 2);
    assert.equal(await rig.placeOf("A", "S"), "BC");
    await rig.machine("A").stop();
    await rig.start("A");
    await eventually(world, async () => await rig.placeOf("A", "S") === "ABC");
  }));

test("a dead server is replaced, and its lone stream waits for it", () =>
  simulate(4, async (world) => {
    const rig = await Rig.start(world, "ABCD");
    await rig.create("A", "S", { num_replicas: 3 });
    await rig.create("A", "LONE");
    const lone = await rig.placeOf("A", "LONE");
    await rig.fill("A", "S", 3);
    await rig.fill("A", "LONE", 1);
    await rig.machine(lone).stop();
    await rig.admin("A", "SERVER.REMOVE", { peer: lone });
    assert.equal((await rig.ask("A", "STREAM.INFO.LONE")).error.err_code, 10118);
    assert.deepEqual((await rig.api("A", "STREAM.LIST")).missing, ["LONE"]);
    await rig.start(lone);
    await rig.healthy();
    assert.equal((await rig.api("A", "STREAM.INFO.LONE")).state.messages, 1);

    rig.machine("A").kill();
    await eventually(world, async () => !(await rig.ask("B", "SERVER.REMOVE", { peer: "A" }, "sys")).error);
    await eventually(world, async () => await rig.placeOf("B", "S") === "BCD");
    assert.equal((await rig.report("B", "/jsz")).meta_cluster.cluster_size, 3);
  }));

test("an account's limits bind the whole cluster, and a purge removes its streams everywhere", () =>
  simulate(5, async (world) => {
    const jetstream = { max_streams: 2, max_file: 30_000 };
    const accounts = {
      SYS: { users: [{ user: "sys", password: "sys" }] },
      APP: { users: [{ user: "app", password: "app" }], jetstream },
    };
    const rig = await Rig.start(world, "ABC", () => ({ accounts, no_auth_user: "app" }));
    const create = async (at, name, config) =>
      (await rig.ask(at, `STREAM.CREATE.${name}`, { name, ...config })).error?.err_code;
    assert.equal(await create("A", "BIG", { num_replicas: 3, max_bytes: 11_000 }), 10047);
    const refusals = await Promise.all(rig.names.map((name) => create(name, name, { num_replicas: 3 })));
    assert.deepEqual(refusals.sort(), [10027, undefined, undefined]);
    const [name] = (await rig.api("A", "STREAM.NAMES")).streams;
    let stored = 0;
    for (; !(await rig.publish("A", name, "x".repeat(1000))).error; await world.sleep(1200)) stored++;
    assert(stored === 9 || stored === 10, `${stored}`);
    assert((await rig.api("B", "INFO")).storage >= 3 * 9000);
    await rig.admin("C", "ACCOUNT.PURGE.APP");
    await rig.untilCopies("", 0);
    assert.equal((await rig.api("B", "INFO")).storage, 0);
  }));

test("the meta leader can be removed, down to a cluster of one", () =>
  simulate(6, async (world) => {
    const rig = await Rig.start(world, "ABC");
    await rig.create("A", "S", { num_replicas: 3 });
    await rig.fill("A", "S", 2);
    const left = new Set(rig.names);
    while (left.size > 1) {
      const { leader } = (await rig.report([...left][0], "/jsz")).meta_cluster;
      await rig.admin(leader, "SERVER.REMOVE", { peer: leader });
      left.delete(leader);
      await eventually(world, async () =>
        left.has((await rig.report([...left][0], "/jsz")).meta_cluster.leader));
      await eventually(world, async () =>
        /removed/.test((await rig.report(leader, "/healthz")).error));
      await rig.machine(leader).stop();
      await rig.healthy();
    }
    const [last] = left;
    await rig.fill(last, "S", 1);
    assert.deepEqual(await rig.copies(), { [last]: 3 });
    assert.equal((await rig.ask(last, "SERVER.REMOVE", { peer: last }, "sys")).error.err_code, 10041);
  }));

test("a server that was removed while it was cut off finds out, and passes its clients' requests on", () =>
  simulate(7, async (world) => {
    const rig = await Rig.start(world, "ABC");
    await rig.create("A", "S", { num_replicas: 3 });
    for (const other of "AB") {
      for (const [from, to] of [[other, "C"], ["C", other]]) world.network.block(from, to);
    }
    await eventually(world, async () => !(await rig.ask("A", "SERVER.REMOVE", { peer: "C" }, "sys")).error);
    await eventually(world, async () => (await rig.report("A", "/jsz")).meta_cluster.cluster_size === 2);
    world.network.heal();
    await eventually(world, async () => /removed/.test((await rig.report("C", "/healthz")).error));
    await eventually(world, async () => await rig.placeOf("C", "S") === "AB");
  }));

test("a stream that is restored through a server with the tag !jetstream goes to another", () =>
  simulate(8, async (world) => {
    const rig = await Rig.start(world, "AB", (name) => name === "A" ? { server_tags: ["!jetstream"] } : {});
    await rig.create("A", "S");
    await rig.fill("A", "S", 2);
    const session = { world, client: await rig.client("A"), call: (call, body) => rig.api("A", call, body) };
    const backup = await backUp(session);
    await rig.api("A", "STREAM.DELETE.S");
    await restore(session, backup);
    await rig.untilCopies("B", 2);
  }));
