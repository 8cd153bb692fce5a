import * as fc from "fast-check";
import assert from "node:assert/strict";
import { test } from "node:test";
import { ByteReader } from "../../../src/base/byte_reader.ts";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { Span } from "../../../src/base/span.ts";

test("a reader gives back what a writer took, however it grew and wherever the bytes lie", async () => {
  const records = fc.array(fc.tuple(fc.nat(255), fc.double(), fc.string({ unit: "grapheme" })));
  const property = fc.property(records, fc.nat(9), (written, offset) => {
    const writer = new ByteWriter(offset);
    writer.extend(offset);
    for (const [byte, float, text] of written) {
      writer.addByte(byte);
      writer.addFloat(float);
      writer.addSized(Span.of(text));
    }
    const reader = new ByteReader(writer.view().subarray(offset));
    const read = [];
    while (!reader.isDone) read.push([reader.byte(), reader.float(), reader.text()]);
    assert.deepEqual(read, written);
  });
  await fc.assert(property, { seed: 1 });
});

test("each kind of text makes its own room", () => {
  for (let capacity = 0; capacity < 30; capacity++) {
    const writer = new ByteWriter(capacity);
    writer.addAscii("a=");
    writer.addText("é");
    writer.addSpan(Span.of("span"));
    writer.addBytes(Uint8Array.of(0x20));
    writer.addDecimal(Number.MAX_SAFE_INTEGER);
    assert.equal(writer.show(new Span()).toString(), "a=éspan 9007199254740991");
  }
});

test("reading past the end throws, although the buffer goes on", () => {
  const readerOf = (...bytes) =>
    new ByteReader(Uint8Array.of(...bytes, ...Array(16).fill(0)).subarray(0, bytes.length));
  assert.throws(() => readerOf().byte(), RangeError);
  assert.throws(() => readerOf(1, 2, 3, 4, 5, 6, 7).float(), RangeError);
  assert.throws(() => readerOf(0, 0).text(), RangeError);
  assert.throws(() => readerOf(2, 0, 0, 0, 65).text(), RangeError);
  assert.throws(() => readerOf(255, 255, 255, 255, 65).text(), RangeError);
});
