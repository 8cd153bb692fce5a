import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import {
  JsonNumeral,
  JsonSyntaxError,
  MAX_JSON_DEPTH,
  parseJson,
  stringifyJson,
} from "../../src/base/json.ts";

const seeded = { seed: 4, numRuns: 500 };

test("stringifyJson prints big integers exactly, maps as objects, and no undefined member", () => {
  const value = {
    max: 2n ** 63n - 1n,
    huge: 1e21,
    absent: undefined,
    map: new Map([["__proto__", 1], ["2", undefined], ["1", 0.5]]),
    list: [undefined, NaN],
  };
  assert.equal(
    stringifyJson(value),
    '{"max":9223372036854775807,"huge":1000000000000000000000,"map":{"__proto__":1,"1":0.5},"list":[null,null]}',
  );
});

test("stringifyJson lays out ordinary values as the built-in does", async () => {
  const isOrdinary = (value) => !/\d{16}|e\+/.test(JSON.stringify(value));
  await fc.assert(
    fc.property(fc.jsonValue().filter(isOrdinary), fc.nat(3), (value, indent) => {
      assert.equal(stringifyJson(value, indent), JSON.stringify(value, null, indent));
    }),
    seeded,
  );
});

test("parseJson keeps what a number cannot hold, and any key", () => {
  assert.deepEqual(
    parseJson(' {"__proto__": [9007199254740991, 9007199254740993, 1.0, 1e3, -0], "a\\u0062": "\\n"} '),
    new Map([
      ["__proto__", [2 ** 53 - 1, ...["9007199254740993", "1.0", "1e3"].map((n) => new JsonNumeral(n)), 0]],
      ["ab", "\n"],
    ]),
  );
});

test("parseJson accepts exactly what the built-in accepts, with the same meaning", async () => {
  const damaged = fc.tuple(fc.json(), fc.nat(40), fc.nat(2), fc.constantFrom("", ...'{}[]",:\\0-.eu \n'))
    .map(([text, at, cut, insert]) => text.slice(0, at) + insert + text.slice(at + cut));
  await fc.assert(
    fc.property(fc.oneof(fc.json(), damaged), (text) => {
      let expected;
      try {
        expected = JSON.stringify(JSON.parse(text));
      } catch {
        return assert.throws(() => parseJson(text), JsonSyntaxError);
      }
      assert.equal(JSON.stringify(JSON.parse(stringifyJson(parseJson(text)))), expected);
    }),
    { ...seeded, numRuns: 3000 },
  );
});

test("parseJson names the fault", () => {
  const cases = [
    ["", "unexpected end of JSON input"],
    ['{"a":"b', "unexpected end of JSON input"],
    ["x", "invalid character 'x' looking for beginning of value"],
    ["{'a':1}", "invalid character '\\'' looking for beginning of object key string"],
    ["nope", "invalid character 'o' in literal null (expecting 'u')"],
    ['"\n"', "invalid character '\\n' in string literal"],
    ["{} {}", "invalid character '{' after top-level value"],
    ["[".repeat(1e6), `nested more than ${MAX_JSON_DEPTH} deep`],
  ];
  for (const [text, message] of cases) assert.throws(() => parseJson(text), { message });
});
