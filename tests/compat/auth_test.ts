import assert from "node:assert/strict";
import { test } from "node:test";
import { AuthorizationError } from "@nats-io/transport-node";
import { hashSync } from "bcryptjs";
import { connectLine, connectTo, pub, RawClient, sharedServer, startServer } from "../support/mod.ts";

const REFUSAL = ["-ERR 'Authorization Violation'"];
const ANN = { user: "ann", pass: "pässword" };
const server = await sharedServer({
  config: `authorization {
    timeout: 30
    users: [{ user: ann, password: "pässword" }, { user: bob, password: "${hashSync("hashed", 4)}" }]
  }`,
});

async function assertRefused(target, input) {
  using client = await RawClient.open(target);
  assert.equal(client.info.auth_required, true);
  assert.deepEqual(await client.lastWords(input), REFUSAL, input);
}

test("a listed user is admitted, by plain or hashed password", async () => {
  for (const credentials of [ANN, { user: "bob", pass: "hashed" }]) {
    await using nc = await connectTo(server, credentials);
    const { connections } = await server.report(`/connz?auth=1&cid=${nc.info.client_id}`);
    assert.equal(connections[0].authorized_user, credentials.user);
  }
});

test("wrong, missing and borrowed credentials are refused", async () => {
  for (
    const credentials of [
      {},
      { user: "ann" },
      { user: "ann", pass: "hashed" },
      { user: "bob", pass: "wrong" },
      { user: "__proto__", pass: "" },
      { auth_token: "hashed" },
    ]
  ) await assertRefused(server, connectLine(credentials));
  await assert.rejects(connectTo(server, { user: "ann", pass: "wrong" }), AuthorizationError);
});

test("nothing is done for a client before it is admitted", async () => {
  await using nc = await connectTo(server, ANN);
  const subscription = nc.subscribe("guarded");
  await nc.flush();
  for (const before of ["", connectLine({ user: "bob", pass: "wrong" })]) {
    for (const input of ["PING\r\n", "SUB > 1\r\n", pub("guarded"), "?"]) {
      await assertRefused(server, before + input);
    }
  }
  await nc.flush();
  assert.equal(subscription.getReceived(), 0);
});

test("what follows CONNECT waits for a hashed password's check, and keeps its order", async () => {
  using client = await RawClient.open(server);
  const input = `${connectLine({ user: "bob", pass: "hashed" })}SUB a 1\r\n${pub("a", "1")}${pub("a", "2")}`;
  assert.deepEqual(await client.exchange(input), ["MSG a 1 1\r\n1", "MSG a 1 1\r\n2"]);
});

test("a second CONNECT is checked like the first", async () => {
  using client = await RawClient.connect(server, { user: "bob", pass: "hashed" });
  assert.deepEqual(await client.lastWords(`${connectLine({ user: "ann" })}PING\r\n`), REFUSAL);
});

for (
  const [name, setup, right, wrong] of [
    ["--user and --pass", { args: ["--user", "u", "--pass", "p"] }, { user: "u", pass: "p" }, {
      user: "v",
      pass: "p",
    }],
    ["--auth", { args: ["--auth", "secret"] }, { auth_token: "secret" }, { auth_token: "secre" }],
    ["a token in the file", { config: "authorization { token: t }" }, { auth_token: "t" }, { user: "t" }],
  ]
) {
  test(`${name} guard the server`, async () => {
    await using guarded = await startServer(setup);
    using _admitted = await RawClient.connect(guarded, right);
    await assertRefused(guarded, connectLine(wrong));
    await assertRefused(guarded, connectLine());
  });
}

test("a client that does not finish CONNECT runs out of time", async () => {
  await using hasty = await startServer({ config: "authorization { token: t, timeout: 0.1 }" });
  for (const input of ["", "CONNECT {"]) {
    using client = await RawClient.open(hasty);
    assert.deepEqual(await client.lastWords(input), ["-ERR 'Authentication Timeout'"]);
  }
});

test("no_auth_user stands in for missing credentials, and not for wrong ones", async () => {
  await using open = await startServer({
    config: "authorization { timeout: 30, users: [{ user: guest, password: g }] }\nno_auth_user: guest",
  });
  using anonymous = await RawClient.connect(open);
  using silent = await RawClient.open(open);
  using wrong = await RawClient.open(open);
  assert.equal(anonymous.info.auth_required, undefined);
  assert.deepEqual(await silent.exchange("SUB a 1\r\n"), ["+OK"]);
  assert.deepEqual(await wrong.lastWords(connectLine({ user: "guest", pass: "x" })), REFUSAL);
  const { connections } = await open.report("/connz?auth=1");
  assert.equal(connections[0].authorized_user, "guest");
});
