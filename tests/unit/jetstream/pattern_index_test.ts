import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { PatternIndex } from "../../../src/jetstream/config/pattern_index.ts";
import { covers, isValidPattern, overlap } from "../../../src/subject/syntax.ts";

const pattern = fc.array(fc.constantFrom("a", "b", "*", ">"), { minLength: 1, maxLength: 3 })
  .map((tokens) => tokens.join(".")).filter(isValidPattern);

test("the index finds what comparing every pair finds", async () => {
  await fc.assert(
    fc.property(fc.array(pattern, { maxLength: 6 }), pattern, fc.nat(6), (patterns, wanted, except) => {
      const index = new PatternIndex(patterns);
      const first = (clashes) => patterns.findIndex((each, at) => at !== except && clashes(each, wanted));
      assert.equal(index.firstOverlapping(wanted, except) ?? -1, first(overlap));
      assert.equal(index.firstCovering(wanted, except) ?? -1, first(covers));
    }),
    { seed: 4, numRuns: 2000 },
  );
});

test("the work that crossing wildcards cause has a limit", () => {
  const searchAll = (length) => {
    const patterns = Array.from({ length }, (_, n) => n % 2 === 0 ? `a${n}.x` : `*.b${n}`);
    const index = new PatternIndex(patterns);
    return patterns.some((each, at) => index.firstOverlapping(each, at) !== undefined);
  };
  assert.equal(searchAll(2000), false);
  assert.throws(() => searchAll(10_000), { err_code: 10052, description: /crossing wildcards/ });
});
