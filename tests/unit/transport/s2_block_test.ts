import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { CorruptBlock, decodeBlock } from "../../../src/transport/s2/decode.ts";
import { encodeBlock, maxEncodedLength } from "../../../src/transport/s2/encode.ts";
import { SeededRandom } from "../../sim/random.ts";
import { decodeText as textOf, encodeText as bytesOf } from "../../../src/base/text.ts";

const AB = [0x04, 0x61, 0x62];
const COPY_4_FROM_2 = [0x01, 0x02];

const BLOCKS = {
  "nothing": [[0], ""],
  "a literal": [[2, ...AB], "ab"],
  "a literal with a length byte": [[2, 0xf0, 1, 0x61, 0x62], "ab"],
  "a literal with four length bytes": [[2, 0xfc, 1, 0, 0, 0, 0x61, 0x62], "ab"],
  "a copy with a short offset": [[6, ...AB, ...COPY_4_FROM_2], "ababab"],
  "a copy with a two-byte offset": [[5, ...AB, 0x0a, 2, 0], "ababa"],
  "a copy with a four-byte offset": [[3, ...AB, 0x03, 2, 0, 0, 0], "aba"],
  "a repeat": [[10, ...AB, ...COPY_4_FROM_2, 0x01, 0], "ab".repeat(5)],
  "a repeat with one length byte": [[16, ...AB, ...COPY_4_FROM_2, 0x15, 0, 2], "ab".repeat(8)],
  "a repeat with two": [[0x8a, 2, ...AB, ...COPY_4_FROM_2, 0x19, 0, 0, 0], "ab".repeat(133)],
  "a repeat with three": [[0x8a, 0x80, 4, ...AB, ...COPY_4_FROM_2, 0x1d, 0, 0, 0, 0], "ab".repeat(32_773)],
};
for (const [name, [block, text]] of Object.entries(BLOCKS)) {
  test(`S2 decodes ${name}`, () => assert.equal(textOf(decodeBlock(Uint8Array.from(block), 1e6)), text));
}

test("S2 refuses what is corrupt or too large", () => {
  const blocks = [[], [0x80], [3, ...AB], [1, ...AB], [6, ...AB, 0x01, 3], [6, ...AB, 0x01, 0], [
    6,
    ...AB,
    0x01,
  ]];
  for (const block of blocks) assert.throws(() => decodeBlock(Uint8Array.from(block), 100), CorruptBlock);
  assert.throws(() => decodeBlock(Uint8Array.of(0xff, 0xff, 0xff, 0xff, 0x0f), 100), /over the limit of 100/);
});

test("S2 gives back what it was given, within its bound", () => {
  const random = new SeededRandom(1);
  for (let round = 0; round < 100; round++) {
    const input = new Uint8Array(random.below(random.pick([10, 3000, 200_000])));
    for (let at = 0; at < input.length;) {
      const end = Math.min(input.length, at + 1 + random.below(random.pick([8, 80, 80_000])));
      const offset = at > 0 && random.chance(0.6) ? 1 + random.below(Math.min(at, random.pick([4, 1e6]))) : 0;
      for (; at < end; at++) input[at] = offset > 0 ? input[at - offset] : random.below(256);
    }
    const block = encodeBlock(input);
    assert.ok(block.length < maxEncodedLength(input.length));
    assert.deepEqual(decodeBlock(block, input.length), input);
  }
});

test("S2 meets a changed block with an error or with output of the stated length", async () => {
  const block = encodeBlock(bytesOf("the quick brown fox ".repeat(30) + "jumps over the quick dog"));
  const change = fc.tuple(fc.integer({ min: 2, max: block.length - 1 }), fc.nat(255));
  await fc.assert(
    fc.property(change, ([at, byte]) => {
      try {
        return decodeBlock(block.with(at, byte), 1000).length === 624;
      } catch (error) {
        return error instanceof CorruptBlock;
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});
