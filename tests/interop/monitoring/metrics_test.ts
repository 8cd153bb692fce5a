import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { test } from "node:test";
import { ask } from "../../compat/system/support.ts";
import { startServer, until } from "../../support/mod.ts";
import {
  gatewayConfig,
  gatewaysFormed,
  leafConfig,
  leavesFormed,
  Network,
  remote,
} from "../../support/network.ts";
import { SCENE_CONFIG, setScene } from "./scene.ts";

/** The value of the one sample of that metric whose labels include the text. */
function sample(page, name, labels = "") {
  const lines = page.split("\n").filter((line) => line.startsWith(`${name}{`) && line.includes(labels));
  assert.equal(lines.length, 1, `${name} ${labels}`);
  return Number(lines[0].split(" ").at(-1));
}

function assertWellFormed(page) {
  const { error, status, stdout, stderr } = spawnSync(process.env.PROMTOOL ?? "promtool", [
    "check",
    "metrics",
  ], {
    input: page,
    encoding: "utf8",
  });
  assert.ifError(error);
  assert.equal(status, 0, stdout + stderr);
  const series = page.split("\n").filter((line) => /^\w/.test(line)).map((line) => line.replace(/ \S+$/, ""));
  assert.equal(new Set(series).size, series.length);
}

test("/metrics passes promtool, and holds what happened", async () => {
  await using server = await startServer({ config: `jetstream { sync_interval: always }\n${SCENE_CONFIG}` });
  await using _client = await setScene(server);
  const page = await until(async () => {
    const text = await (await server.fetch("/metrics")).text();
    return sample(text, "natter_event_loop_delay_seconds_count") > 0 && text;
  });
  assertWellFormed(page);
  const expected = [
    ["gnatsd_varz_connections", "", 1],
    ["gnatsd_varz_in_msgs", "", 9],
    ["gnatsd_healthz_status", "", 0],
    ["gnatsd_accstatz_received_messages", 'account="A"', 9],
    ["jetstream_server_total_streams", "", 1],
    ["jetstream_stream_total_messages", 'stream_name="ORDERS"', 5],
    ["jetstream_consumer_num_pending", 'consumer_name="billing"', 3],
    ["jetstream_consumer_num_ack_pending", String.raw`consumer_desc="<img/src=x>\"&\\\n"`, 2],
  ];
  for (const [name, labels, value] of expected) assert.equal(sample(page, name, labels), value, name);
  assert(sample(page, "jetstream_consumer_last_delivery_seconds", 'consumer_name="billing"') < 600);
  assert(sample(page, "natter_sync_duration_seconds_bucket", 'le="+Inf"') >= 5);
});

test("so does it on a server with routes, a gateway, a leaf node and Raft groups", async () => {
  await using net = new Network();
  const [far, leaf] = await net.reserve("W1", "L");
  const accounts = `system_account: SYS\n${SCENE_CONFIG.replace("{", "{ SYS {}\n")}\n`;
  const config = (member) =>
    gatewayConfig(member, "E", { W: [far.gatewayUrl()] }) + leafConfig(member) + accounts;
  const cluster = await net.reserveCluster({ name: "E", size: 2, jetstream: true, config });
  const [hub] = cluster.servers;
  await far.start({ config: gatewayConfig(far, "W") + accounts });
  await cluster.start();
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("a:a"))]) });
  await Promise.all([leavesFormed(hub, 1), gatewaysFormed([...cluster.servers, far])]);
  const client = await net.connect(hub, "a");
  await until(async () =>
    !(await ask(client, "$JS.API.STREAM.CREATE.R", { name: "R", num_replicas: 2 })).error
  );

  const page = await until(async () => {
    const text = await (await hub.fetch("/metrics")).text();
    return /^natter_raft_has_leader.*stream_name="R".* 1$/m.test(text) && text;
  });
  assertWellFormed(page);
  assert(sample(page, "natter_raft_term", 'group="_meta_"') >= 1);
  assert.equal(sample(page, "gnatsd_leafz_info", 'name="L"'), 1);
  assert.equal(sample(page, "gnatsd_gatewayz_outbound_gateway_configured", 'remote_gateway_name="W"'), 1);
  const startSeconds = sample(page, "gnatsd_gatewayz_outbound_gateway_conn_start_time_seconds");
  assert(Math.abs(Date.now() / 1000 - startSeconds) < 600);
  assert.equal(page.match(/^natter_route_sent_bytes_total\{.*remote_name="E2"/gm).length, 4);
});
