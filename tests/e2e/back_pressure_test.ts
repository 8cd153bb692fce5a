import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { pub, RawClient, sharedServer, until } from "../support/mod.ts";
import { replayIfStalled } from "../support/stalls.ts";

const server = await sharedServer({ config: 'max_pending: 4MB, write_deadline: "1m"' });

/** Three times what max_pending and the system's buffers hold together. */
const FLOOD_BYTES = 24_000_000;

function flood(subject, size) {
  const count = FLOOD_BYTES / size;
  const filler = "x".repeat(size - 8);
  return {
    count,
    text: Array.from({ length: count }, (_, n) => pub(subject, `${n}`.padEnd(8) + filler)).join(""),
  };
}

async function subscriber(subject) {
  const client = await RawClient.connect(server);
  await client.exchange(`SUB ${subject} 1\r\n`);
  return client;
}

/** Expects the flood's messages in order, and stops reading for a moment after each chunk. */
async function readSlowly(client, count, restMillis) {
  client.socket.on("data", async () => {
    client.socket.pause();
    await sleep(restMillis);
    client.socket.resume();
  });
  for (let n = 0; n < count; n++) {
    const frame = await client.next();
    assert.equal(parseInt(frame.substr(frame.indexOf("\n") + 1, 8)), n);
  }
}

async function stallsOf(client) {
  return (await server.report(`/connz?state=all&cid=${client.info.client_id}`)).connections[0].stalls;
}

let lastSubject = 0;

/** The server waits only a second for a reader that takes nothing. The scene gets a subject of its own. */
function testWithReaders(name, scene) {
  test(name, () => replayIfStalled(500, () => scene(`flood.${++lastSubject}`)));
}

testWithReaders("a fast publisher is paused, and a slow reader loses nothing", async (subject) => {
  using reader = await subscriber(subject);
  using publisher = await RawClient.connect(server);
  const { count, text } = flood(subject, 4000);
  await Promise.all([publisher.exchange(text), readSlowly(reader, count, 2)]);
  assert(await stallsOf(publisher) > 0);
});

testWithReaders(
  "a publisher that closes while it is paused still has everything delivered",
  async (subject) => {
    using reader = await subscriber(subject);
    using publisher = await RawClient.connect(server);
    const { count, text } = flood(subject, 4000);
    // A socket that is closed outright would answer the server's PING with a reset, and drop what it had not sent.
    publisher.socket.end(text, "latin1");
    await readSlowly(reader, count, 2);
    assert(await stallsOf(publisher) > 0);
  },
);

testWithReaders("of several slow readers, the slowest sets the pace", async (subject) => {
  using slowest = await subscriber(subject);
  using slow = await subscriber(subject);
  using publisher = await RawClient.connect(server);
  const { count, text } = flood(subject, 400_000);
  await Promise.all([publisher.exchange(text), readSlowly(slowest, count, 5), readSlowly(slow, count, 1)]);
});

testWithReaders("a reader that never reads is dropped, while another gets everything", async (subject) => {
  using stuck = await subscriber(subject);
  using reader = await subscriber(subject);
  using publisher = await RawClient.connect(server);
  stuck.socket.pause();
  const { count, text } = flood(subject, 4000);
  await Promise.all([publisher.exchange(text), readSlowly(reader, count, 0)]);
  const path = `/connz?state=closed&cid=${stuck.info.client_id}`;
  assert.equal(
    await until(async () => (await server.report(path)).connections[0]?.reason),
    "Slow Consumer (Pending Bytes)",
  );
});

test("a client that floods the server does not keep it from others", async () => {
  using flooder = await RawClient.connect(server);
  const burst = pub("nobody").repeat(200_000);
  let isServed = false;
  const flooding = (async () => {
    while (!isServed) await Promise.all([flooder.send(burst), flooder.send(burst)]);
  })();
  try {
    await flooder.send(burst);
    using other = await RawClient.connect(server);
    assert.deepEqual(await other.exchange(`SUB a 1\r\n${pub("a")}`), ["MSG a 1 0\r\n"]);
  } finally {
    isServed = true;
    await flooding;
  }
});
