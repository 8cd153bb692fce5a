import assert from "node:assert/strict";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";
import { headers } from "@nats-io/transport-node";
import { decodeStream } from "../../support/s2.ts";
import { PATIENT, RawClient, sharedServer, until } from "../../support/mod.ts";
import { accounts, ask, assertHas, login, watch } from "./support.ts";

const config = `server_name: east-1, server_tags: [fast, big], server_metadata { rack: r1 }, jetstream: true
  ${accounts("jetstream: enabled")}`;
const server = await sharedServer({ config });
const [sys, a, b] = [
  await login(server, "sys"),
  await login(server, "a", { name: "mine" }),
  await login(server, "b"),
];
after(() => Promise.all([sys, a, b].map((client) => client.close())));
const id = sys.info.server_id;
const own = `$SYS.REQ.SERVER.${id}`;
a.subscribe("orders.*");
await a.flush();
await ask(a, "$JS.API.STREAM.CREATE.S", { name: "S", storage: "memory" });

test("a ping gives the server and its figures", async () => {
  for (const subject of ["$SYS.REQ.SERVER.PING", "$SYS.REQ.SERVER.PING.STATSZ", `${own}.STATSZ`]) {
    const { server: about, statsz } = await ask(sys, subject);
    assertHas(about, { name: "east-1", id, host: "127.0.0.1", tags: ["fast", "big"], jetstream: true });
    assertHas(about, { ver: sys.info.version, metadata: { rack: "r1" } });
    assertHas(statsz, { connections: 3, active_servers: 1, slow_consumers: 0 });
    assert(about.seq > 0 && statsz.mem > 1e6 && statsz.received.msgs > 0);
    assert.equal(statsz.jetstream.config.store_dir, undefined);
  }
  assert.deepEqual(await ask(sys, "$SYS.REQ.SERVER.PING.IDZ"), { name: "east-1", host: "127.0.0.1", id });
});

test("each report answers by server and as a ping", async () => {
  const expected = {
    VARZ: { server_name: "east-1", system_account: "SYS" },
    CONNZ: { num_connections: 3 },
    SUBSZ: { limit: 1024 },
    ROUTEZ: { num_routes: 0, routes: [] },
    GATEWAYZ: { outbound_gateways: {}, inbound_gateways: {} },
    LEAFZ: { leafnodes: 0, leafs: [] },
    ACCOUNTZ: { system_account: "SYS" },
    JSZ: { streams: 1 },
    HEALTHZ: { status: "ok", status_code: 200 },
    IPQUEUESZ: {},
    RAFTZ: {},
  };
  for (const [name, fields] of Object.entries(expected)) {
    for (const prefix of [own, "$SYS.REQ.SERVER.PING"]) {
      const reply = await ask(sys, `${prefix}.${name}`);
      assert.deepEqual([reply.server.id, reply.error], [id, undefined], name);
      assertHas(reply.data, fields);
    }
  }
});

test("a filter keeps a server silent", async () => {
  const replies = await watch(sys, "filtered.*");
  const silent = [
    { server_name: "west" },
    { server_name: "east", exact_match: true },
    { host: "10." },
    { cluster: "C" },
    { tags: ["fast", "slow"] },
    { domain: "hub" },
  ];
  const heard = { server_name: "east", host: "127.", tags: ["FAST"] };
  for (const name of ["STATSZ", "VARZ"]) {
    for (const filter of [...silent, heard]) {
      const reply = filter === heard ? "filtered.heard" : "filtered.silent";
      sys.publish(`$SYS.REQ.SERVER.PING.${name}`, JSON.stringify(filter), { reply });
    }
    assert.equal((await replies.next()).subject, "filtered.heard");
  }
});

test("options choose what a report holds", async () => {
  const { data } = await ask(sys, `${own}.CONNZ`, {
    acc: "A",
    auth: true,
    subscriptions: true,
    filter_subject: "orders.new",
  });
  assert.equal(data.connections.length, 1);
  assertHas(data.connections[0], { name: "mine", authorized_user: "a", account: "A" });
  assert(data.connections[0].subscriptions_list.includes("orders.*"));
  const jsz = await ask(sys, `${own}.JSZ`, { account: "A", streams: true });
  assert.equal(jsz.data.account_details[0].stream_detail[0].name, "S");
  assertHas((await ask(sys, `${own}.HEALTHZ`, { account: "A", stream: "none" })).data, {
    status: "unavailable",
    status_code: 404,
    error: 'JetStream stream "none" not found on account "A"',
  });
});

test("a bad request gets an error", async () => {
  for (const name of ["STATSZ", "CONNZ"]) {
    assert.equal((await ask(sys, `${own}.${name}`, "{")).error.code, 400);
  }
  assert.equal((await ask(sys, `${own}.CONNZ`, { limit: "many" })).error.code, 400);
  assert.deepEqual((await ask(sys, `${own}.CONNZ`, { sort: "x" })).error, {
    code: 500,
    description: "invalid sorting option: x",
  });
  assert.equal((await ask(sys, "$SYS.REQ.ACCOUNT.Z.INFO")).error.description, "Account Z does not exist");
});

test("a reply is compressed as Accept-Encoding asks", async () => {
  const decoders = {
    gzip: gunzipSync,
    snappy: (bytes) => decodeStream(bytes, 1e6),
    identity: (bytes) => bytes,
  };
  for (const [accepted, encoding] of [["gzip", "gzip"], ["GZIP, s2", "snappy"], ["br", "identity"]]) {
    const fields = headers();
    fields.set("Accept-Encoding", accepted);
    const reply = await sys.request(`${own}.VARZ`, "", { headers: fields, ...PATIENT });
    assert.equal(reply.headers.get("Content-Encoding"), encoding);
    assert.equal(JSON.parse(new TextDecoder().decode(decoders[encoding](reply.data))).data.server_id, id);
  }
});

test("the system account asks about one account", async () => {
  const about = async (name, body?) => (await ask(sys, `$SYS.REQ.ACCOUNT.A.${name}`, body)).data;
  assertHas(await about("INFO"), { account_name: "A", jetstream_enabled: true, client_connections: 1 });
  assert.equal((await about("CONNZ")).total, 1);
  assert.equal((await about("LEAFZ")).leafnodes, 0);
  assert.equal((await about("JSZ", { streams: true })).stream_detail[0].name, "S");
  assert((await about("SUBSZ")).subscriptions_list.some(({ subject }) => subject === "orders.*"));
  assertHas((await about("STATZ")).account_statz[0], { acc: "A", conns: 1 });
  assertHas(await ask(sys, "$SYS.REQ.ACCOUNT.A.CONNS"), { acc: "A", conns: 1, total_conns: 1 });
  assert.equal(await ask(sys, "$SYS.REQ.ACCOUNT.NSUBS", { acc: "A", subject: "orders.new" }), 1);
  assert.equal(await ask(sys, "$SYS.REQ.ACCOUNT.NSUBS", { acc: "A", subject: "others.*" }), 0);
  const everyone = (await ask(sys, "$SYS.REQ.ACCOUNT.PING.STATZ", { accounts: ["A", "B"] })).data;
  assert.deepEqual(everyone.account_statz.map(({ acc }) => acc), ["A", "B"]);
});

test("an ordinary account sees only itself", async () => {
  for (const subject of ["$SYS.REQ.ACCOUNT.PING.CONNZ", "$SYS.REQ.SERVER.PING.CONNZ"]) {
    const { data } = await ask(b, subject, { acc: "A", auth: true });
    assert.deepEqual(data.connections.map(({ account }) => account), ["B"]);
  }
  const { data } = await ask(b, "$SYS.REQ.ACCOUNT.PING.STATZ", { accounts: ["A"] });
  assert.deepEqual(data.account_statz.map(({ acc }) => acc), ["B"]);
  for (
    const subject of [
      "$SYS.REQ.SERVER.PING",
      `${own}.VARZ`,
      "$SYS.REQ.ACCOUNT.A.CONNZ",
      "$SYS.REQ.USER.A.INFO",
    ]
  ) {
    await assert.rejects(ask(b, subject), /no responders/, subject);
  }
});

test("a user learns its account and its permissions", async () => {
  assert.deepEqual((await ask(b, "$SYS.REQ.USER.INFO")).data, { user: "b", account: "B", account_name: "B" });
  assert.equal((await ask(sys, "$SYS.REQ.USER.INFO")).data.account, "SYS");
  await using limited = await login(server, "limited");
  const { publish, subscribe, responses } = (await ask(limited, "$SYS.REQ.USER.INFO")).data.permissions;
  assert.deepEqual([publish.allow.sort(), subscribe], [["$SYS.>", "q"], { deny: ["secret"] }]);
  assert.deepEqual(responses, { max: 1, ttl: 120e9 });
});

test("a client can be told to move, and kicked", async () => {
  using client = await RawClient.connect(server, { user: "b", pass: "b", protocol: 1 });
  const cid = client.info.client_id;
  await client.exchange();
  assert.equal((await ask(sys, `${own}.LDM`, { cid })).error, undefined);
  assert.equal(JSON.parse((await client.next()).slice("INFO ".length)).ldm, true);
  assert.equal((await ask(sys, `${own}.KICK`, { cid })).error, undefined);
  assert.deepEqual(await client.lastWords(), []);
  const closed = await until(async () =>
    (await server.report(`/connz?state=closed&cid=${cid}`)).connections[0]
  );
  assert.equal(closed.reason, "Kicked");
  await until(async () =>
    (await ask(sys, `${own}.KICK`, { cid })).error?.description === "no such client or leafnode id"
  );
});

test("RELOAD reads the file again, and says why it cannot", async () => {
  const original = server.folder.read("server.conf");
  server.folder.write("server.conf", `${original}\nmax_payload: 4321`);
  assert.equal((await ask(sys, `${own}.RELOAD`)).error, undefined);
  assert.equal((await ask(sys, `${own}.VARZ`)).data.max_payload, 4321);
  server.folder.write("server.conf", `${original}\nserver_name: other`);
  assert.match((await ask(sys, `${own}.RELOAD`)).error.description, /config reload not supported/);
});
