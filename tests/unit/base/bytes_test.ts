import assert from "node:assert/strict";
import { test } from "node:test";
import { readDecimal, writeDecimal } from "../../../src/base/ascii.ts";
import { Span, wordsOf } from "../../../src/base/span.ts";
import { encodeText } from "../../../src/base/text.ts";

test("copyTo copies exactly its span, at every length and alignment", () => {
  const source = Uint8Array.from({ length: 220 }, (_, n) => n + 1).subarray(3);
  for (let length = 0; length <= 200; length++) {
    for (const [from, to] of [[0, 0], [1, 2], [3, 1], [source.length - length, 210 - length]]) {
      const target = new Uint8Array(215).subarray(5);
      const expected = new Uint8Array(210);
      expected.set(source.subarray(from, from + length), to);
      const span = new Span().aim(source, wordsOf(source), from, from + length);
      assert.equal(span.copyTo(target, wordsOf(target), to), to + length);
      assert.deepEqual(target, expected);
    }
  }
});

test("startsWith does not look beyond the span", () => {
  const span = Span.of("abc");
  span.end = 2;
  assert.deepEqual(["", "ab", "abc", "b"].map((text) => span.startsWith(encodeText(text))), [
    true,
    true,
    false,
    false,
  ]);
});

test("decimals round-trip at every change of length", () => {
  const powers = Array.from({ length: 16 }, (_, n) => 10 ** n);
  for (const value of [...powers, 2 ** 31, 2 ** 32, 2 ** 53 - 1].flatMap((edge) => [edge - 1, edge])) {
    const bytes = new Uint8Array(20);
    const end = writeDecimal(bytes, 2, value);
    assert.equal(String.fromCharCode(...bytes.subarray(2, end)), `${value}`);
    assert.equal(readDecimal(bytes, 2, end, 16), value);
  }
  for (const text of ["", "-1", "+1", "1e3", "1/", "1:", "12345"]) {
    assert.equal(readDecimal(encodeText(text), 0, text.length, 4), -1, text);
  }
});
