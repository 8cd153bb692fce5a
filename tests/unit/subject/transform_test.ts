import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { Span } from "../../../src/base/span.ts";
import { intersection, tokensOf } from "../../../src/subject/syntax.ts";
import { NO_DICE, SubjectTransform, TransformError } from "../../../src/subject/transform.ts";
import { anyPattern, anySubject, matches } from "./model.ts";

const apply = (source, destination, subject) =>
  new SubjectTransform(source, destination, NO_DICE).applyToText(subject);

test("the functions of a token agree with their definitions", async () => {
  const token = fc.string({ unit: fc.constantFrom("a", "b", "-"), minLength: 1, maxLength: 12 });
  const reversed = (text) => [...text].reverse().join("");
  await fc.assert(
    fc.property(token, fc.nat(13), (text, size) => {
      const cuts = size > 0 && size < text.length;
      const slices = (whole) => whole.match(new RegExp(`.{1,${size}}`, "g")).join(".");
      const definitions = {
        left: () => text.slice(0, size),
        right: () => text.slice(-size),
        splitFromLeft: () => `${text.slice(0, size)}.${text.slice(size)}`,
        splitFromRight: () => `${text.slice(0, -size)}.${text.slice(-size)}`,
        sliceFromLeft: () => slices(text),
        sliceFromRight: () => reversed(slices(reversed(text))),
      };
      for (const [name, define] of Object.entries(definitions)) {
        assert.equal(
          apply("x.*.>", `{{${name}(1,${size})}}.>`, `x.${text}.y.z`),
          `${cuts ? define() : text}.y.z`,
        );
      }
      for (const delimiter of ["-", "ab"]) {
        const parts = text.split(delimiter).filter((part) => part !== "");
        assert.equal(apply("*", `p.{{split(1,${delimiter})}}`, text), `p.${parts.join(".")}`);
      }
    }),
    { seed: 5, numRuns: 300 },
  );
});

test("a partition is the FNV-1a hash of the chosen tokens, or of the subject", () => {
  // 0xbf9cf968 is the published hash of "foobar".
  assert.equal(apply("*.*", "{{partition(2147483647, 2, 1)}}", "bar.foo"), `${0xbf9cf968 % 2147483647}`);
  assert.equal(apply("foobar", "{{partition(1000)}}", "foobar"), `${0xbf9cf968 % 1000}`);
});

test("random asks the dice, and bytes that are not text pass through", () => {
  const transform = new SubjectTransform("a.*", "{{random(7)}}.$1", { below: (bound) => bound - 1 });
  const [subject, out] = [Span.of(Uint8Array.of(0x20, 0x61, 0x2e, 0xff, 0x20)), new ByteWriter(1)];
  transform.apply(subject.aim(subject.bytes, subject.words, 1, 4), out);
  assert.deepEqual([...out.view()], [0x36, 0x2e, 0xff]);
});

test("a transform that makes no sense is refused with its reason", () => {
  for (
    const [source, destination, reason] of [
      ["a..b", "c", /source is not/],
      ["a", "b.", /destination is not/],
      ["a.*", "b.*", /write \$1/],
      ["a.>", "b", /both end in >/],
      ["a", "b.>", /both end in >/],
      ["a.*", "$2", /wildcard 2, but the source has 1/],
      ["a.*", "$0", /wildcard 0/],
      ["a", "b c", /white space/],
      ["*", "{{upper(1)}}", /not a known function/],
      ["*", "{{wildcard(1,1)}}", /one wildcard/],
      ["*", "{{left(1)}}", /two arguments/],
      ["*", "{{partition(-1,1)}}", /whole number/],
      ["*", "{{random(2147483648)}}", /whole number/],
      ["*", "{{split(1,)}}", /delimiter/],
    ]
  ) {
    assert.throws(
      () => new SubjectTransform(source, destination, NO_DICE),
      (error) => error instanceof TransformError && reason.test(error.message),
      destination,
    );
  }
});

test("an intersection matches just what both patterns match", async () => {
  await fc.assert(
    fc.property(anyPattern, anyPattern, anySubject, (first, second, subject) => {
      const common = intersection(tokensOf(first), tokensOf(second));
      assert.equal(
        common !== undefined && matches(common, subject),
        matches(first, subject) && matches(second, subject),
      );
    }),
    { seed: 6, numRuns: 3000 },
  );
});
