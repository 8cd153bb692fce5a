import assert from "node:assert/strict";
import { test } from "node:test";
import { stringifyJson } from "../../../src/base/json.ts";
import { errors } from "../../../src/jetstream/errors.ts";

test("an API error is an Error without a stack, and prints as the wire has it", () => {
  const error = errors.wrongLastSequence(7);
  assert.ok(error instanceof Error);
  assert.equal(error.stack, undefined);
  assert.equal(error.message, "wrong last sequence: 7");
  assert.equal(stringifyJson(error), '{"code":400,"err_code":10071,"description":"wrong last sequence: 7"}');
});

test("a detail stays text", () => {
  assert.equal(errors.wrongLastMessageId("$& {}").description, "wrong last msg ID: $& {}");
});

test("no two errors share a number", () => {
  const numbers = Object.values(errors).map((make) => make("").err_code);
  assert.equal(new Set(numbers).size, numbers.length);
});
