import assert from "node:assert/strict";
import { test } from "node:test";
import { memoryBudget } from "../../../src/jetstream/memory_budget.ts";

const MIB = 2 ** 20;

test("a small container keeps room for the engine, and a large machine gives streams three quarters", () => {
  const inMebibytes = (total) => Object.values(memoryBudget(total * MIB)).map((bytes) => bytes / MIB);
  assert.deepEqual(inMebibytes(128), [32, 4, 8]);
  assert.deepEqual(inMebibytes(512), [320, 16, 32]);
  assert.deepEqual(inMebibytes(16_384), [12_288, 40, 64]);
});
