import assert from "node:assert/strict";
import { test } from "node:test";
import { MAX_OPEN_REQUESTS_PER_ACCOUNT } from "../../src/system/requests.ts";
import { ask, login, watch } from "../compat/system/support.ts";
import { hpub, pub, RawClient, sharedServer, until } from "../support/mod.ts";

const user = (name, settings = "") => `{ user: ${name}, password: ${name}\n${settings} }`;
const VIEWER = user("viewer", 'permissions { publish: "$SYS.REQ.SERVER.PING.*", subscribe: "mine.>" }');
const server = await sharedServer({
  config: `system_account: SYS, accounts {
    SYS { users: [${user("sys")}, ${VIEWER}], exports: [{ service: "$SYS.DEBUG.SUBSCRIBERS" }] }
    A { users: [${user("a")}], imports: [
      { service: { account: B, subject: help } }
      { service: { account: SYS, subject: "$SYS.DEBUG.SUBSCRIBERS" } }
    ] }
    B { users: [${user("b")}], exports: [{ service: help }] }
    PING { users: [${user("ping")}] }
  }`,
});
const raw = (name) => RawClient.connect(server, { user: name, pass: name });

test("what only Go has is refused as not supported", async () => {
  for (const path of ["/stacksz", "/debug/vars"]) {
    const response = await server.fetch(path);
    assert.equal(response.status, 501);
    assert.match(await response.text(), /^not supported/);
  }
  await using sys = await login(server, "sys");
  for (const name of ["PROFILEZ", "EXPVARZ"]) {
    assert.equal((await ask(sys, `$SYS.REQ.SERVER.PING.${name}`)).error.code, 501);
  }
});

test("a bad parameter is named", async () => {
  const paths = {
    "routez?subs=x": "subs",
    "gatewayz?accs=x": "accs",
    "accstatz?unused=x": "unused",
    "healthz?details=x": "details",
  };
  for (const [path, name] of Object.entries(paths)) {
    const response = await server.fetch(`/${path}`);
    assert.equal(response.status, 400);
    assert.match(await response.text(), new RegExp(`'${name}'`));
  }
});

test("an account that floods the server with requests is refused the surplus", async () => {
  await using a = await login(server, "a");
  const replies = await watch(a, "replies");
  using flooder = await raw("a");
  const count = 8 * MAX_OPEN_REQUESTS_PER_ACCOUNT;
  await flooder.exchange(pub("$SYS.REQ.ACCOUNT.PING.CONNZ replies").repeat(count));
  await until(() => replies.seen.length === count);
  assert.deepEqual(new Set(replies.seen.map(({ error }) => error?.code)), new Set([429, undefined]));
  assert.equal((await ask(a, "$SYS.REQ.ACCOUNT.PING.CONNZ")).error, undefined);
});

test("an account named PING does not see every account", async () => {
  await using ping = await login(server, "ping");
  await assert.rejects(ask(ping, "$SYS.REQ.ACCOUNT.PING.STATZ"), /no responders/);
});

test("a reply goes only where its requester's permissions reach", async () => {
  using viewer = await raw("viewer");
  const frames = await viewer.exchange(pub("$SYS.REQ.SERVER.PING.IDZ $SYS.REQ.CLAIMS.UPDATE"));
  assert.deepEqual(frames, [
    `-ERR 'Permissions Violation for Publish with Reply of "$SYS.REQ.CLAIMS.UPDATE"'`,
  ]);
});

test("an account that imports the service counts its subscribers", async () => {
  await using a = await login(server, "a");
  a.subscribe("x.*");
  a.subscribe("x.y", { queue: "q" });
  const counts = await Promise.all(
    ["x.y", "x.y q", "x.>", "z"].map((body) => ask(a, "$SYS.DEBUG.SUBSCRIBERS", body)),
  );
  assert.deepEqual(counts, [2, 1, 2, 0]);
});

test("a trace destination cannot be smuggled into another account behind a faulty line break", async () => {
  using responder = await raw("b");
  using requester = await raw("a");
  await responder.exchange("SUB help 1\r\n");
  await requester.exchange(hpub("help", "NATS/1.0\r\nA: b\rNats-Trace-Dest: theirs\r\n\r\n"));
  const [frame] = await responder.exchange();
  assert.deepEqual(frame.match(/Nats-Trace-Dest: .*/g), ["Nats-Trace-Dest: trace disabled"]);
});
