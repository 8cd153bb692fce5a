import assert from "node:assert/strict";
import { test } from "node:test";
import { connectLine, hpub, pub, RawClient, sharedServer, until } from "../support/mod.ts";

const server = await sharedServer();

const UNKNOWN = "Unknown Protocol Operation";
const TOO_LONG = "maximum control line exceeded";
const VIOLATION = "Protocol Violation";

// The input, the error that it gets if any, and the reason that monitoring gives for the close.
const CASES = {
  "an unknown verb": ["HELLO\r\n", UNKNOWN, VIOLATION],
  "an HTTP request": ["GET / HTTP/1.1\r\n\r\n", UNKNOWN, VIOLATION],
  "one byte of garbage": ["\x16", UNKNOWN, VIOLATION],
  "an empty line": ["\r\n", UNKNOWN, VIOLATION],
  "a blank before the verb": [" PING\r\n", UNKNOWN, VIOLATION],
  "a verb without arguments": ["PUB\r\n", UNKNOWN, VIOLATION],
  "a verb of the server's": ["MSG a 1 0\r\n\r\n", UNKNOWN, VIOLATION],
  "a verb of a route's": ["RS+ $G a\r\n", UNKNOWN, VIOLATION],
  "a payload longer than stated": ["PUB a 2\r\nabc\r\n", UNKNOWN, VIOLATION],
  "a payload shorter than stated": ["PUB a 4\r\nabc\r\n", UNKNOWN, VIOLATION],
  "a payload that ends in a bare line feed": ["PUB a 3\r\nabc\n", UNKNOWN, VIOLATION],
  "PUB without a size": ["PUB a\r\n", undefined, VIOLATION],
  "PUB with a negative size": ["PUB a -1\r\n", undefined, VIOLATION],
  "PUB with a word for a size": ["PUB a b\r\n", undefined, VIOLATION],
  "PUB with a size of twenty digits": ["PUB a 18446744073709551617\r\n", undefined, VIOLATION],
  "PUB with too many fields": ["PUB a b c 0\r\n", undefined, VIOLATION],
  "HPUB with a header larger than the total": ["HPUB a 5 4\r\n", undefined, VIOLATION],
  "HPUB with one size": ["HPUB a 4\r\n", undefined, VIOLATION],
  "SUB without a sid": ["SUB a\r\n", undefined, VIOLATION],
  "SUB with too many fields": ["SUB a b c d\r\n", undefined, VIOLATION],
  "UNSUB with too many fields": ["UNSUB 1 2 3\r\n", undefined, VIOLATION],
  "CONNECT that is not JSON": ["CONNECT {verbose}\r\n", undefined, VIOLATION],
  "CONNECT with an array": ["CONNECT []\r\n", undefined, VIOLATION],
  "CONNECT with a field of the wrong type": [connectLine({ verbose: "yes" }), undefined, VIOLATION],
  "HPUB from a client without header support": [
    connectLine({ headers: false }) + hpub("a", "NATS/1.0\r\n\r\n"),
    undefined,
    VIOLATION,
  ],
  "an error from the client": ["-ERR 'oh'\r\n", undefined, "Parse Error"],
  "an endless line": [`SUB ${"a".repeat(5000)}`, TOO_LONG, "Maximum Control Line Exceeded"],
  "an endless CONNECT": [`CONNECT {"name":"${"a".repeat(5000)}`, TOO_LONG, "Maximum Control Line Exceeded"],
  "a size over the limit": [
    "PUB a 1048577\r\n",
    "Maximum Payload Violation",
    "Maximum Message Payload Exceeded",
  ],
  "a protocol from the future": [
    connectLine({ protocol: 2 }),
    "invalid client protocol",
    "Bad Client Protocol Version",
  ],
  "no_responders without headers": [
    connectLine({ headers: false, no_responders: true }),
    "no responders requires headers support",
    "No Responders Requires Headers",
  ],
  "a request for an account": [
    connectLine({ account: "A" }),
    "Authorization Violation",
    "Authentication Failure",
  ],
};

for (const [name, [input, error, reason]] of Object.entries(CASES)) {
  test(`${name} ends that connection and no other`, async () => {
    using bystander = await RawClient.connect(server);
    using client = await RawClient.open(server);
    await bystander.exchange("SUB a 1\r\n");
    await client.send(connectLine());
    assert.deepEqual(await client.lastWords(input), error === undefined ? [] : [`-ERR '${error}'`]);
    assert.deepEqual(await bystander.exchange(pub("a", "ok")), ["MSG a 1 2\r\nok"]);
    const path = `/connz?state=closed&cid=${client.info.client_id}`;
    assert.equal(await until(async () => (await server.report(path)).connections[0]?.reason), reason);
  });
}

test("operations before the bad one take effect, and those after it do not", async () => {
  using subscriber = await RawClient.connect(server);
  using client = await RawClient.connect(server);
  await subscriber.exchange("SUB b 1\r\n");
  await client.lastWords(`${pub("b", "before")}?\r\n${pub("b", "after")}`);
  assert.deepEqual(await subscriber.exchange(), ["MSG b 1 6\r\nbefore"]);
});

test("a message that is cut off by a close is not delivered", async () => {
  using subscriber = await RawClient.connect(server);
  using client = await RawClient.connect(server);
  await subscriber.exchange("SUB c 1\r\n");
  client.socket.end("PUB c 10\r\nhalf");
  await client.lastWords();
  assert.deepEqual(await subscriber.exchange(), []);
});
