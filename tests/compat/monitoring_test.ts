import assert from "node:assert/strict";
import { after, test } from "node:test";
import { hpub, pub, RawClient, sharedServer, startServer, until } from "../support/mod.ts";
import { assertHas } from "./system/support.ts";

const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/;

// The tests only read this scene. Without a system account, every subscription is a client's.
const server = await sharedServer({
  config: 'server_name: watched, server_tags: [a, b], no_system_account: true, write_deadline: "7s"',
});
const sender = await RawClient.connect(server, { name: "sender", lang: "raw", version: "1.2" });
const receiver = await RawClient.connect(server, { name: "receiver" });
const leaver = await RawClient.connect(server, { name: "leaver" });
after(() => [sender, receiver].forEach((client) => client[Symbol.dispose]()));
await receiver.exchange("SUB a.* 1\r\nSUB a.b q 2\r\nUNSUB 2 9\r\n");
await sender.exchange(pub("a.b", "12345") + hpub("a.c", "NATS/1.0\r\n\r\n", "678") + pub("nobody", "9"));
await receiver.exchange();
await leaver.exchange("SUB gone 1\r\n");
leaver.socket.end();
await until(async () => (await server.report("/connz?state=closed")).total === 1);
// The reference counts a moment after it has acted.
await until(async () => {
  const { connections, subscriptions, in_msgs, out_msgs } = await server.report("/varz");
  return connections <= 2 && subscriptions <= 2 && in_msgs >= 3 && out_msgs >= 3;
});

async function namesIn(query) {
  return (await server.report(`/connz?${query}`)).connections.map(({ name }) => name);
}

test("/healthz answers in JSON, to a page of any origin", async () => {
  const response = await server.fetch("/healthz");
  assert.equal(response.headers.get("content-type"), "application/json");
  assert.equal(response.headers.get("access-control-allow-origin"), "*");
  assert.deepEqual([response.status, await response.json()], [200, { status: "ok" }]);
});

test("/varz has the settings and the totals", async () => {
  const varz = await server.report("/varz");
  assertHas(varz, {
    server_id: sender.info.server_id,
    server_name: "watched",
    version: sender.info.version,
    host: "127.0.0.1",
    port: server.port,
    http_host: "127.0.0.1",
    tags: ["a", "b"],
    max_connections: 65_536,
    max_control_line: 4096,
    max_payload: 1024 * 1024,
    max_pending: 64 * 1024 * 1024,
    ping_interval: 120e9,
    ping_max: 2,
    write_deadline: 7e9,
    auth_timeout: 2,
    connections: 2,
    total_connections: 3,
    subscriptions: 2,
    in_msgs: 3,
    in_bytes: 21,
    out_msgs: 3,
    out_bytes: 25,
    slow_consumers: 0,
    routes: 0,
  });
  for (const field of ["start", "now", "config_load_time"]) assert.match(varz[field], TIME);
  assert.match(varz.uptime, /^(\d+m)?\d+s$/);
  assert.match(varz.config_digest, /^sha256:[0-9a-f]{64}$/);
  assert(varz.mem > 1e6 && varz.cores >= 1 && varz.cpu >= 0 && varz.http_req_stats["/varz"] >= 1);
});

test("/connz describes each client", async () => {
  const connz = await server.report("/connz");
  assertHas(connz, {
    server_id: sender.info.server_id,
    num_connections: 2,
    total: 2,
    offset: 0,
    limit: 1024,
  });
  const [first, second] = connz.connections;
  assertHas(first, {
    cid: sender.info.client_id,
    kind: "Client",
    type: "nats",
    ip: "127.0.0.1",
    port: sender.socket.localPort,
    name: "sender",
    lang: "raw",
    version: "1.2",
    in_msgs: 3,
    in_bytes: 21,
    out_msgs: 0,
    pending_bytes: 0,
  });
  assertHas(second, { out_msgs: 3, out_bytes: 25, subscriptions: 2, subscriptions_list: undefined });
  for (const field of ["start", "last_activity"]) assert.match(first[field], TIME);
});

test("/connz lists subscriptions when asked", async () => {
  const cid = receiver.info.client_id;
  const entry = async (subs) => (await server.report(`/connz?cid=${cid}&subs=${subs}`)).connections[0];
  assert.deepEqual((await entry("true")).subscriptions_list.sort(), ["a.*", "a.b"]);
  assert.deepEqual((await entry("detail")).subscriptions_list_detail.sort((a, b) => a.sid - b.sid), [
    { subject: "a.*", sid: "1", msgs: 2, cid },
    { subject: "a.b", qgroup: "q", sid: "2", msgs: 1, max: 9, cid },
  ]);
});

test("/connz sorts, pages and filters", async () => {
  const expected = {
    "sort=subs": ["receiver", "sender"],
    "sort=msgs_to": ["receiver", "sender"],
    "sort=bytes_from": ["sender", "receiver"],
    "sort=start": ["sender", "receiver"],
    "sort=uptime": ["receiver", "sender"],
    "limit=1": ["sender"],
    "offset=1": ["receiver"],
    "offset=9": [],
    "cid=9999": [],
    "state=all": ["sender", "receiver", "leaver"],
    "state=closed&sort=stop": ["leaver"],
  };
  for (const [query, names] of Object.entries(expected)) assert.deepEqual(await namesIn(query), names, query);
});

test("/connz remembers a closed client", async () => {
  const [closed] = (await server.report("/connz?state=closed&subs=1")).connections;
  assertHas(closed, { name: "leaver", reason: "Client Closed", subscriptions_list: ["gone"] });
  assert.match(closed.stop, TIME);
});

test("/subsz counts, lists and tests subscriptions", async () => {
  assertHas(await server.report("/subsz"), { num_subscriptions: 2, num_inserts: 3, num_removes: 1 });
  assert.deepEqual((await server.report("/subsz?subs=1&test=a.z")).subscriptions_list, [
    { account: "$G", account_tag: "$G", subject: "a.*", sid: "1", msgs: 2, cid: receiver.info.client_id },
  ]);
  const page = await server.report("/subscriptionsz?subs=1&limit=1");
  assert.deepEqual([page.total, page.subscriptions_list.length], [2, 1]);
});

test("a bad query gets 400 and an unknown path 404", async () => {
  const bad = ["sort=x", "sort=stop", "state=x", "limit=x", "subs=x", "auth=2"].map((query) =>
    `/connz?${query}`
  );
  for (const path of [...bad, "/subsz?subs=1&test=a.*", "/nothing"]) {
    const response = await server.fetch(path);
    await response.body.cancel();
    assert.equal(response.status, path === "/nothing" ? 404 : 400, path);
  }
});

test("http_base_path moves every endpoint", async () => {
  await using moved = await startServer({ config: 'http_base_path: "/nats"' });
  assert.equal((await moved.report("/nats/varz")).http_base_path, "/nats");
  await assert.rejects(moved.report("/varz"), /404/);
});
