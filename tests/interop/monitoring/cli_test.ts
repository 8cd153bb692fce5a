import assert from "node:assert/strict";
import { test } from "node:test";
import { accounts, ask, watch } from "../../compat/system/support.ts";
import { reach, reachAll, runCli, startCli, TARGET, until } from "../../support/mod.ts";
import { Network, startSuperCluster } from "../../support/network.ts";

const net = Network.shared();
const config = accounts("jetstream: enabled");
const [east, west] = await startSuperCluster(net, [
  { name: "E", size: 2, config, jetstream: true },
  { name: "W", size: 1, config },
]);
const [[entry, peer], [far]] = [east.servers, west.servers];
const operators = await net.clientsOf([entry, peer, far], "sys");
await reachAll(...operators);
const [near, distant] = await net.clientsOf([entry, far], { user: "a", pass: "a", name: "app" });
await until(async () => !(await ask(near, "$JS.API.STREAM.CREATE.S", { name: "S", num_replicas: 2 })).error);

const as = (user, line) => ["--user", user, "--password", user, "--timeout", "30s", ...line.split(" ")];

/** The CLI stops listening soon after the first answer, so on a busy machine it may have to ask again. */
async function expectOutput(user, line, ...patterns) {
  let output = "";
  await until(async () => {
    await using cli = startCli(entry, ...as(user, line));
    const { status, stdout, stderr } = await cli.ended();
    output = stdout + stderr;
    return status === 0 && patterns.every((pattern) => pattern.test(output));
  }, () => `nats ${line}:\n${output}`);
}

test("nats server lists, pings and reports on a super-cluster", async () => {
  const everyone = [/E1/, /E2/, /W1/];
  await expectOutput("sys", "server ls 3", /E1 .* E .* yes/, /W1 .* W .* no/, /E2/);
  await expectOutput("sys", "server ping 3", /3 replies/);
  await expectOutput("sys", "server info W1", /Server information for W1/);
  await expectOutput("sys", "server report connections 3", /app .* E1/, /app .* W1/);
  await expectOutput("sys", "server report accounts", /│ A +│ 2 /);
  await expectOutput("sys", "server report jetstream 3", /E[12]\* .* E +│ 1 /, /RAFT Meta Group/);
  await expectOutput("sys", "server report health 3", /ok: 3 \/ err: 0/);
  await expectOutput("sys", "server report routes 3", /E1 .* E2/);
  await expectOutput("sys", "server report gateways 3", ...everyone, /Inbound/, /Outbound/);
  await expectOutput("sys", "server request variables --name E2 1", /"server_name":"E2"/);
});

test("nats top lists a server's connections", async () => {
  await runCli(entry, ...as("sys", "top E1 --output"), `${entry.folder.path}/top.txt`);
  assert.match(entry.folder.read("top.txt"), /app/);
});

test("nats server check passes, and an account learns about itself", async () => {
  await expectOutput("sys", "server check server --name E1", /^OK/);
  await expectOutput("sys", "server check meta --expect 2 --lag-critical 100 --seen-critical 1m", /^OK/);
  await expectOutput("a", "server check stream --stream S --peer-expect 2", /^OK/);
  await expectOutput("a", "account info", /User: a/, /Account: A/, /Streams: 1/);
  await expectOutput("a", "account report connections", /app .* E1/, /app .* W1/);
});

test("nats events, trace and latency follow traffic across clusters", async () => {
  await using events = startCli(entry, ...as("sys", "events"));
  await events.waitForOutput("Listening for Client Connection");
  await until(async () => {
    await (await net.connect(far, { user: "b", pass: "b", name: "visitor" })).close();
    return /Client Connection[^]*visitor/.test(events.stdout);
  });

  distant.subscribe("news");
  await reach(near, distant);
  await expectOutput("a", "trace news", /Gateway "W1"/, /Client "app" .*subject:"news"/);
  await expectOutput("a", "trace S", /JetStream .*stream:"S"/);
  const output = await runCli(entry, ...as("a", `latency --server-b ${peer.url} --rate 100 --duration 1s`));
  assert.match(output, /Median Latency/);
});

test("natter tells tools of its JetStream, but not servers that would count it as a peer", {
  skip: TARGET === "reference",
}, async () => {
  const [sys] = operators;
  const own = `$SYS.REQ.SERVER.${sys.info.server_id}.STATSZ`;
  const events = await watch(sys, `$SYS.SERVER.${sys.info.server_id}.STATSZ`);
  sys.publish(own);
  const flagsOf = ({ server }) => [server.jetstream, server.flags];
  assert.deepEqual([flagsOf(await events.next()), flagsOf(await ask(sys, own))], [[false, 0], [true, 1]]);
});
