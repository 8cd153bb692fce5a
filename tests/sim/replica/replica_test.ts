import assert from "node:assert/strict";
import { test } from "node:test";
import { describeCopy, SnapshotInstaller } from "../../../src/jetstream/replica/snapshot_sink.ts";
import { StreamCopy } from "../../../src/jetstream/replica/stream_copy.ts";
import { StreamReplica } from "../../../src/jetstream/replica/stream_replica.ts";
import { LeadershipLost } from "../../../src/jetstream/stream/command_log.ts";
import { MemoryStorage } from "../../../src/jetstream/stream/storage.ts";
import { encodeStreamDefinition, Stream } from "../../../src/jetstream/stream/stream.ts";
import { Message } from "../../../src/protocol/message.ts";
import { simulate } from "../world.ts";
import { type Answer, contentsOf, Crew, sequenceOf } from "./crew.ts";
import type { Node } from "./node.ts";

const DIRECT_GET = "$JS.API.DIRECT.GET.S";
const PULL = "$JS.API.CONSUMER.MSG.NEXT.S.C";

test("a leader without a quorum acknowledges, delivers and confirms nothing", () =>
  simulate(1, async (world) => {
    const crew = await Crew.start(world);
    await crew.addConsumer("C");
    await crew.fill(2, () => "s.a");
    const [first] = await crew.pull("C", 1);
    const old = await crew.leader();
    crew.isolated.add(old);
    const heard: Answer[] = [];
    const order = assert.rejects(old.stream!.order({ kind: "purge", below: 3 }), LeadershipLost);
    for (const [subject, body] of [["s.a", "lost"], [first.reply, "+ACK"], [PULL, "1"]]) {
      assert.ok(crew.send(subject, body, (answer) => heard.push(answer), { to: [old] }));
    }
    const successor = await crew.leader();
    assert.equal((await crew.publish("s.a", "kept", { to: [successor] })).seq, 3);
    await order;
    crew.isolated.clear();
    await crew.converge();
    assert.deepEqual(heard.map(({ header }) => header.trim()), ["NATS/1.0 409 Leadership Change"]);
    assert.equal(old.replica!.store!.messages, 3);
  }));

for (const how of ["is killed", "steps down"]) {
  test(`when the leader ${how}, the next tells its waiting pulls and goes on where it was`, () =>
    simulate(2, async (world) => {
      const crew = await Crew.start(world);
      await crew.addConsumer("C");
      await crew.fill(3, () => "s.a");
      const deliveries = await crew.pull("C", 3);
      assert.ok(await crew.request(deliveries[1].reply, "+ACK"));
      const heard: string[] = [];
      crew.send(PULL, "5", ({ header }) => heard.push(header.trim()));
      await world.sleep(100);
      const old = await crew.leader();
      if (how === "is killed") old.disk.kill();
      else assert.ok(await old.replica!.stepDown());
      const { state } = (await crew.leader()).stream!.consumers.byName.get("C")!;
      assert.deepEqual(heard, ["NATS/1.0 409 Leadership Change"]);
      assert.deepEqual([state.delivered, [...state.pending.keys()]], [{ consumer: 3, stream: 3 }, [1, 3]]);
    }));
}

test("a step-down answers every publish that the leader had taken", () =>
  simulate(3, async (world) => {
    const crew = await Crew.start(world);
    const [old, [, preferred]] = [await crew.leader(), await crew.followers()];
    const acks = Array.from({ length: 20 }, () => crew.publish("s.a"));
    await world.sleep(0.3);
    assert.ok(await old.replica!.stepDown(preferred.name));
    assert.deepEqual((await Promise.all(acks)).map(({ seq }) => seq), acks.map((_, index) => index + 1));
    assert.equal(await crew.leader(), preferred);
  }));

test("only a current replica answers direct gets, and with all that was acknowledged", () =>
  simulate(4, async (world) => {
    const crew = await Crew.start(world, { allow_direct: true });
    const followers = await crew.followers();
    const get = async (index: number) =>
      (await crew.request(`${DIRECT_GET}.s.a`, "", { to: [followers[index]] }))?.body;
    await crew.converge();
    for (let round = 0; round < 20; round++) {
      await crew.publish("s.a", `value ${round}`);
      assert.equal(await get(round % 2), `value ${round}`);
    }
    crew.isolated.add(followers[0]);
    await crew.publish("s.a", "latest");
    await crew.until("it notice", () => !followers[0].replica!.isCurrent);
    assert.deepEqual([await get(0), await get(1)], [undefined, "latest"]);
    crew.isolated.clear();
    await crew.converge();
    assert.equal(await get(0), "latest");
  }));

test("a replica that is far behind is sent only what it lacks, while publishing goes on", () =>
  simulate(5, async (world) => {
    const crew = await Crew.start(world, { max_msgs_per_subject: 1 });
    const body = "x".repeat(1000);
    await crew.addConsumer("C");
    await crew.fill(1500, (index) => `s.${index}`, body);
    const [late] = await crew.followers();
    await crew.converge();
    await late.replica!.close();
    late.disk.kill();
    await crew.fill(300, (index) => `s.${3 * index}`, body);
    await crew.pull("C", 10);
    crew.sentBytes = 0;
    await crew.start(late);
    while (!late.replica!.isCurrent) await crew.fill(1, () => `s.${world.random.below(1500)}`);
    await crew.converge();
    assert.ok(crew.sentBytes > 300_000 && crew.sentBytes < 1_000_000, `${crew.sentBytes} bytes`);
  }));

test("a snapshot that breaks off is resumed, and passes on what is removed behind it", () =>
  simulate(13, async (world) => {
    const crew = await Crew.start(world, { max_msgs_per_subject: 1 });
    await crew.fill(200, (index) => `s.${index}`, "x".repeat(5000));
    const { replica, parts } = await crew.leader();
    const place = { ...parts, group: "other", onSaved() {}, onTrouble: assert.fail };
    const copy = new StreamCopy(new MemoryStorage(world.random), crew.definition, place);
    const receiver = { prepare: () => Promise.resolve(copy), clear: assert.fail, onInstalled() {} };
    let overwritten = 0;
    const transfer = async (maxChunks: number) => {
      const source = replica!.openSnapshot(describeCopy(copy));
      const sink = new SnapshotInstaller(receiver, world.clock);
      let count = 0;
      for (let chunk; count < maxChunks && (chunk = await source.read()); count++) {
        await sink.write(chunk.slice());
        if (count < 2) await crew.fill(3, () => `s.${overwritten += 2}`);
      }
      source.close();
      return count;
    };
    await transfer(1);
    assert.equal(await transfer(Infinity), 3);
    assert.deepEqual(contentsOf(copy.storage.messages), contentsOf(replica!.store));
  }));

const HARMS = {
  "a flipped bit": ({ disk }: Node, path: string) => disk.flipBit(path, 5000),
  "a file that was cut short": ({ process }: Node, path: string) =>
    process!.files.writeFile(path, new Uint8Array(9)),
  "a file that is gone": ({ process }: Node, path: string) => process!.files.remove(path),
};

for (const [name, harm] of Object.entries(HARMS)) {
  test(`a leader that meets ${name} skips no message, steps down and is repaired`, () =>
    simulate(6, async (world) => {
      const crew = await Crew.start(world);
      await crew.addConsumer("C", { ack_wait: 3600e9 });
      await crew.fill(600, () => "s.a");
      const old = await crew.leader();
      // Its idle files are closed by then.
      await world.sleep(20_000);
      harm(old, old.files(/2\.seg$/)[0]);
      const sequences = new Set<number>();
      for (let round = 0; round < 60; round++) {
        for (const each of await crew.pull("C", 100)) sequences.add(sequenceOf(each));
      }
      assert.equal(sequences.size, 600);
      assert.match(old.errors.join(), /awaits repair/);
      await crew.converge();
      assert.equal(contentsOf(old.replica!.store).length, 600);
    }));
}

test("a damaged replica has no vote until it is repaired", () =>
  simulate(7, async (world) => {
    const crew = await Crew.start(world);
    const [leader, [damaged, behind]] = [await crew.leader(), await crew.followers()];
    await crew.converge();
    behind.disk.kill();
    await crew.fill(50, () => "s.a");
    await crew.converge([leader, damaged]);
    await damaged.replica!.close();
    for (const { disk } of [leader, damaged]) disk.kill();
    damaged.disk.mount(world.clock).remove(damaged.files(/\.seg$/)[0]);
    for (const node of [damaged, behind]) await crew.start(node);
    await world.sleep(20_000);
    assert.deepEqual([damaged.stream, behind.stream], [undefined, undefined]);
    assert.match(damaged.replica!.ailment!, /cannot be opened/);
    await crew.start(leader);
    await crew.converge();
    assert.equal(damaged.replica!.store!.messages, 50);
  }));

test("when every disk fills up at once, the stream comes back once there is room", () =>
  simulate(8, async (world) => {
    const crew = await Crew.start(world);
    await crew.fill(10, () => "s.a");
    const full = Object.assign(new Error("ENOSPC"), { code: "ENOSPC" });
    for (const { disk } of crew.nodes) {
      disk.shouldFail = (operation, path) => {
        if (operation === "write" && path.endsWith(".seg")) throw full;
        return false;
      };
    }
    assert.equal(await crew.publish("s.a"), undefined);
    for (const { disk } of crew.nodes) disk.shouldFail = () => false;
    await crew.converge();
    assert.equal((await crew.publish("s.a")).seq, 12);
  }));

test("a stream in memory comes back empty when all of its replicas have restarted", () =>
  simulate(9, async (world) => {
    const crew = await Crew.start(world, { storage: "memory" });
    await crew.fill(5, () => "s.a");
    for (const { disk } of crew.nodes) disk.kill();
    for (const node of crew.nodes) await crew.start(node);
    await crew.leader();
    assert.equal((await crew.publish("s.a")).seq, 1);
    await crew.converge();
  }));

for (const storage of ["file", "memory"]) {
  test(`a ${storage} stream goes from one replica to three and on to another one, while written to`, () =>
    simulate(10, async (world) => {
      const crew = new Crew(world, { storage });
      const [origin, , target] = crew.nodes;
      for (const node of crew.nodes) await crew.boot(node);
      const { context, directory } = origin.parts;
      const plain = origin.stream = new Stream(
        crew.definition,
        storage === "memory"
          ? new MemoryStorage(context.random)
          : directory.createStream("A", "S", encodeStreamDefinition(crew.definition)),
        context,
      );
      plain.start();
      await crew.addConsumer("C");
      await crew.fill(400, () => "s.old");
      assert.equal((await crew.pull("C", 7)).length, 7);
      let [published, retries, isOver] = [400, 0, false];
      const publishing = (async () => {
        while (!isOver) {
          const headers = { "Nats-Msg-Id": `${published}` };
          const ack = await crew.publish("s.new", "", { headers, patienceMillis: 200 });
          if (ack === undefined) retries++;
          else assert.equal(ack.seq, ++published);
        }
      })();
      const moveTo = (...names: string[]) => {
        for (const { replica } of crew.nodes) replica!.setMembers(names);
        const hasThem = ({ stream, replica }) =>
          stream && `${replica.group.members.voters.toSorted()}` === `${names}`;
        return crew.until(`members ${names}`, () => crew.nodes.some(hasThem));
      };

      origin.stream = undefined;
      origin.replica = await StreamReplica.adopt(plain, "g", origin.parts);
      crew.voters = [origin.name];
      for (const node of crew.nodes.slice(1)) await crew.join(node);
      await moveTo("n0", "n1", "n2");
      assert.equal(retries, 0);
      await moveTo(target.name);
      for (const { replica } of crew.nodes.slice(0, 2)) await replica!.destroy(false);
      await world.sleep(500);
      retries = 0;
      const single = target.stream = await target.replica!.dissolve();
      await world.sleep(50);
      isOver = true;
      await publishing;

      assert.deepEqual([retries, single.store.messages, origin.files()], [0, published, []]);
      assert.deepEqual((await crew.pull("C", 1)).map(sequenceOf), [8]);
      assert.equal(context.usage[storage].usedBytes, 0);
      assert.equal(target.parts.context.usage[storage].usedBytes, single.store.bytes);
      if (storage === "memory") return;
      await single.close();
      const { folder } = await target.parts.directory.openStream("A", "S");
      assert.deepEqual([folder.replica, folder.messages.messages], [undefined, published]);
      assert.deepEqual(folder.listConsumers().names, ["C"]);
    }));
}

test("a burst beyond what the group takes at once is stored, and a message that no route could carry is refused", () =>
  simulate(12, async (world) => {
    const crew = await Crew.start(world, { storage: "memory" });
    const { stream } = await crew.leader();
    const payload = new Uint8Array(2 ** 25 + 1);
    for (let count = 0; count < 6; count++) {
      stream!.accept(Message.of({ subject: "s.a", payload: payload.subarray(0, 4 * 2 ** 20) }));
      stream!.proposeNow();
    }
    stream!.accept(Message.of({ subject: "s.a", payload }));
    await stream!.whenApplied();
    assert.deepEqual([stream!.isClosed, stream!.store.messages], [false, 6]);
  }));

test("an idle replica writes nothing", () =>
  simulate(11, async (world) => {
    const crew = await Crew.start(world);
    await crew.addConsumer("C");
    await crew.fill(5, () => "s.a");
    await world.sleep(30_000);
    const writes = () => crew.nodes.map(({ disk }) => disk.counts.writes);
    const before = writes();
    await world.sleep(60_000);
    assert.deepEqual(writes(), before);
  }));
