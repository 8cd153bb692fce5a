// Each is a whole program that embeds the server, in an empty folder. Node 20 runs them too.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import process from "node:process";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import * as nats from "@nats-io/transport-node";
import { hashSync } from "bcryptjs";
import { startServer } from "natter";

const LOCAL = { host: "127.0.0.1", port: -1 };
const PATIENT = { timeout: 30_000 };
const HOUR = nats.nanos(3_600_000);

const connectTo = (server, options) => nats.connect({ servers: server.url, reconnect: false, ...options });

async function greetings(service, asker) {
  service.subscribe("greet", { callback: (_, message) => void message.respond("hello") });
  await service.flush();
  return (await asker.request("greet", "", PATIENT)).string();
}

async function storeOne(nc) {
  const manager = await jetstreamManager(nc, PATIENT);
  // Each hour is a timer that would keep the program alive.
  await manager.streams.add({ name: "S", subjects: ["s"], max_age: HOUR });
  await manager.consumers.add("S", {
    durable_name: "C",
    ack_policy: "explicit",
    ack_wait: HOUR,
    inactive_threshold: HOUR,
  });
  const { seq } = await jetstream(nc, PATIENT).publish("s", "", { msgID: nats.createInbox() });
  const delivery = new Promise((callback) => nc.subscribe("out", { callback }));
  nc.publish("$JS.API.CONSUMER.MSG.NEXT.S.C", `{"batch":2,"expires":${HOUR}}`, { reply: "out" });
  await delivery;
  return seq;
}

/** The sockets and the files under this folder that the process has open, where the system tells. */
function openHandles() {
  if (!existsSync("/proc/self/fd")) return [];
  return readdirSync("/proc/self/fd").flatMap((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`);
    } catch {
      return [];
    }
  }).filter((target) => target.startsWith("socket:") || target.startsWith(process.cwd()));
}

export const SCENES = {
  async "servers side by side share nothing, and handle no signals"() {
    const listeners = () =>
      ["SIGINT", "SIGTERM", "SIGHUP", "uncaughtException"].map((name) => process.listenerCount(name));
    const before = listeners();
    const servers = await Promise.all(
      [1, 2].map(() => startServer({ ...LOCAL, http_port: -1, jetstream: true })),
    );
    const [here, apart] = await Promise.all(servers.map((server) => connectTo(server)));
    assert.equal(await greetings(here, here), "hello");
    await assert.rejects(apart.request("greet", "", PATIENT), /no responders/);
    assert.deepEqual([await storeOne(here), await storeOne(apart)], [1, 1]);
    assert.match(await (await fetch(servers[0].urls.monitor)).text(), /<title>/);
    assert.deepEqual(listeners(), before);
    await Promise.all(servers.map((server) => server[Symbol.asyncDispose]()));
    assert.deepEqual(readdirSync(".").filter((name) => name.startsWith("natter-")), []);
  },

  async "a start that fails names the cause, and keeps nothing"() {
    const server = await startServer(LOCAL);
    const stored = { jetstream: { store_dir: "data" }, http: "127.0.0.1:-1" };
    await assert.rejects(startServer({ ...LOCAL, ...stored, port: server.port }), /address already in use/);
    await assert.rejects(startServer({ ...LOCAL, max_paylod: 1 }), /max_paylod.*max_payload/);
    await assert.rejects(startServer("absent.conf"), /absent\.conf/);
    await assert.rejects(startServer(LOCAL, { port: 1 }), /settings go in the first argument/);
    await (await startServer({ ...LOCAL, ...stored })).stop();
    await server.stop();
  },

  async "a file's path works, and so does a reload"() {
    const write = (token) =>
      writeFileSync("a.conf", `listen: "127.0.0.1:-1", authorization { token: ${token} }`);
    write("first");
    const server = await startServer("a.conf");
    const nc = await connectTo(server, { token: "first" });
    write("second");
    await server.reload();
    assert.match((await nc.closed()).message, /Authorization Violation/);
    await assert.rejects(server.reload({ ...LOCAL, server_name: "other" }), /server_name/);
    await (await connectTo(server, { token: "second" })).close();
    await server.stop();
  },

  async "it logs to the hook and to a file, and a hook that throws does no harm"() {
    const lines = [];
    const log = (level, message) => {
      lines.push(`${level} ${message}`);
      throw new Error("from the hook");
    };
    const server = await startServer({ ...LOCAL, log_file: "a.log" }, { log });
    await server.stop();
    assert(lines.includes("info Server is ready"));
    assert.match(readFileSync("a.log", "utf8"), /\[INF\] Server is ready/);
  },

  async "without a listener, the official client connects in the process"() {
    const users = [{ user: "ada", password: hashSync("pw", 4) }];
    const server = await startServer({
      dont_listen: true,
      jetstream: true,
      authorization: { timeout: 30, users },
    });
    assert.throws(() => server.url, /dont_listen/);
    await assert.rejects(server.connect(nats, { user: "ada", pass: "guess" }), /Authorization Violation/);
    const [one, other] = await Promise.all(
      [1, 2].map(() => server.connect(nats, { user: "ada", pass: "pw" })),
    );
    assert.equal(await greetings(one, other), "hello");
    assert.equal(await storeOne(one), 1);
    assert.deepEqual(server.urls, {});
    await server.stop();
    await Promise.all([one.closed(), other.closed()]);
    await assert.rejects(server.connect(nats), /no more clients/);
  },

  async "a connection in the process leaves those over TCP able to reconnect"() {
    const first = await startServer(LOCAL);
    const outside = await connectTo(first, {
      reconnect: true,
      reconnectTimeWait: 10,
      maxReconnectAttempts: -1,
    });
    const statuses = outside.status();
    assert.equal(await greetings(outside, await first.connect(nats)), "hello");
    await first.stop();
    const second = await startServer({ ...LOCAL, port: first.port });
    for await (const { type } of statuses) if (type === "reconnect") break;
    await outside.close();
    await second.stop();
  },

  async "a stop ends links that are still being made"() {
    const silent = createServer().listen(0, "127.0.0.1");
    const accepted = once(silent, "connection");
    await once(silent, "listening");
    const remotes = [{ url: `nats://127.0.0.1:${silent.address().port}`, first_info_timeout: "1h" }];
    const server = await startServer({ ...LOCAL, leafnodes: { remotes } });
    const [socket] = await accepted;
    const closed = once(socket.resume(), "close");
    await server.stop();
    await closed;
    silent.close();
  },

  async "started and stopped many times on one store, it keeps the data and no handle"() {
    const rounds = 20;
    let afterFirst;
    for (let round = 1; round <= rounds; round++) {
      const server = await startServer({ ...LOCAL, jetstream: { store_dir: "data" } });
      const nc = await connectTo(server);
      assert.equal(await storeOne(nc), round);
      await nc.close();
      await server.stop();
      assert.deepEqual(openHandles().filter((handle) => handle.includes("/data")), []);
      afterFirst ??= openHandles().length;
    }
    // A leak leaves one in each round. A few say nothing: Deno opens a pair of sockets for itself half a
    // second after it starts, and the last round's may still be closing.
    assert(openHandles().length - afterFirst < rounds / 2, `${openHandles()}`);
  },
};
