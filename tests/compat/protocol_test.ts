import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { connectLine, hpub, pub, RawClient, sharedServer, until } from "../support/mod.ts";

const server = await sharedServer();
const HEADER = "NATS/1.0\r\nA: 1\r\n\r\n";

/** What one client sends after CONNECT with these options, and all that it gets back, in order. */
function dialogue(name, input, expected, options = {}) {
  test(name, async () => {
    using client = await RawClient.connect(server, options);
    assert.deepEqual(await client.exchange(input), expected);
  });
}

test("INFO describes the server and the client", async () => {
  using first = await RawClient.open(server);
  using second = await RawClient.open(server);
  const { server_id, server_name, version, proto, host, port, headers, max_payload, client_ip } = first.info;
  assert.match(server_id, /^N[A-Z2-7]{55}$/);
  assert.match(version, /^\d+\.\d+\.\d+$/);
  assert.deepEqual(
    [server_name, proto, host, port, headers, max_payload, client_ip, first.info.auth_required],
    [server_id, 1, "127.0.0.1", server.port, true, 1024 * 1024, "127.0.0.1", undefined],
  );
  assert(second.info.client_id > first.info.client_id);
});

test("a client that takes INFO at any time learns its account after the first PONG", async () => {
  using client = await RawClient.connect(server, { protocol: 1 });
  const info = JSON.parse((await client.next()).slice("INFO ".length));
  assert.deepEqual([info.connect_info, info.remote_account], [true, "$G"]);
  assert.deepEqual(await client.exchange(), []);
});

test("without CONNECT a client is verbose, pedantic and hears itself", async () => {
  using client = await RawClient.open(server);
  assert.deepEqual(await client.exchange(`SUB bare 1\r\n${pub("bare", "x")}${pub("a..b")}`), [
    "+OK",
    "+OK",
    "MSG bare 1 1\r\nx",
    "-ERR 'Invalid Publish Subject'",
    "+OK",
  ]);
});

dialogue("a message keeps its reply subject", `SUB a 7\r\n${pub("a back", "hi")}`, ["MSG a 7 back 2\r\nhi"]);
dialogue("a payload can be empty", `SUB a 1\r\n${pub("a")}`, ["MSG a 1 0\r\n"]);
dialogue("a payload can look like protocol", `SUB a 1\r\n${pub("a", "\r\nPING\r\n\0\xff")}`, [
  "MSG a 1 10\r\n\r\nPING\r\n\0\xff",
]);
dialogue(
  "subjects and sids need not be UTF-8",
  `SUB \xff.\xc3 \xfe\r\n${pub("\xfe.\xc3")}${pub("\xff.\xc3")}`,
  [
    "MSG \xff.\xc3 \xfe 0\r\n",
  ],
);
dialogue("only blanks and line ends divide a subject", `SUB a\f\v\0b 1\r\n${pub("a\f\v\0b")}`, [
  "MSG a\f\v\0b 1 0\r\n",
]);
dialogue(
  "names of JavaScript's own are ordinary",
  `SUB __proto__ constructor __proto__\r\n${pub("toString")}${pub("__proto__")}`,
  ["MSG __proto__ __proto__ 0\r\n"],
);
dialogue(
  "verbs are read in any letter case",
  `sUb a 1\r\npub a 1\r\nx\r\nhPuB a 18 18\r\n${HEADER}\r\nUnSub 1\r\nPub a 0\r\n\r\npong\r\n`,
  ["MSG a 1 1\r\nx", `HMSG a 1 18 18\r\n${HEADER}`],
);
dialogue("fields may be set apart by tabs and runs of blanks", "SUB\t a \t 1 \r\nPUB  a\tb  1 \r\nx\r\n", [
  "MSG a 1 b 1\r\nx",
]);
dialogue("a line may end in a bare line feed", "SUB a 1\nPUB a 1\nx\r\n", ["MSG a 1 1\r\nx"]);
dialogue("+OK and INFO from a client mean nothing", "+OK\r\nINFO {}\r\n", []);
dialogue("a sid in use keeps its first subject", `SUB a 1\r\nSUB b 1\r\n${pub("b")}${pub("a")}`, [
  "MSG a 1 0\r\n",
]);
dialogue("a sid is free again after UNSUB", `SUB a 1\r\nUNSUB 1\r\nSUB b 1\r\n${pub("a")}${pub("b")}`, [
  "MSG b 1 0\r\n",
]);
dialogue("UNSUB of an unknown sid is harmless", "UNSUB 9\r\nUNSUB 9 5\r\n", []);
dialogue(
  "UNSUB's count includes what was delivered before it",
  `SUB a 1\r\n${pub("a", "1")}UNSUB 1 2\r\n${pub("a", "2")}${pub("a", "3")}`,
  ["MSG a 1 1\r\n1", "MSG a 1 1\r\n2"],
);
dialogue(
  "UNSUB with a count that is reached ends at once",
  `SUB a 1\r\n${pub("a")}UNSUB 1 1\r\n${pub("a")}`,
  [
    "MSG a 1 0\r\n",
  ],
);
dialogue("UNSUB's count applies to a queue member", `SUB a q 1\r\nUNSUB 1 1\r\n${pub("a")}${pub("a")}`, [
  "MSG a 1 0\r\n",
]);
dialogue("headers arrive as they were sent", `SUB a 1\r\n${hpub("a back", HEADER, "hi")}`, [
  `HMSG a 1 back 18 20\r\n${HEADER}hi`,
]);
dialogue("HPUB with no header bytes arrives as MSG", `SUB a 1\r\n${hpub("a", "", "hi")}`, [
  "MSG a 1 2\r\nhi",
]);
dialogue("with echo off a client does not hear itself", `SUB a 1\r\nSUB a q 2\r\n${pub("a")}`, [], {
  echo: false,
});
dialogue(
  "verbose confirms each operation but PING and PONG",
  `SUB a 1\r\n${pub("b")}${hpub("b", HEADER)}PONG\r\nUNSUB 1\r\n`,
  ["+OK", "+OK", "+OK", "+OK"],
  { verbose: true },
);
dialogue(
  "pedantic reports a subject that is unfit to publish to",
  ["a.*", "a.>", "a..b", ".a", "a.", "a*.b>"].map((subject) => pub(subject)).join(""),
  Array(5).fill("-ERR 'Invalid Publish Subject'"),
  { pedantic: true },
);
dialogue(
  "a bad pattern is refused and the connection goes on",
  ["a..b", ".a", "a.", "a.>.b", "."].map((pattern) => `SUB ${pattern} 1\r\n`).join(""),
  Array(5).fill("-ERR 'Invalid Subject'"),
);
dialogue(
  "the server's own subjects are forbidden",
  `${pub("_GR_.a")}${pub("a $JS.ACK.b")}SUB a _sys_ 1\r\n`,
  [
    `-ERR 'Permissions Violation for Publish to "_GR_.a"'`,
    `-ERR 'Permissions Violation for Publish with Reply of "$JS.ACK.b"'`,
    `-ERR 'Permissions Violation for Subscription to "a" using queue "_sys_"'`,
  ],
);
dialogue("a request that nobody hears gets status 503", `SUB inbox.* 1\r\n${pub("void inbox.1", "x")}`, [
  "HMSG inbox.1 1 36 36\r\nNATS/1.0 503\r\nNats-Subject: void\r\n\r\n",
], { no_responders: true });
dialogue("status 503 goes only to a client that asked", `SUB inbox 1\r\n${pub("void inbox")}`, []);
dialogue("a request that is heard gets no 503", `SUB inbox 1\r\nSUB a q 2\r\n${pub("a inbox")}`, [
  "MSG a 2 inbox 0\r\n",
], { no_responders: true });
dialogue("a second CONNECT ends the subscriptions", `SUB a 1\r\n${connectLine()}${pub("a")}`, []);

test("wildcards match whole tokens", async () => {
  const patterns = ["w.a", "w.*", "w.>", "w.*.c", "w.a.>", "w.a*", "w"];
  const matches = {
    "w": ["w"],
    "w.a": ["w.a", "w.*", "w.>"],
    "w.A": ["w.*", "w.>"],
    "w.ab": ["w.*", "w.>"],
    "w.a*": ["w.*", "w.>", "w.a*"],
    "w.*": ["w.*", "w.>"],
    "w.a.c": ["w.>", "w.*.c", "w.a.>"],
    "w.b.c.d": ["w.>"],
    "w..c": [],
    "w.a.": [],
  };
  using client = await RawClient.connect(server);
  await client.exchange(patterns.map((pattern) => `SUB ${pattern} ${pattern}\r\n`).join(""));
  for (const [subject, expected] of Object.entries(matches)) {
    const sids = (await client.exchange(pub(subject))).map((frame) => frame.split(" ")[2]);
    assert.deepEqual(sids.sort(), expected.toSorted(), subject);
  }
});

test("each queue group gets a message once, spread over its members on every matching pattern", async () => {
  using client = await RawClient.connect(server);
  await client.exchange("SUB j.a q q1\r\nSUB j.a q q2\r\nSUB j.* q q3\r\nSUB j.> r r1\r\nSUB j.a plain\r\n");
  const frames = await client.exchange(pub("j.a").repeat(300));
  const count = (sid) => frames.filter((frame) => frame.split(" ")[2] === sid).length;
  const shares = ["q1", "q2", "q3"].map(count);
  assert.deepEqual([shares[0] + shares[1] + shares[2], count("r1"), count("plain")], [300, 300, 300]);
  assert(shares.every((share) => share > 30), `${shares}`);
});

test("with echo off a queue's messages all go to the other members", async () => {
  using publisher = await RawClient.connect(server, { echo: false });
  using worker = await RawClient.connect(server);
  await worker.exchange("SUB work q 1\r\n");
  assert.deepEqual(await publisher.exchange(`SUB work q 1\r\n${pub("work").repeat(50)}`), []);
  assert.equal((await worker.exchange()).length, 50);
});

test("a subscriber without header support gets the payload alone, whatever its size", async () => {
  using publisher = await RawClient.connect(server);
  using old = await RawClient.connect(server, { headers: false });
  await old.exchange("SUB old 1\r\n");
  for (const payload of ["hi", "x".repeat(70_000)]) {
    await publisher.exchange(hpub("old", HEADER, payload));
    assert.deepEqual(await old.exchange(), [`MSG old 1 ${payload.length}\r\n${payload}`]);
  }
});

test("a closed client's subscriptions are gone", async () => {
  using client = await RawClient.connect(server, { no_responders: true });
  {
    using service = await RawClient.connect(server);
    await service.exchange("SUB brief 1\r\nSUB brief q 2\r\n");
    assert.deepEqual(await client.exchange(`SUB inbox 1\r\n${pub("brief inbox")}`), []);
  }
  await until(async () => (await client.exchange(pub("brief inbox"))).length === 1);
});

test("what a client sends just before it closes is delivered", async () => {
  using subscriber = await RawClient.connect(server);
  using publisher = await RawClient.connect(server);
  await subscriber.exchange("SUB last 1\r\n");
  publisher.socket.end(pub("last", "bye"));
  assert.equal(await subscriber.next(), "MSG last 1 3\r\nbye");
});

test("input may arrive a byte at a time", async () => {
  using client = await RawClient.open(server);
  const input = `${connectLine()}SUB a q 1\r\nUNSUB 1 2\r\n${pub("a b", "x\r\n")}${hpub("a", HEADER)}${
    pub("a")
  }`;
  for (const byte of input) {
    await client.send(byte);
    await nextTurn();
  }
  assert.deepEqual(await client.exchange(), ["MSG a 1 b 3\r\nx\r\n", `HMSG a 1 18 18\r\n${HEADER}`]);
});

test("payloads of every size class arrive whole and in order", async () => {
  const sizes = [1, 3, 4, 160, 161, 2047, 2049, 16_384, 16_385, 65_535, 65_537, 300_000, 1024 * 1024, 5];
  const payloads = sizes.map((size) => `${size}-abcdefghijklm`.repeat(size / 10 + 1).slice(0, size));
  using client = await RawClient.connect(server);
  const frames = await client.exchange(`SUB big 1\r\n${payloads.map((each) => pub("big", each)).join("")}`);
  assert.equal(frames.length, sizes.length);
  payloads.forEach((each, n) =>
    assert(frames[n] === `MSG big 1 ${each.length}\r\n${each}`, `${each.length}`)
  );
});
