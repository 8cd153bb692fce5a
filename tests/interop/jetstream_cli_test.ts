import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Child, runCli, sharedServer } from "../support/mod.ts";
import { programNamedBy } from "../support/target.ts";

const server = await sharedServer({ config: "jetstream {}" });

/** The arguments are separated by spaces. */
const nats = (line) => runCli(server, "--timeout", "30s", ...line.split(" "));
const json = async (line) => JSON.parse(await nats(`${line} --json`));

/** For a command that insists on a terminal, which script(1) lends it. */
function startInTerminal(line) {
  const command = `"$CLI" --no-context --server ${server.url} ${line}`;
  return new Child(["script", "-qec", command, "/dev/null"], { env: { CLI: programNamedBy("NATS_CLI") } });
}

test("nats stream makes, reads, changes and removes a stream", async () => {
  await nats("stream add ORDERS --subjects orders.* --defaults");
  await nats("pub orders.new order-{{Count}} --count 3 --jetstream");
  await nats("pub orders.paid paid --jetstream");
  assert.deepEqual(await json("stream ls"), ["ORDERS"]);
  assert.match(await nats("stream info ORDERS"), /Messages: 4\n/);
  assert.match(await nats("stream get ORDERS 2"), /orders\.new.*order-2/s);
  assert.deepEqual(await json("stream subjects ORDERS"), { "orders.new": 3, "orders.paid": 1 });
  assert.match(await nats("stream report"), /ORDERS.*File.* 4 /);
  await using view = startInTerminal("stream view ORDERS");
  await view.waitForOutput(/order-1.*order-3.*paid/s);
  await nats("stream rmm ORDERS 2 --force");
  await nats("stream purge ORDERS --subject orders.paid --force");
  await nats("stream edit ORDERS --max-msgs 10 --force");
  const { config, state } = await json("stream info ORDERS");
  assert.deepEqual([config.max_msgs, state.messages, state.last_seq], [10, 2, 4]);
  await nats("stream rm ORDERS --force");
  assert.match(await nats("stream ls"), /No Streams/i);
});

test("nats consumer makes, reads, pauses and removes consumers", async () => {
  await nats("stream add JOBS --subjects jobs --storage memory --defaults");
  await nats("pub jobs job-{{Count}} --count 3 --jetstream");
  await nats("consumer add JOBS PULLED --pull --defaults");
  await nats("consumer add JOBS PUSHED --target pushed --defaults");
  assert.deepEqual(await json("consumer ls JOBS"), ["PULLED", "PUSHED"]);
  assert.match(await nats("consumer next JOBS PULLED --count 2"), /job-1.*job-2/s);
  assert.match(await nats("consumer info JOBS PULLED"), /Unprocessed Messages: 1\n/);
  await using sub = startInTerminal("consumer sub JOBS PUSHED");
  await sub.waitForOutput(/job-1.*job-2.*job-3/s);
  await nats("consumer pause JOBS PULLED 1h --force");
  assert.equal((await json("consumer info JOBS PULLED")).paused, true);
  await nats("consumer resume JOBS PULLED --force");
  assert.match(await nats("consumer report JOBS"), /PULLED.*Pull.*PUSHED.*Push/s);
  await nats("consumer rm JOBS PULLED --force");
  assert.deepEqual(await json("consumer ls JOBS"), ["PUSHED"]);
  assert.match(await nats("account info"), /Streams: 1 of Unlimited.*Consumers: /s);
});

test("nats kv keeps values and their history", async () => {
  await nats("kv add SETTINGS --history 5");
  await nats("kv create SETTINGS colour red");
  await nats("kv update SETTINGS colour green 1");
  await nats("kv put SETTINGS size large");
  assert.equal(await nats("kv get SETTINGS colour --raw"), "green");
  assert.match(await nats("kv history SETTINGS colour"), /red.*green/s);
  await nats("kv del SETTINGS colour --force");
  assert.equal((await nats("kv ls SETTINGS")).trim(), "size");
  await nats("kv compact SETTINGS --force");
  assert.match(await nats("kv info SETTINGS"), /History Kept: 5/);
  await nats("kv del SETTINGS --force");
});

test("nats object gives back the file that it was given", async () => {
  const content = randomBytes(1_000_000);
  await nats("object add FILES");
  await nats(`object put FILES ${server.folder.write("in", content)} --name data --no-progress`);
  assert.match(await nats("object ls FILES"), /data/);
  await nats(`object get FILES data --output ${server.folder.file("out")} --no-progress`);
  assert(content.equals(readFileSync(server.folder.file("out"))));
  await nats("object del FILES data --force");
  await nats("object seal FILES --force");
  assert.match(await nats("object info FILES"), /Sealed: true/);
});

test("nats bench js publishes, and reads back in every way", async () => {
  const bench = async (mode) =>
    assert.match(await nats(`bench js ${mode} --msgs 1000 --no-progress`), /msgs\/sec/);
  await bench("pub sync load --create");
  for (const mode of ["async", "atomic", "fast"]) await bench(`pub ${mode} load`);
  assert.equal((await json("stream info benchstream")).state.messages, 4000);
  for (const mode of ["ordered", "consume", "fetch", "get sync", "get batch"]) await bench(mode);
});
