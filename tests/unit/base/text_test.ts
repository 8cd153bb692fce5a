import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { decodeText, encodeText, quote, toByteString } from "../../../src/base/text.ts";

const RUNS = { seed: 3, numRuns: 1000 };

/** Valid sequences, mixed with bytes at the edges of UTF-8's ranges. */
const anyBytes = fc.array(
  fc.oneof(
    fc.constantFrom(
      0,
      0x0a,
      0x61,
      0x80,
      0x8f,
      0x90,
      0x9f,
      0xa0,
      0xb2,
      0xbf,
      0xc0,
      0xc2,
      0xe0,
      0xed,
      0xf0,
      0xf4,
      0xff,
    ),
    fc.constantFrom("é", "\ufeff", "\ufffd", "💀", "\u{10080}").map((
      text,
    ) => [...new TextEncoder().encode(text)]),
  ),
  { maxLength: 80, size: "max" },
).map((parts) => Uint8Array.from(parts.flat()));

test("any bytes survive the trip through text", async () => {
  await fc.assert(
    fc.property(anyBytes, (bytes) => {
      const text = decodeText(Uint8Array.of(0xe2, ...bytes, 0x80), 1, bytes.length + 1);
      assert.deepEqual(encodeText(text), bytes);
      assert.equal(toByteString(text), String.fromCharCode(...bytes));
    }),
    RUNS,
  );
});

test("valid UTF-8 decodes to what it says", async () => {
  await fc.assert(
    fc.property(fc.string({ unit: "binary", maxLength: 90, size: "max" }), (text) => {
      assert.equal(decodeText(new TextEncoder().encode(text)), text);
    }),
    RUNS,
  );
});

test("quoting shows control characters and stray bytes as escapes", () => {
  assert.equal(quote(decodeText(Uint8Array.of(0x22, 0x0a, 0x1b, 0xff, 0xc3, 0xa9))), '"\\"\\n\\x1b\\xffé"');
  assert.equal(quote("\\u0041"), '"\\\\u0041"');
});
