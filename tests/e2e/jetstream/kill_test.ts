import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { test } from "node:test";
import { PATIENT, startServer, until } from "../../support/mod.ts";
import { CONFIG, open, segmentsOf, STREAM } from "./support.ts";

const ROUNDS = 3;
const MESSAGES_PER_ROUND = 300;
const PUBLISHERS = 8;

for (const syncInterval of ["1s", "always"]) {
  test(`kill -9 under load loses no acknowledged message or confirmed ack (sync_interval: ${syncInterval})`, async () => {
    await using server = await startServer({
      config: `jetstream { store_dir: store, sync_interval: "${syncInterval}" }`,
    });
    const stored = new Map<string, number>();
    const delivered = new Set<number>();
    const confirmed = new Set<number>();
    const repeated: number[] = [];
    for (let round = 0; round <= ROUNDS; round++) {
      await using session = await open(server);
      const { nc, js, jsm } = session;
      await jsm.streams.add(STREAM);
      await jsm.consumers.add("S", {
        durable_name: "C",
        ack_policy: "explicit",
        ack_wait: 200e6,
        deliver_subject: "out",
      });
      const settled = new Set(confirmed);
      nc.subscribe("out", {
        callback: (_, message) => {
          const sequence = Number(message.reply!.split(".")[5]);
          if (settled.has(sequence)) repeated.push(sequence);
          delivered.add(sequence);
          nc.request(message.reply!, "+ACK", PATIENT).then(
            () => confirmed.add(sequence),
            () => {},
          );
        },
      });
      await Promise.all([...stored].map(async ([id, seq]) => {
        assert.equal((await jsm.streams.getMessage("S", { seq }))!.string(), id);
        assert.deepEqual(await js.publish("s.a", id, { msgID: id }), { stream: "S", seq, duplicate: true });
      }));
      if (round === ROUNDS) {
        const { last_seq } = (await jsm.streams.info("S")).state;
        await until(async () => (await jsm.consumers.info("S", "C")).ack_floor.stream_seq === last_seq);
        assert.equal(delivered.size, last_seq);
        break;
      }
      const publishers = Promise.allSettled(Array.from({ length: PUBLISHERS }, async (_, publisher) => {
        for (let count = 0;; count++) {
          const id = `${round}.${publisher}.${count}`;
          stored.set(id, (await js.publish("s.a", id, { msgID: id })).seq);
        }
      }));
      await until(() => Math.min(stored.size, confirmed.size) > (round + 1) * MESSAGES_PER_ROUND);
      await server.kill();
      await publishers;
      await server.restart();
    }
    assert.deepEqual(repeated, []);
    assert.doesNotMatch(server.log, /\[ERR\]/);
  });
}

test("an emptied stream keeps its sequence, and a torn tail is cut", async () => {
  await using server = await startServer({ config: CONFIG });
  {
    await using session = await open(server);
    await session.jsm.streams.add(STREAM);
    for (let count = 0; count < 5; count++) await session.js.publish("s.a");
    await session.jsm.streams.purge("S");
  }
  await server.kill();
  await server.restart();
  {
    await using session = await open(server);
    assert.equal((await session.js.publish("s.a", "whole")).seq, 6);
  }
  await server.kill();
  appendFileSync(server.folder.file(segmentsOf(server).at(-1)![0]), "half of a write");
  await server.restart();
  await using session = await open(server);
  assert.equal((await session.js.publish("s.a")).seq, 7);
  assert.equal((await session.jsm.streams.getMessage("S", { seq: 6 }))!.string(), "whole");
  assert.equal((await session.jsm.streams.info("S")).state.lost, undefined);
  await server.waitForLog(/Cutting \d+ bytes/);
});

test("SIGTERM answers every publish that it stored", async () => {
  await using server = await startServer({ config: "jetstream { store_dir: store, sync_interval: always }" });
  let answered = 0;
  {
    await using session = await open(server);
    await session.jsm.streams.add(STREAM);
    const publishers = Promise.allSettled(Array.from({ length: 100 }, async () => {
      for (;; answered++) await session.js.publish("s.a");
    }));
    await until(() => answered > 500);
    assert.equal(await server.stop(), 0);
    await publishers;
  }
  await server.restart();
  await using session = await open(server);
  assert.equal((await session.jsm.streams.info("S")).state.messages, answered);
});
