import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { test } from "node:test";
import { Folder, PATIENT, run, serverCommand, startServer, until } from "../../support/mod.ts";
import { CONFIG, filesOf, open, segmentsOf, STREAM } from "./support.ts";

function runOn(storePath: string) {
  return run([...serverCommand(), "-a", "127.0.0.1", "-p", "-1", "-js", "-sd", storePath]);
}

test("a second server on the same directory is refused", async () => {
  await using server = await startServer({ config: CONFIG });
  await using session = await open(server);
  await session.jsm.streams.add(STREAM);
  const { status, stderr } = await runOn(server.folder.file("store"));
  assert.equal(status, 1);
  assert.match(stderr, /in use by another server/);
  assert.equal((await session.js.publish("s.a")).seq, 1);
});

test("a stream of the reference that cannot be imported stops the start, and stays as it is", async () => {
  using folder = new Folder();
  const name = "jetstream/$G/streams/ORDERS/meta.inf";
  mkdirSync(folder.file("jetstream/$G/streams/ORDERS"), { recursive: true });
  folder.write(name, '{"name":"ORDERS"}');
  const { status, stderr } = await runOn(folder.path);
  assert.equal(status, 1);
  assert.match(stderr, /cannot import nats-server's stream '.* > ORDERS'/);
  assert.equal(folder.read(name), '{"name":"ORDERS"}');
  assert.deepEqual([...filesOf({ folder }).keys()], [name]);
});

test("no name of a stream or consumer leads out of the store directory", async () => {
  await using server = await startServer({ config: "jetstream { store_dir: one/two/store }" });
  const outside = () =>
    [...filesOf(server).keys()].filter((name) => !/^one\/two\/store\/|\.ports$/.test(name));
  const before = outside();
  const lawful = ["%2e%2e%2fout", "‥／out", "~", "CON", "con", "__proto__", "-", "x".repeat(255)];
  {
    await using session = await open(server);
    const call = async (route: string, body: object) =>
      (await session.nc.request(`$JS.API.${route}`, JSON.stringify(body), PATIENT)).json();
    await session.jsm.streams.add(STREAM);
    for (
      const name of ["..", "../out", "../../../out", "a/b", "a\\b", server.folder.file("out"), ...lawful]
    ) {
      const token = name.includes(".") ? "X" : name;
      const config = { name: name, durable_name: name, ack_policy: "explicit" };
      const replies = [
        await call(`STREAM.CREATE.${token}`, { name }),
        await call(`CONSUMER.CREATE.S.${token}`, { stream_name: "S", config }),
      ];
      for (const { error } of replies) assert.equal(error === undefined, lawful.includes(name), name);
    }
  }
  await server.restart();
  await using session = await open(server);
  assert.deepEqual((await session.jsm.streams.names().next()).sort(), [...lawful, "S"].sort());
  assert.equal((await session.jsm.streams.info("S")).state.consumer_count, lawful.length);
  assert.deepEqual(outside(), before);
});

test("compressed segments read back after a restart", async () => {
  await using server = await startServer({ config: CONFIG });
  const bodyOf = (sequence: number) => `message ${sequence} `.repeat(10_000);
  const count = 50;
  {
    await using session = await open(server);
    await session.jsm.streams.add({ ...STREAM, compression: "s2" });
    for (let sequence = 1; sequence <= count; sequence++) await session.js.publish("s.a", bodyOf(sequence));
  }
  await until(() => segmentsOf(server)[0][1] < 1_000_000, "the first segment to shrink");
  await server.kill();
  await server.restart();
  await using session = await open(server);
  for (let seq = 1; seq <= count; seq++) {
    assert((await session.jsm.streams.getMessage("S", { seq }))!.string() === bodyOf(seq), `message ${seq}`);
  }
});
