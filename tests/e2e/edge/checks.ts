// What an edge server does on every platform.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { createUser } from "@nats-io/jwt";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { nkeyAuthenticator, wsconnect } from "@nats-io/transport-node";
import { hashSync } from "bcryptjs";
import {
  admits,
  BINARY,
  CLOSE,
  connect,
  FINAL,
  frame,
  statusOf,
  TEXT,
} from "../../compat/websocket/support.ts";
import { PATIENT, pub, RawClient, reservePort, ROOT, startServer, until } from "../../support/mod.ts";

export const TOKEN = "s3cret";
const MONITOR_TOKEN = "sixteen-letters-or-more";
const MIB = 1024 * 1024;

/** Resolves once the child answers on that port. */
export async function whenServing(child, port) {
  const url = `ws://127.0.0.1:${port}`;
  const get = (path, authorization = `Bearer ${MONITOR_TOKEN}`) =>
    fetch(`http://127.0.0.1:${port}${path}`, { headers: { authorization } })
      .then(async (response) => ({
        status: response.status,
        headers: response.headers,
        text: await response.text(),
      }));
  const log = () => child.stdout + child.stderr;
  const { status } = await until(() => {
    assert.equal(child.status, undefined, log());
    return get("/healthz", "").catch(() => undefined);
  }, log);
  assert.equal(status, 200, log());
  return {
    url,
    ports: { websocket: [url] },
    get,
    report: async (path) => JSON.parse((await get(path)).text),
    connect: (options = { token: TOKEN }) => wsconnect({ servers: url, reconnect: false, ...options }),
    waitForLog: (expected) => child.waitForOutput(expected),
    async [Symbol.asyncDispose]() {
      await child[Symbol.asyncDispose]();
      assert.doesNotMatch(log(), /Internal error|^(error: )?uncaught|: uncaught exception/im);
    },
  };
}

/** `example` starts the platform's example with those variables, and `program` a server with any SETTINGS. */
export function describeEdge(platform, { example, program }) {
  const check = (name, body) => test(`${platform}: ${name}`, body);
  const startWith = (settings) => program({ SETTINGS: JSON.stringify(settings), MONITOR_TOKEN });

  check("the example serves the official client, JetStream and monitoring on one port", async () => {
    await using edge = await example({ NATS_TOKEN: TOKEN, MONITOR_TOKEN });
    await assert.rejects(edge.connect({ token: "wrong" }), /Authorization Violation/);
    await using nc = await edge.connect();
    await checkMessages(edge, nc);
    await checkJetStream(nc);
    await checkMonitoring(edge);
    await checkFrames(edge);
  });

  check("a subscriber that stops reading is dropped, and one that reads gets everything", async () => {
    await using edge = await startWith({ max_pending: "2MB" });
    using stalled = await connect(edge);
    await stalled.client.exchange("SUB flood 1\r\n");
    stalled.socket.pause();
    await using reader = await edge.connect({});
    await using writer = await edge.connect({});
    const subscription = reader.subscribe("flood", { callback: () => {} });
    await reader.flush();
    let sent = 0;
    // The system's socket buffers take some megabytes first.
    while ((await edge.report("/varz")).slow_consumers === 0) {
      assert(sent < 1024, "64 MiB were queued for a subscriber that does not read");
      for (const last = sent + 8; sent < last; sent++) writer.publish("flood", new Uint8Array(64 * 1024));
      await until(() => subscription.getReceived() === sent);
    }
    assert.equal((await edge.report("/connz")).num_connections, 2);
  });

  check("a subscriber that falls behind catches up", async () => {
    await using edge = await startWith({ max_pending: "32MB" });
    using late = await connect(edge);
    await late.client.exchange("SUB flood 1\r\n");
    late.socket.pause();
    await using writer = await edge.connect({});
    const count = 256;
    for (let index = 0; index < count; index++) writer.publish("flood", `${index}`.padEnd(64 * 1024));
    await writer.flush();
    late.socket.resume();
    for (let index = 0; index < count; index++) {
      assert((await late.client.next()).startsWith(`MSG flood 1 65536\r\n${index} `));
    }
  });

  check("nkeys, hashed passwords, cookies and origins hold", async () => {
    const pair = createUser();
    await using edge = await startWith({
      authorization: {
        timeout: 30,
        users: [{ nkey: pair.getPublicKey() }, { user: "ada", password: hashSync("pw", 4) }],
      },
      websocket: { allowed_origins: "https://app.example", user_cookie: "who", pass_cookie: "proof" },
    });
    await (await edge.connect({ authenticator: nkeyAuthenticator(pair.getSeed()) })).close();
    const from = (Origin, Cookie) => ({ fields: { Origin, Cookie } });
    assert(await admits(edge, from("https://app.example", "who=ada; proof=pw")));
    assert(!await admits(edge, from("https://app.example", "who=ada; proof=guess")));
    assert.equal(await statusOf(edge, from("https://other.example", "who=ada; proof=pw")), 403);
  });

  check("a stop tells clients why, and later requests get 503", async () => {
    await using edge = await startWith({ jetstream: true });
    using webSocket = await connect(edge);
    await edge.get("/stop");
    assert.deepEqual(await closeFrameOf(webSocket), [1001, "Server Shutdown"]);
    assert.equal((await edge.get("/healthz")).status, 503);
    assert.equal(await statusOf(edge), 503);
  });

  check("as a leaf node it stores while the hub is away, and forwards afterwards", async () => {
    const port = await reservePort();
    await using hub = await startServer({
      config: `jetstream { store_dir: data, domain: hub }
        leafnodes { listen: "127.0.0.1:-1", authorization { user: shop, password: pw } }
        websocket { listen: "127.0.0.1:${port}", no_tls: true }`,
    });
    await using edge = await startWith({
      jetstream: { domain: "shop" },
      leafnodes: {
        reconnect: "50ms",
        remotes: [{ url: `ws://shop:pw@127.0.0.1:${port}`, deny_exports: "till.>" }],
      },
    });
    const hasLinks = (count) => until(async () => (await edge.report("/leafz")).leafnodes === count);
    // The official client has one transport for all of a process's connections, and here that is WebSocket.
    const askHub = async (subject, body = "") => {
      using client = await RawClient.connect(hub, { protocol: 0 });
      await client.send(`SUB reply 1\r\n${pub(`$JS.API.STREAM.${subject} reply`, body)}`);
      return JSON.parse((await client.next()).split("\r\n")[1]);
    };
    const stream = (name) => readFileSync(`${ROOT}examples/store_and_forward/${name}.json`, "utf8");
    await using nc = await edge.connect({});
    const manager = await jetstreamManager(nc);
    await manager.streams.add({ ...JSON.parse(stream("outbox")), storage: "memory" });
    await hasLinks(1);
    await hub.stop();
    await hasLinks(0);
    // More than a platform is left to hold at once.
    const count = 24;
    for (let sale = 1; sale <= count; sale++) {
      await jetstream(nc).publish("till.1", `${sale}`.padEnd(100_000));
    }
    await hub.restart();
    await hasLinks(1);
    assert.equal((await askHub("CREATE.SALES", stream("sales"))).error, undefined);
    await until(async () => (await askHub("INFO.SALES")).state.messages === count);
    const { message } = await askHub("MSG.GET.SALES", `{"seq":${count}}`);
    assert.equal(Buffer.from(message.data, "base64").toString().trim(), `${count}`);
  });
}

async function closeFrameOf(webSocket) {
  const { payload } = await until(() => webSocket.frames.find(({ opcode }) => opcode === CLOSE));
  return [payload.readUInt16BE(0), payload.toString("utf8", 2)];
}

async function checkMessages(edge, nc) {
  await using other = await edge.connect();
  other.subscribe("echo", { callback: (_, message) => void message.respond(message.data) });
  await other.flush();
  for (const payload of [Buffer.from("hello"), randomBytes(MIB), randomBytes(MIB)]) {
    assert(payload.equals((await nc.request("echo", payload, PATIENT)).data));
  }
  await assert.rejects(nc.request("nobody", "", PATIENT), /no responders/);
}

async function checkJetStream(nc) {
  const [js, manager] = [jetstream(nc, PATIENT), await jetstreamManager(nc, PATIENT)];
  await assert.rejects(manager.streams.add({ name: "DISK" }), /no disk, so storage must be "memory"/);
  assert.equal((await manager.getAccountInfo()).streams, 0);
  await manager.streams.add({ name: "ORDERS", subjects: ["orders.*"], storage: "memory" });
  await manager.consumers.add("ORDERS", { durable_name: "packer", ack_policy: "explicit" });
  await js.publish("orders.new", "pears");
  const order = await (await js.consumers.get("ORDERS", "packer")).next();
  assert.equal(order.string(), "pears");
  assert(await order.ackAck());

  const carts = await new Kvm(nc).create("carts", { storage: "memory" });
  await carts.put("ada", "plums");
  assert.equal((await carts.get("ada")).string(), "plums");
  const files = await new Objm(nc).create("files", { storage: "memory" });
  const content = randomBytes(3 * MIB);
  await files.putBlob({ name: "scan" }, content);
  assert(content.equals(await files.getBlob("scan")));
}

async function checkMonitoring(edge) {
  for (const path of ["/varz", "/connz", "/jsz", "/metrics", "/", "/dashboard/main.js"]) {
    const allowed = await edge.get(path);
    assert.deepEqual([allowed.status, allowed.headers.get("cache-control")], [200, "no-store"], path);
    for (const authorization of ["", `Bearer ${TOKEN}`]) {
      assert.equal((await edge.get(path, authorization)).status, 401, path);
    }
  }
  assert.equal((await edge.get("/varz", `Basic ${btoa(`anyone:${MONITOR_TOKEN}`)}`)).status, 200);
  assert.equal((await edge.report("/jsz")).config.max_memory, 32 * MIB);
  assert.equal((await edge.report("/connz")).connections[0].type, "websocket");
  const probe = "/healthz?account=$G&stream=ABSENT";
  assert.equal((await edge.get(probe)).status, 404);
  assert.equal((await edge.get(probe, "")).text, '{"status":"ok"}');
}

async function checkFrames(edge) {
  for (const path of ["/leafnode", "/mqtt"]) {
    assert.equal(await statusOf(edge, { line: `GET ${path} HTTP/1.1` }), 404);
  }
  using webSocket = await connect(edge, {}, { auth_token: TOKEN });
  webSocket.send(frame(FINAL | TEXT, "SUB a 1\r\nPUB a 2\r\nh"), frame(FINAL | BINARY, "i\r\n"));
  assert.equal(await webSocket.client.next(), "MSG a 1 2\r\nhi");
  await webSocket.client.send(`PUB a ${MIB + 1}\r\n`);
  assert.equal(await webSocket.client.next(), "-ERR 'Maximum Payload Violation'");
  assert.deepEqual(await closeFrameOf(webSocket), [1009, "Maximum Message Payload Exceeded"]);
}
