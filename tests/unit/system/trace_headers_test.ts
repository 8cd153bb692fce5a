import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { Span } from "../../../src/base/span.ts";
import {
  DESTINATION,
  DESTINATION_FIELD,
  fieldsOf,
  PARENT_FIELD,
  withField,
} from "../../../src/system/tracing/headers.ts";

const PIECES = [
  "NATS/1.0",
  "\r\n",
  "\n",
  "\r",
  ":",
  " ",
  "x",
  DESTINATION,
  "Nats-Trace-",
  "Dest",
  "TraceParent",
  "trace",
];
const header = fc.array(fc.constantFrom(...PIECES), { maxLength: 20 }).map((pieces) => pieces.join(""));

test("the quick search finds a field wherever it is", async () => {
  await fc.assert(
    fc.property(header, (text) => {
      assert.equal(DESTINATION_FIELD.isIn(Span.of(text)), text.includes(`${DESTINATION}:`));
      assert.equal(PARENT_FIELD.isIn(Span.of(text)), /traceparent:/i.test(text));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test("no other destination survives the one that is set, however the lines are broken", async () => {
  await fc.assert(
    fc.property(header, (text) => {
      const edited = Span.of(withField(Span.of(text), DESTINATION, "only"));
      assert.deepEqual(fieldsOf(edited).get(DESTINATION), ["only"]);
      assert.doesNotMatch(edited.toString().replaceAll("\r\n", ""), /[\r\n]/);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
