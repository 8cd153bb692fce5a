import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { deflateRawSync } from "node:zlib";
import { WebSocketFault } from "../../../src/transport/websocket/closing.ts";
import * as codec from "../../../src/transport/websocket/deflate.ts";
import { WebSocketStream } from "../../../src/transport/websocket/websocket_stream.ts";
import * as ws from "../../compat/websocket/support.ts";
import {
  BINARY,
  CLOSE,
  COMPRESSED,
  CONTINUATION,
  FINAL,
  frame,
  PING,
  PONG,
} from "../../compat/websocket/support.ts";
import { assertSame, Pipe, sample, User } from "./pipe.ts";

const compression = { codec, maxInflatedBytes: 200_000 };

function open(seed = 1, terms = {}) {
  const pipe = new Pipe(seed);
  const user = new User(
    new WebSocketStream(pipe, pipe.clock, { peerMasking: "required", compression, ...terms }),
  );
  const sent = (wanted) => ws.framesIn(pipe.written)[0].filter(({ opcode }) => opcode === wanted);
  return { pipe, user, sent, random: pipe.random };
}

/** Sound traffic of every kind, and what it holds. */
function conversation(random, maxBytes, mayLeaveUnmasked = false) {
  const [frames, contents, pings] = [[], [], []];
  const key = () => mayLeaveUnmasked && random.chance(0.7) ? null : [...sample(random, 4)];
  for (let count = 1 + random.below(8); count > 0; count--) {
    const content = sample(random, random.below(random.pick([5, 130, 130, maxBytes])));
    const isDeflated = random.chance(0.3);
    // The RFC lets a message end with a last block, too.
    const whole = () =>
      Buffer.concat([deflateRawSync(content, { level: random.pick([0, 9]) }), Buffer.of(0)]);
    let rest = !isDeflated ? content : random.chance(0.7) ? ws.deflated(content) : whole();
    contents.push(content);
    for (let first = random.pick([ws.TEXT, BINARY]) | (isDeflated ? COMPRESSED : 0);; first = CONTINUATION) {
      const isLast = random.chance(0.6);
      const length = isLast ? rest.length : random.below(rest.length + 1);
      frames.push(frame(first | (isLast ? FINAL : 0), rest.subarray(0, length), key()));
      rest = rest.subarray(length);
      if (random.chance(0.2)) {
        frames.push(frame(FINAL | PING, pings[pings.length] = sample(random, random.below(126)), key()));
      }
      if (isLast) break;
    }
  }
  return { bytes: Buffer.concat(frames), content: Buffer.concat(contents), pings };
}

test("any sound frames, cut anywhere, give their content and their pongs, while output goes the other way", async () => {
  for (let seed = 1; seed <= 150; seed++) {
    const isExcused = seed % 3 === 0;
    const { pipe, user, sent, random } = open(seed, { peerMasking: isExcused ? "optional" : "required" });
    const { bytes, content, pings } = conversation(random, seed % 10 === 0 ? 140_000 : 3000, isExcused);
    user.onChunk = (chunk) => {
      user.send(chunk);
      if (random.chance(0.9)) return;
      user.stream.pause();
      pipe.clock.after(0.01, () => user.stream.resume());
    };
    await pipe.feed(bytes);
    await pipe.sleep(100);
    assert.equal(user.end, undefined, `seed ${seed}: ${user.end?.error}`);
    assertSame(user.received, content, `input, seed ${seed}`);
    const echoed = sent(BINARY).map(({ first, payload }) =>
      first & COMPRESSED ? ws.inflated(payload) : payload
    );
    assertSame(Buffer.concat(echoed), content, `output, seed ${seed}`);
    assert.deepEqual(sent(PONG).map(({ payload }) => payload), pings);
  }
});

test("damaged frames end in a fault or in nothing, and never in an exception of another kind", async () => {
  let faults = 0;
  for (let seed = 1; seed <= 600; seed++) {
    const { pipe, user, sent, random } = open(seed);
    const { bytes } = conversation(random, 300);
    for (let count = 1 + random.below(4); count > 0; count--) {
      bytes[random.below(random.pick([2, bytes.length]))] ^= 1 << random.below(8);
    }
    await pipe.feed(bytes);
    await pipe.sleep(10);
    if (user.end?.error === undefined) continue;
    faults++;
    assert(user.end.error instanceof WebSocketFault, `seed ${seed}: ${user.end.error.stack}`);
    assert.deepEqual([sent(CLOSE).length, pipe.isClosed], [1, true], `seed ${seed}`);
  }
  assert(faults > 200, `${faults} faults`);
});

test("a client's masked and compressed output is what a server reads", async () => {
  for (let seed = 1; seed <= 12; seed++) {
    const terms = { compression: seed % 2 ? compression : undefined };
    const server = open(seed, terms);
    const client = open(seed, { ...terms, peerMasking: "forbidden", keys: server.random });
    const content = sample(client.random, [1, 125, 126, 65_535, 65_536, 150_000][seed - 1 >> 1]);
    client.user.send(content);
    await client.pipe.sleep(100);
    await server.pipe.feed(client.pipe.written);
    assertSame(server.user.received, content, `seed ${seed}`);
    await client.pipe.feed(frame(FINAL | BINARY, "masked"));
    assert.match(client.user.end.error.message, /from the server is masked/);
  }
});

test("each fault has its close status", async () => {
  const packed = (payload) => frame(FINAL | COMPRESSED | BINARY, payload);
  const cases = [
    [frame(FINAL | BINARY, "x", null), 1002],
    [frame(FINAL | CLOSE, ws.closing(1005)), 1002],
    [frame(FINAL | CLOSE, ws.closing(2999)), 1002],
    [Buffer.concat([frame(COMPRESSED | BINARY), frame(FINAL | COMPRESSED | CONTINUATION)]), 1002],
    [frame(FINAL | CLOSE, ws.closing(1000, "\xff")), 1007],
    [packed(Buffer.of(0, 100, 0, 155, 255, 1, 2, 3)), 1007],
    [packed(Buffer.concat([deflateRawSync("over"), Buffer.alloc(100_000)])), 1007],
    [packed(ws.deflated(Buffer.alloc(200_001))), 1009],
  ];
  for (const [at, [bytes, status]] of cases.entries()) {
    const { pipe, sent } = open();
    await pipe.feed(bytes);
    assert.equal(sent(CLOSE)[0]?.payload.readUInt16BE(0), status, `case ${at}`);
  }
});

test("a peer that pings and never reads costs bounded memory, and cannot hold up the close", async () => {
  const { pipe, user, sent } = open();
  pipe.isStuck = true;
  const pings = Array.from({ length: 2000 }, (_, at) => frame(FINAL | PING, String(at).padEnd(125)));
  await pipe.feed(Buffer.concat(pings));
  pipe.release();
  await pipe.sleep(10);
  assert(pipe.written.length < 20_000);
  assert.equal(sent(PONG).at(-1).payload.toString().trim(), "1999");

  pipe.isStuck = true;
  user.send(Buffer.from("unread"));
  user.stream.close("Slow Consumer (Pending Bytes)");
  await pipe.sleep(1000);
  assert(pipe.isClosed);
});
