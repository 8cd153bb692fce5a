import assert from "node:assert/strict";
import { test } from "node:test";
import { Disconnected } from "./client.ts";
import { ROUGH_LINK } from "./network.ts";
import { simulate, simulateMany } from "./world.ts";

test("a reader that pauses on a rough link holds bytes back, and then gets them all in order", async () => {
  await simulateMany(3, async (world) => {
    world.network.linkBetween = () => ROUGH_LINK;
    const machine = world.addMachine("server", {});
    await machine.start();
    const [reader, writer] = [await machine.connect("reader"), await machine.connect("writer")];
    const sent = Array.from({ length: 100 }, (_, index) => `${index}`.repeat(index));
    const received: string[] = [];
    reader.subscribe("news", ({ body }) => received.push(body));
    await reader.flush();
    reader.pause();
    for (const body of sent) writer.publish("news", body);
    await writer.flush();
    assert.equal(received.length, 0);
    reader.resume();
    await reader.flush();
    assert.deepEqual(received, sent);
  });
});

test("a cut ends the connections of two hosts, and a kill those of the server", async () => {
  await simulate(1, async (world) => {
    const machine = world.addMachine("server", {});
    await machine.start();
    const [near, far] = [await machine.connect("near"), await machine.connect("far")];
    world.network.cut("far", "server");
    await assert.rejects(far.flush(), Disconnected);
    await near.flush();
    machine.kill();
    await assert.rejects(near.flush(), Disconnected);
    await assert.rejects(machine.connect(), { code: "ECONNREFUSED" });
  });
});
