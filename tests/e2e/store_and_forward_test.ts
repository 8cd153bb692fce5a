import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { jetstream } from "@nats-io/jetstream";
import { startHubAndShop } from "../support/examples.ts";
import { managerOf } from "../support/link_jetstream_checks.ts";
import { PATIENT, ROOT, until } from "../support/mod.ts";
import { Network } from "../support/network.ts";

test("examples/store_and_forward keeps sales while the hub is away, and forwards each once", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "shop");
  await startHubAndShop(hub, leaf);
  const streamsAt = async (server) => (await managerOf(await net.connect(server))).streams;
  const add = async (server, name) =>
    (await streamsAt(server)).add(
      JSON.parse(readFileSync(`${ROOT}/examples/store_and_forward/${name}`, "utf8")),
    );
  const sell = async (...sales) => {
    const till = jetstream(await net.connect(leaf), PATIENT);
    for (const sale of sales) await till.publish("till.1", sale);
  };
  const whenHolding = async (server, name, count) => {
    const streams = await streamsAt(server);
    await until(async () => (await streams.info(name)).state.messages === count, `${count} in ${name}`);
    return streams;
  };
  await add(leaf, "outbox.json");
  await add(hub, "sales.json");
  await sell("apples");
  await whenHolding(leaf, "OUTBOX", 0);

  await hub.stop();
  await sell("pears", "plums");
  await leaf.restart();
  await whenHolding(leaf, "OUTBOX", 2);
  await hub.start();

  const streams = await whenHolding(hub, "SALES", 3);
  const sales = await Promise.all([1, 2, 3].map((seq) => streams.getMessage("SALES", { seq })));
  assert.deepEqual(sales.map((sale) => sale.string()), ["apples", "pears", "plums"]);
  await whenHolding(leaf, "OUTBOX", 0);
});
