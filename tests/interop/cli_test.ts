import assert from "node:assert/strict";
import { test } from "node:test";
import { runCli, sharedServer, startCli, until } from "../support/mod.ts";

const server = await sharedServer();

function untilSubscribed(subject) {
  return until(async () => (await server.report(`/subsz?subs=1&test=${subject}`)).total > 0);
}

test("nats pub reaches nats sub, with a header", async () => {
  await using sub = startCli(server, "sub", "news.*", "--count", "2");
  await untilSubscribed("news.today");
  await runCli(server, "pub", "news.today", "item {{Count}}", "--count", "2", "-H", "Colour:red");
  const { status, stdout } = await sub.ended();
  assert.equal(status, 0);
  assert.match(stdout, /news\.today.*Colour: red.*item 1.*item 2/s);
});

test("nats request is answered by nats reply, and told when nobody serves", async () => {
  assert.match(await runCli(server, "request", "help", "please"), /No responders/i);
  await using _reply = startCli(server, "reply", "help", "at once");
  await untilSubscribed("help");
  assert.match(await runCli(server, "request", "help", "please", "--timeout", "30s"), /at once/);
});

test("nats bench sub gets all that nats bench pub sends", async () => {
  const load = ["load", "--msgs", "20000", "--no-progress"];
  await using sub = startCli(server, "bench", "sub", ...load);
  await untilSubscribed("load");
  assert.match(await runCli(server, "bench", "pub", ...load), /msgs\/sec/);
  const { status, stdout } = await sub.ended();
  assert.equal(status, 0);
  assert.match(stdout, /msgs\/sec/);
});

test("nats rtt measures a round trip", async () => {
  assert.match(await runCli(server, "rtt"), /127\.0\.0\.1:\d+: +[\d.]+(µs|ms|s)/);
});
