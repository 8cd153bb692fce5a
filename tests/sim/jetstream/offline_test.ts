import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { Session } from "./session.ts";

const STREAM_OFFLINE = 10194;
const STREAM_NOT_FOUND = 10059;
const CONSUMER_NOT_FOUND = 10014;

/** Stops the server, flips a bit wherever that text is stored, and starts it again. */
async function damage(session: Session, text: string): Promise<void> {
  const { machine } = session;
  await machine.stop();
  for (const [path, { seen }] of machine.disk.files()) {
    const content = Buffer.from(seen.view());
    for (let at = -1; (at = content.indexOf(text, at + 1)) >= 0;) machine.disk.flipBit(path, at, 0);
  }
  await session.resume();
  assert(!await machine.isHealthy());
}

/** Restarts the server on a disk that cannot write or sync under that folder until it has started. */
async function failToOpen(session: Session, folder: string): Promise<void> {
  const { machine } = session;
  machine.kill();
  machine.disk.shouldFail = (operation, path) => operation !== "read" && path.includes(folder);
  await session.resume();
  machine.disk.shouldFail = () => false;
  assert(!await machine.isHealthy());
}

async function refusal(session: Session, route: string, request?: object): Promise<number | undefined> {
  return (await session.attempt(route, request)).error?.err_code;
}

test("an offline stream can be deleted", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    await session.fill(3, () => "s.a");
    await failToOpen(session, "/streams/");
    assert.equal(await refusal(session, "STREAM.INFO.S"), STREAM_OFFLINE);
    await session.call("STREAM.DELETE.S");
    assert(await session.machine.isHealthy());
    await session.restart("losePower");
    assert.equal(await refusal(session, "STREAM.INFO.S"), STREAM_NOT_FOUND);
  });
});

for (const trouble of ["is damaged", "could not be opened"]) {
  test(`a consumer that ${trouble} can be deleted, and its interest goes with it`, async () => {
    await simulate(1, async (world) => {
      const session = await Session.start(world);
      await session.createStream({ retention: "interest" });
      await session.putConsumer("WORKER", { description: "the consumer" });
      await session.fill(3, () => "s.a");
      await (trouble === "is damaged" ? damage(session, "the consumer") : failToOpen(session, "/consumers/"));
      const { consumers: [name] } = await session.call("CONSUMER.NAMES.S");
      assert.equal(name === "WORKER", trouble !== "is damaged");
      await session.call(`CONSUMER.DELETE.S.${name}`);
      await session.settle();
      assert(await session.machine.isHealthy());
      assert.deepEqual(await session.sequences(), []);
      await session.restart("losePower");
      assert.deepEqual((await session.call("CONSUMER.NAMES.S")).consumers, []);
    });
  });
}

test("a consumer that could not be stored does not exist, and can be made again", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    await session.createStream();
    session.machine.disk.shouldFail = (operation, path) =>
      operation === "sync" && path.includes("/consumers/");
    await assert.rejects(session.putConsumer("C"), /EIO/);
    session.machine.disk.shouldFail = () => false;
    assert.equal(await refusal(session, "CONSUMER.INFO.S.C"), CONSUMER_NOT_FOUND);
    await session.putConsumer("C");
  });
});

test("an inactive consumer whose file cannot be deleted goes later", async () => {
  await simulate(1, async (world) => {
    const session = await Session.start(world);
    const { process: { files }, warnings } = session.machine;
    await session.createStream();
    await session.putConsumer("C", { inactive_threshold: 1e9 });
    const { remove } = files;
    files.remove = () => assert.fail("EIO");
    await world.sleep(1500);
    assert.match(warnings.join(), /'\$G > S' could not delete the inactive consumer 'C'/);
    files.remove = remove;
    await world.sleep(1500);
    assert.equal(await refusal(session, "CONSUMER.INFO.S.C"), CONSUMER_NOT_FOUND);
  });
});
