import { after, test } from "node:test";
import { ask, login, watch } from "../../compat/system/support.ts";
import { connectLine, hpub, PATIENT, pub, RawClient, sharedServer, until } from "../../support/mod.ts";
import { assertAlike } from "./differences.ts";

const CONFIG = `server_name: twin, server_tags: [a], server_metadata { rack: r1 }, system_account: SYS
  jetstream { max_mem: 8MB, max_file: 8MB, sync_interval: 1m }
  accounts {
    SYS { users: [{ user: sys, password: sys }] }
    A {
      users: [{ user: a, password: a }]
      exports: [{ stream: "news.>" }, { service: help, accounts: [B], latency: { sampling: 50, subject: took } }]
      mappings { old: new }
    }
    B {
      users: [{ user: b, password: b }]
      imports: [{ stream: { account: A, subject: "news.>" }, prefix: a }, { service: { account: A, subject: help } }]
    }
    J { users: [{ user: j, password: j }], jetstream { max_mem: 1MB, max_file: 2MB } }
  }`;

async function stage(target) {
  const server = await sharedServer({ config: CONFIG, target });
  const sys = await login(server, "sys");
  const clients = [];
  after(() => {
    for (const client of clients) client[Symbol.dispose]();
    return sys.close();
  });
  const connect = async (user, name) =>
    clients[
      clients.push(await RawClient.connect(server, { user, pass: user, name, lang: "raw", version: "1" })) - 1
    ];
  const [sender, receiver, importer, leaver] = [
    await connect("a", "sender"),
    await connect("a", "receiver"),
    await connect("b", "importer"),
    await connect("b", "leaver"),
  ];
  await receiver.exchange("SUB news.* 1\r\nSUB new q 2\r\nUNSUB 2 9\r\n");
  await importer.exchange("SUB own 1\r\n");
  await sender.exchange(pub("news.x", "12345") + hpub("old", "NATS/1.0\r\n\r\n", "678") + pub("nobody", "9"));
  await leaver.exchange(`SUB gone 1\r\n${pub("own", "1")}`);
  leaver.socket.end();
  await until(async () => (await server.report("/connz?state=closed")).total === 1);
  await Promise.all([receiver.exchange(), importer.exchange()]);
  return { server, connect, sys };
}

const twins = await Promise.all([stage(undefined), stage("reference")]);

test("the reports over HTTP are alike after the same traffic", async () => {
  const paths =
    `varz connz connz?auth=1&subs=detail&state=all connz?acc=B&subs=1 connz?user=a&limit=1&offset=1
    connz?cid=999999 connz?state=closed&sort=reason subsz subsz?subs=1&acc=A&test=news.x routez gatewayz leafz accountz accountz?acc=A
    accountz?acc=B accstatz accstatz?unused=1 healthz healthz?details=1&account=Z healthz?stream=S ipqueuesz raftz jsz`;
  for (const path of paths.split(/\s+/)) {
    await assertAlike(path, twins, async ({ server }) => {
      const response = await server.fetch(`/${path}`);
      return { code: response.status, ...await response.json().catch(() => ({})) };
    });
  }
});

test("so are the system account's answers and events", async () => {
  // It includes these very requests, and their answers differ in length. `/varz` has been held to the same counters.
  const ownTraffic = /statsz\.(sent|received)\w*\.(msgs|bytes) is \d/;
  const subjects =
    `SERVER.PING SERVER.PING.IDZ SERVER.PING.HEALTHZ SERVER.PING.ROUTEZ ACCOUNT.A.CONNZ ACCOUNT.A.INFO
    ACCOUNT.A.STATZ ACCOUNT.A.CONNS ACCOUNT.A.LEAFZ USER.INFO`;
  for (const subject of subjects.split(/\s+/)) {
    await assertAlike(subject, twins, ({ sys }) => ask(sys, `$SYS.REQ.${subject}`), [ownTraffic]);
  }

  const events = await Promise.all(twins.map(async ({ server, sys, connect }) => {
    const { next } = await watch(sys, "$SYS.>");
    (await connect("a", "visitor")).socket.end();
    using stranger = await RawClient.open(server);
    await stranger.lastWords(connectLine({ user: "a", pass: "wrong" }));
    const named = async (end) => ({ ...await next(({ subject }) => subject.endsWith(end)), subject: end });
    return [
      await named("A.CONNECT"),
      await named("A.DISCONNECT"),
      await named("$G.DISCONNECT"),
      await named("AUTH.ERR"),
    ];
  }));
  await assertAlike("events", twins, (_twin, at) => events[at]);
});

test("and JetStream's, with a stream and a consumer", async () => {
  for (const { server } of twins) {
    await using client = await login(server, "j");
    await ask(client, "$JS.API.STREAM.CREATE.S", { name: "S", subjects: ["s.*"], storage: "memory" });
    await ask(client, "$JS.API.CONSUMER.CREATE.S.C", {
      stream_name: "S",
      config: { durable_name: "C", ack_policy: "explicit" },
    });
    for (const subject of ["s.a", "s.b"]) await ask(client, subject, "12345");
    await client.request("$JS.API.CONSUMER.MSG.NEXT.S.C", "1", { ...PATIENT, noMux: true });
  }
  for (const path of ["jsz?consumers=1&config=1&raft=1", "jsz?acc=J"]) {
    await assertAlike(path, twins, ({ server }) => server.report(`/${path}`));
  }
  await assertAlike(
    "ACCOUNT.J.JSZ",
    twins,
    ({ sys }) => ask(sys, "$SYS.REQ.ACCOUNT.J.JSZ", { streams: true }),
  );
});
