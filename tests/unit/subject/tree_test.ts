import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { Span } from "../../../src/base/span.ts";
import { covers, isValidLiteral, isValidLiteralSpan, overlap } from "../../../src/subject/syntax.ts";
import { SubjectTree } from "../../../src/subject/tree.ts";
import { anyPattern, anySubject, matches } from "./model.ts";

const RUNS = { seed: 3, numRuns: 200 };

function matchesIn(tree, subject) {
  const span = Span.of(`.${subject}.`);
  span.start++;
  span.end--;
  const found = ["kept"];
  const top = tree.match(span, found, 1);
  assert.equal(found[0], "kept");
  return found.slice(1, top).sort();
}

test("the tree agrees with a list of patterns, through any changes", async () => {
  const steps = fc.array(fc.tuple(anyPattern, fc.nat(), anySubject), { maxLength: 100, size: "max" });
  await fc.assert(
    fc.property(fc.integer(), steps, (seed, steps) => {
      const tree = new SubjectTree(seed);
      const model = new Set();
      for (const [fresh, choice, subject] of steps) {
        const removes = choice % 3 === 0;
        const pattern = removes ? [...model, fresh][Math.floor(choice / 3) % (model.size + 1)] : fresh;
        tree[removes ? "delete" : "set"](pattern, pattern);
        model[removes ? "delete" : "add"](pattern);
        assert.equal(tree.get(pattern), removes ? undefined : pattern);
        assert.deepEqual(
          matchesIn(tree, subject),
          [...model].filter((each) => matches(each, subject)).sort(),
        );
      }
    }),
    RUNS,
  );
});

test("nothing is lost as the table grows, shrinks and grows again", () => {
  const tree = new SubjectTree(1);
  const subjects = Array.from({ length: 5000 }, (_, n) => `${n % 70}.${n}`);
  for (const keeps of [() => true, (n) => n % 100 === 0, () => false, (n) => n % 2 === 0]) {
    subjects.forEach((subject, n) => keeps(n) ? tree.set(subject, subject) : tree.delete(subject));
    subjects.forEach((subject, n) => assert.deepEqual(matchesIn(tree, subject), keeps(n) ? [subject] : []));
  }
});

test("the depth of a pattern is not limited by the call stack", () => {
  const tree = new SubjectTree(1);
  const [literal, stars] = ["a", "*"].map((token) => Array(50_000).fill(token).join("."));
  tree.set(literal, "literal");
  tree.set(stars, "stars");
  assert.deepEqual(matchesIn(tree, literal), ["literal", "stars"]);
  tree.delete(stars);
  assert.deepEqual(matchesIn(tree, literal), ["literal"]);
});

test("the tests on subjects and patterns agree with matching", async () => {
  await fc.assert(
    fc.property(anyPattern, anyPattern, anySubject, (first, second, subject) => {
      assert.equal(isValidLiteralSpan(Span.of(subject)), isValidLiteral(subject));
      if (!isValidLiteral(subject)) return;
      assert.equal(covers(first, subject), matches(first, subject));
      if (matches(first, subject) && matches(second, subject)) assert(overlap(first, second));
      if (covers(first, second) && matches(second, subject)) assert(matches(first, subject));
    }),
    { ...RUNS, numRuns: 3000 },
  );
});

test("a scan finds every pattern that stays, while the tree grows and shrinks under it", async () => {
  const sizes = fc.array(fc.nat(300), { minLength: 1, maxLength: 40 });
  await fc.assert(
    fc.property(fc.integer(), sizes, (seed, sizes) => {
      const tree = new SubjectTree(seed);
      const missed = new Set(Array.from({ length: 40 }, (_, at) => `stays.${at}`));
      for (const pattern of missed) tree.set(pattern, pattern);
      let size = 0;
      for (const pattern of tree.scan()) {
        missed.delete(pattern);
        const wanted = sizes.pop() ?? size;
        for (; size < wanted; size++) tree.set(`passes.${size}`, "");
        while (size > wanted) tree.delete(`passes.${--size}`);
      }
      assert.deepEqual([...missed], []);
    }),
    RUNS,
  );
});
