import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { crc32c } from "../../../src/transport/s2/crc32c.ts";
import { Folder } from "../../../src/transport/s2/crc32c_fold.ts";
import { encodeBlock } from "../../../src/transport/s2/encode.ts";
import { decodeStream, encodeStream } from "../../support/s2.ts";
import { S2Stream } from "../../../src/transport/s2/s2_stream.ts";
import { LeafWebSocket } from "../../../src/transport/websocket/leaf_websocket.ts";
import { framesIn } from "../../compat/websocket/support.ts";
import { SeededRandom } from "../../sim/random.ts";
import { assertSame, Pipe, sample, User } from "./pipe.ts";

const LEVELS = ["uncompressed", "fast", "better", "best"];
const S2 = Buffer.from("\xff\x06\0\0S2sTwO", "latin1");

function crcByBits(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}

function frame(type, body, content = undefined) {
  const head = Buffer.alloc(content ? 8 : 4);
  head.writeInt32LE(type | body.length + head.length - 4 << 8);
  const crc = content && crc32c(content);
  if (content) head.writeInt32LE((crc >>> 15 | crc << 17) + 0xa282ead8 | 0, 4);
  return Buffer.concat([head, body]);
}

function reader(seed = 1) {
  const pipe = new Pipe(seed);
  const user = new User(new S2Stream(pipe, pipe.clock));
  user.stream.startDecompressing();
  return { pipe, user };
}

test("CRC-32C is right at every size, folded or not", () => {
  assert.notEqual(Folder.create(), null);
  assert.equal(crc32c(Buffer.from("123456789")), 0xe3069283);
  const noise = sample(new SeededRandom(1), 150_000);
  for (const length of [0, 7, 8, 6687, 6688, 6689, 6703, 10_033, 65_536, 65_537, 72_224, 149_999]) {
    const bytes = noise.subarray(1, 1 + length);
    assert.equal(crc32c(bytes), crcByBits(bytes), `${length} bytes`);
  }
});

test("every level gives back what it was given, and each is tighter than the one before", () => {
  const random = new SeededRandom(2);
  for (let round = 0; round < 60; round++) {
    const data = sample(random, random.below(random.pick([50, 3000, 3000, 140_000])));
    const level = random.pick([...LEVELS, "snappy"]);
    assertSame(decodeStream(encodeStream(data, level), data.length), data, `${level} in round ${round}`);
  }
  const words = Array.from({ length: 300 }, () => random.below(2 ** 30).toString(36));
  const text = Buffer.from(Array.from({ length: 9000 }, () => random.pick(words)).join(" "));
  const sizes = LEVELS.map((level) => encodeStream(text, level).length);
  assert(sizes.every((size, at) => at === 0 || size < sizes[at - 1]), `${sizes}`);
});

test("each direction switches at its own byte, however writes and reads are cut", async () => {
  for (let seed = 1; seed <= 60; seed++) {
    const near = new Pipe(seed);
    const { random } = near;
    const sender = new User(new S2Stream(near, near.clock));
    const plain = sample(random, 1 + random.below(3000));
    const parts = Array.from(
      { length: 4 },
      () => sample(random, random.below(random.pick([30, 3000, 80_000]))),
    );
    sender.send(plain);
    if (random.chance(0.3)) await near.sleep(1);
    sender.stream.startCompressing("uncompressed", sender.queued.length);
    for (const part of parts) {
      sender.stream.level = random.pick(LEVELS);
      sender.send(part);
      if (random.chance(0.5)) await near.sleep(1);
    }
    while (sender.queued.length > 0) await near.sleep(1);
    assertSame(near.written.subarray(0, plain.length), plain, `plain, seed ${seed}`);

    const far = new Pipe(seed);
    const receiver = new User(new S2Stream(far, far.clock));
    let [plainLeft, givenBack] = [plain.length, 0];
    receiver.onChunk = (bytes) => {
      if (plainLeft > 0 && (plainLeft -= bytes.length) <= 0) {
        givenBack = -plainLeft;
        receiver.stream.startDecompressing(bytes.subarray(bytes.length - givenBack));
      }
      if (random.chance(0.8)) return;
      receiver.stream.pause();
      far.clock.after(0.1, () => receiver.stream.resume());
    };
    await far.feed(near.written);
    far.handler.onClose();
    while (receiver.end === undefined) await far.sleep(1);
    assert.equal(receiver.end.error, undefined);
    assertSame(receiver.received.subarray(plain.length + givenBack), Buffer.concat(parts), `seed ${seed}`);
  }
});

test("Snappy's identifier, repeated identifiers, padding and indexes are passed over", async () => {
  const [a, b] = [Buffer.from("first "), Buffer.from("second ".repeat(9))];
  const { pipe, user } = reader();
  const snappy = frame(0xff, Buffer.from("sNaPpY"));
  const skipped = [frame(0xfe, Buffer.alloc(5000)), frame(0x99, Buffer.alloc(0))];
  await pipe.feed(Buffer.concat([snappy, frame(1, a, a), ...skipped, S2, frame(0, encodeBlock(b), b)]), 3);
  assert.deepEqual([user.received.toString(), user.end], [`${a}${b}`, undefined]);
});

test("garbage ends the stream with its cause, after what was sound", async () => {
  const text = Buffer.from("sound");
  const cases = [
    [frame(1, text, Buffer.from("other")), /wrong checksum/],
    [frame(2, text), /unknown type 2/],
    [frame(0xff, Buffer.from("nobody")), /unknown identifier/],
    [frame(1, Buffer.of(1)), /a frame of 1 bytes/],
    [Buffer.of(1, 0xff, 0xff, 0xff), /a frame of 16777215 bytes/],
    [frame(0, Buffer.of(0xff, 0xff, 0xff, 0x7f), text), /a block of 268435455 bytes/],
    [frame(0, Buffer.of(9, 0x01, 7), text), /stray copy/],
  ];
  for (const [bad, cause] of cases) {
    const { pipe, user } = reader();
    await pipe.feed(Buffer.concat([S2, frame(1, text, text), bad, frame(1, text, text)]), 1e6);
    assert.match(user.end.error.message, cause);
    assert.deepEqual([user.received.toString(), pipe.isClosed], ["sound", true]);
  }
  assert.throws(() => decodeStream(Buffer.from("PING\r\n"), 100), /does not begin with an identifier/);
  assert.throws(() => decodeStream(encodeStream(text).subarray(0, -1), 100), /ends inside a frame/);
  assert.throws(() => decodeStream(encodeStream(text), 4), /more than 4 bytes/);
});

test("a read that decodes to very much is decoded in slices, and not at all while paused", async () => {
  const block = Buffer.alloc(1024 * 1024);
  const { pipe, user } = reader();
  pipe.handler.onData(Buffer.concat([S2, ...Array(6).fill(frame(0, encodeBlock(block), block))]));
  assert.deepEqual([user.received.length, pipe.isPaused], [block.length, true]);
  user.onChunk = () => user.stream.pause();
  await pipe.sleep(10);
  assert.equal(user.received.length, 2 * block.length);
  user.onChunk = () => {};
  user.stream.resume();
  await pipe.sleep(10);
  assert.deepEqual([user.received.length, pipe.isPaused], [6 * block.length, false]);
});

test("on a WebSocket it is the frames that are compressed, from the one after the switch", async () => {
  const open = (pipe) =>
    new User(new S2Stream(new LeafWebSocket(pipe, pipe.clock, { peerMasking: "optional" }), pipe.clock));
  const contentOf = (bytes) => Buffer.concat(framesIn(bytes)[0].map(({ payload }) => payload));
  for (let seed = 1; seed <= 40; seed++) {
    const [near, far] = [new Pipe(seed), new Pipe(seed)];
    const [sender, receiver] = [open(near), open(far)];
    const [first, second, rest] = [100, 100, 3000].map((length) => sample(near.random, length));
    sender.send(first);
    sender.send(second);
    sender.stream.startCompressing("fast", sender.queued.length);
    sender.send(rest);
    await near.sleep(100);
    const switchAt = near.written.indexOf(S2);
    assertSame(contentOf(near.written.subarray(0, switchAt)), Buffer.concat([first, second]), `seed ${seed}`);
    assertSame(
      contentOf(Buffer.from(decodeStream(near.written.subarray(switchAt), 1e6))),
      rest,
      `seed ${seed}`,
    );

    receiver.onChunk = () => receiver.received.length === 200 && receiver.stream.startDecompressing();
    await far.feed(near.written);
    assertSame(receiver.received, Buffer.concat([first, second, rest]), `received, seed ${seed}`);
  }
});
