import assert from "node:assert/strict";
import { after, test } from "node:test";
import { connectLine, RawClient, reachAll, sharedCluster, until } from "../../support/mod.ts";
import { accounts, ask, askAll, assertHas, login, watch } from "./support.ts";

const FULL = "-ERR 'maximum account active connections exceeded'";
const cluster = await sharedCluster({ size: 2, config: accounts("limits { max_connections: 2 }") });
const [first, second] = cluster.servers;
const [sys, farSys] = [await login(first, "sys"), await login(second, "sys")];
after(() => Promise.all([sys.close(), farSys.close()]));
await reachAll(sys, farSys);

test("every server answers a ping, and knows of the other", async () => {
  const replies = await until(async () => {
    const all = await askAll(sys, "$SYS.REQ.SERVER.PING", 2);
    return all.every(({ statsz }) => statsz.active_servers === 2) && all;
  });
  assert.deepEqual(replies.map(({ server }) => `${server.cluster} ${server.name}`).sort(), ["C C1", "C C2"]);
  for (const { server, statsz } of replies) {
    assert.deepEqual(
      statsz.routes.map(({ name }) => name),
      Array(4).fill(server.name === "C1" ? "C2" : "C1"),
    );
  }
  assert.equal((await ask(sys, "$SYS.REQ.SERVER.PING.VARZ", { server_name: "C2" })).data.server_name, "C2");
  assert.equal((await ask(sys, `$SYS.REQ.SERVER.${farSys.info.server_id}.ROUTEZ`)).data.num_routes, 4);
});

test("an account sees its connections on every server, and its subscribers are counted", async () => {
  const counts = await watch(sys, "$SYS.ACCOUNT.B.SERVER.CONNS");
  await reachAll(sys, farSys);
  await using near = await login(first, "b", { name: "near" });
  await using far = await login(second, "b", { name: "far" });
  far.subscribe("counted");
  await far.flush();
  await counts.next(({ server }) => server.name === "C2");
  const replies = await askAll(near, "$SYS.REQ.ACCOUNT.PING.CONNZ", 2);
  assert.deepEqual(replies.flatMap(({ data }) => data.connections.map(({ name }) => name)).sort(), [
    "far",
    "near",
  ]);
  const answers = await askAll(sys, "$SYS.REQ.ACCOUNT.NSUBS", 2, { acc: "B", subject: "counted" });
  assert.deepEqual(answers.sort(), [0, 1]);
});

test("a limit on connections holds across the cluster, and a server that leaves frees its share", async () => {
  const events = await watch(sys, "$SYS.SERVER.>");
  await reachAll(sys, farSys);
  const { server_id } = farSys.info;
  const connect = (server) => RawClient.connect(server, { user: "a", pass: "a" });
  using _one = await connect(second);
  using _two = await connect(second);
  await events.next(({ acc, conns }) => acc === "A" && conns === 2);
  const isAdmitted = async () => {
    using client = await RawClient.open(first);
    await client.send(`${connectLine({ user: "a", pass: "a" })}PING\r\n`);
    const answer = await client.next();
    assert([FULL, "PONG"].includes(answer), answer);
    return answer === "PONG";
  };
  // The event above may reach a client a moment before its server has acted on it.
  await ask(sys, `$SYS.REQ.SERVER.${sys.info.server_id}.IDZ`);
  assert(!await isAdmitted());

  await second.stop();
  await until(isAdmitted);
  await until(async () =>
    (await ask(sys, `$SYS.REQ.SERVER.${sys.info.server_id}.STATSZ`)).statsz.active_servers === 1
  );
  assertHas(await events.next(({ subject }) => subject.endsWith("SHUTDOWN")), { id: server_id, name: "C2" });
});
