import * as fc from "fast-check";
import assert from "node:assert/strict";
import { test } from "node:test";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { decodeText } from "../../../src/base/text.ts";
import { formatTime } from "../../../src/base/time.ts";
import { addNanos, addTime } from "../../../src/base/time_digits.ts";

// Floating point goes wrong just beside a whole second.
const nearASecond = fc.tuple(fc.bigInt(1n, 9_223_372_035n), fc.bigInt(-2000n, 2000n))
  .map(([seconds, nanos]) => seconds * 1_000_000_000n + nanos);
const times = fc.oneof(fc.bigInt(0n, 2n ** 63n - 1n), nearASecond, fc.constantFrom(0n, 86_400_000_000_000n));

for (const [add, slowly] of [[addNanos, String], [addTime, formatTime]]) {
  test(`${add.name} is exact for any time`, async () => {
    const property = fc.property(times, (nanos) => {
      const writer = new ByteWriter(1);
      writer.addAscii("0");
      add(writer, nanos);
      assert.equal(decodeText(writer.view()), `0${slowly(nanos)}`);
    });
    await fc.assert(property, { seed: 1, numRuns: 3000 });
  });
}
