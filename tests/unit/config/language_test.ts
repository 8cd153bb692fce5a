import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { Findings } from "../../../src/config/errors.ts";
import { configure, parse, refusal } from "./support.ts";

const value = (text) => parse(`a: ${text}\n`).a;

function warnings(content) {
  const findings = new Findings();
  parse(content, {}, findings);
  return findings.warnings;
}

test("entries take any separator and terminator", () => {
  const expected = { a: 1n, b: 2n, c: 3n, d: 4n, "e f": 5n, g: 6n };
  const text = `a: 1; b = 2, c 3 # note\n// note\nd:4\n"e f": 5\n'g'\n= 6`;
  assert.deepEqual(parse(text), expected);
  assert.deepEqual(parse(`outer {\n${text}\n}`), { outer: expected });
  assert.deepEqual(parse(`{\n${text}\n}`), expected);
});

test("lists take commas, new lines, comments and a last comma", () => {
  assert.deepEqual(value("[1, two\n# note\n'3', [], {b: 4k}, 5] // note"), [
    1n,
    "two",
    "3",
    [],
    { b: 4000n },
    5n,
  ]);
  assert.deepEqual(value("[\n  x,\n]"), ["x"]);
});

test("the last duplicate wins whole", () => {
  assert.deepEqual(parse("a { b: 1 }\na { c: 2 }"), { a: { c: 2n } });
});

test("integers are exact to 64 bits, with decimal and binary units", () => {
  const cases = {
    "9223372036854775807": 2n ** 63n - 1n,
    "-9223372036854775808": -(2n ** 63n),
    "9007199254740993": 9007199254740993n,
    "0010": 10n,
    "2k": 2000n,
    "2KB": 2048n,
    "-2Ki": -2048n,
    "3MiB": 3n << 20n,
    "3G": 3_000_000_000n,
    "1tb": 1n << 40n,
    "1p": 10n ** 15n,
    "7EiB": 7n << 60n,
  };
  for (const [text, expected] of Object.entries(cases)) assert.equal(value(text), expected, text);
  for (const text of ["9223372036854775808", "8eb", "1".repeat(500), "9".repeat(400) + ".0"]) {
    assert.match(refusal(() => value(text)), /^n.conf:1:4: this number does not fit/);
  }
});

test("a word that is not exactly a number is text", () => {
  const words =
    "8m4dwr 4e2abc 1m30s 1.5s 500ms 12kbb 10.0.0.1:4222 ./data -x 0f8f-12ab nats://u:p@h:1 ab#1 12#b 1'a";
  for (const word of words.split(" ")) assert.equal(value(word), word);
});

test("booleans, fractions and dates", () => {
  assert.deepEqual(value("[true, YES, on, False, no, OFF, 'true']"), [
    true,
    true,
    true,
    false,
    false,
    false,
    "true",
  ]);
  assert.deepEqual(value("[1.5, -0.25, 2016-05-04T18:53:41Z]"), [1.5, -0.25, "2016-05-04T18:53:41Z"]);
});

test("a comment may touch a quoted string, a fraction, a negative number or an IP address", () => {
  assert.deepEqual(['"x"#c', "1.5#c", "-1//c", "10.0.0.1:80#c"].map(value), ["x", 1.5, -1n, "10.0.0.1:80"]);
});

test("quotes, escapes and blocks of text", () => {
  assert.equal(value(String.raw`"\t\n\r\"\\\/ \x41\xc3\xa9 \u003e\ud83d\ude00"`), '\t\n\r"\\/ Aé >😀');
  assert.equal(value(String.raw`'C:\new $x'`), String.raw`C:\new $x`);
  assert.equal(value(String.raw`a\x20b`), "a b");
  assert.equal(value(String.raw`"\xff"`), "\udcff");
  assert.equal(value("stray'"), "stray");
  assert.equal(value("(\n one (1)\n) two\n)"), "\n one (1)\n) two\n");
});

test("bcrypt hashes are not variables", () => {
  for (const hash of ["$2a$11$abc./d", "$2b$10$x", "$2y$10$x"]) assert.equal(value(hash), hash);
});

test("variables come from the nearest block, then from the environment", () => {
  const text = "X: 1\nY: [a]\nb { X: 2; x: $X; y: $Y; z: [$Z] }\nx: $X\nq: '$X'";
  assert.deepEqual(parse(text, { env: { X: "9", Z: "3kb" } }), {
    X: 1n,
    Y: ["a"],
    b: { X: 2n, x: 2n, y: ["a"], z: [3072n] },
    x: 1n,
    q: "$X",
  });
  assert.match(refusal(() => parse("b { X: 1 }\na: $X")), /^n.conf:2:4: variable "X" is not set/);
});

test("an environment variable is read as one value", () => {
  const read = (A) => parse("a: $A", { env: { A, B: "{ b: on }", LOOP: "$A" } }).a;
  assert.deepEqual(["", "4e2abc", '"12"', "x\r\n", "[1, 2]", "$B"].map(read), ["", "4e2abc", "12", "x", [
    1n,
    2n,
  ], { b: true }]);
  assert.match(refusal(() => read("two, words here")), /^n.conf:1:4: in \$A: expected one value/);
  assert.match(refusal(() => read("$LOOP")), /cycle: \$A -> \$LOOP -> \$A$/);
});

test("includes are relative to the including file, and share their variables with it", () => {
  const files = { "d/one.conf": "include '../two.conf'\nb: 1", "two.conf": "V: 2", "/etc/x.conf": "c: 3" };
  assert.deepEqual(parse('b: 0\ninclude d/one.conf; v: $V\nm { INCLUDE "/etc/x.conf" }', { files }), {
    V: 2n,
    b: 1n,
    v: 2n,
    m: { c: 3n },
  });
  assert.deepEqual(parse("include /etc/x.conf", { files: { ...files, "etc/x.conf": "c: 4" } }), { c: 4n });
});

test("an error gives the file, line and column", () => {
  const cases = [
    ["a: 1\n  b: two words", "2:10: expected a new line"],
    ["a {\n b: 1\n", "1:3: this { is never closed"],
    ["\na: [1,\n", "2:4: this [ is never closed"],
    ['a: "x\nb: 1', '1:4: this " is never closed'],
    ["'a: 1", "1:1: this ' is never closed"],
    ["a: (\nx )\n", "1:4: this ( starts a block"],
    ["a:\nb: 1", "1:1: this key has no value"],
    ["a { b }", "1:5: this key has no value"],
    ["a: 1\nb", "2:1: this key has no value"],
    ["= 1", "1:1: expected a key"],
    ["a: [1,,2]", "1:7: expected a value"],
    ['a: "C:\\dir"', "1:7: unknown escape"],
    ["a: 1\nb\0: 2", "2:2: found a zero byte"],
    ["\ninclude gone.conf", "2:1: cannot read the configuration file gone.conf: no such file"],
    ["include ./n.conf", "1:1: includes form a cycle: n.conf -> n.conf"],
  ];
  for (const [text, start] of cases) {
    const expected = `n.conf:${start}`;
    assert.equal(refusal(() => parse(text)).slice(0, expected.length), expected);
  }
  assert.match(refusal(() => parse("include b.conf", { files: { "b.conf": "\n\n:" } })), /^b.conf:3:1: /);
});

test("what is accepted but probably a mistake draws a warning", () => {
  assert.deepEqual(warnings("a { b: 1 }\n}"), ["n.conf:2:1: this } closes nothing"]);
  assert.deepEqual(warnings("{ a: 1\n"), ["n.conf:1:1: this { is never closed"]);
  assert.match(warnings("a: “x”")[0], /^n.conf:1:4: a curly quote/);
  assert.deepEqual(warnings('{"a": null, "b": nullable}'), ['n.conf:1:7: null is read as the text "null"']);
  assert.match(warnings(Buffer.from("a: 1\nb: café", "latin1"))[0], /^n.conf:2:7: this is not UTF-8/);
  assert.equal(warnings("}\n".repeat(1000)).length, 101);
});

test("a byte-order mark, UTF-16 and CRLF change nothing", () => {
  const clean = 'port: 1 # é\nserver_metadata { a: "ü\n😀", b: (\nx\n)\n}\n';
  const expected = configure(clean);
  for (const lines of [clean, clean.replaceAll("\n", "\r\n"), clean.replaceAll("\n", "\r")]) {
    for (const text of [lines, "\ufeff" + lines]) {
      for (
        const bytes of [
          Buffer.from(text),
          Buffer.from(text, "utf16le"),
          Buffer.from(text, "utf16le").swap16(),
        ]
      ) {
        assert.deepEqual(configure(bytes), expected);
      }
    }
  }
  assert.match(refusal(() => parse(Buffer.from("a: 1", "utf16le").subarray(0, 7))), /not valid UTF-16/);
});

test("nesting is limited, also through variables", () => {
  assert.equal(value("[".repeat(64) + "]".repeat(64)).length, 1);
  assert.match(refusal(() => value("[".repeat(100_000))), /nested more than 64 deep/);
  assert.match(refusal(() => parse("{".repeat(100_000))), /nested more than 64 deep/);
  assert.match(refusal(() => parse("a: 1\n" + "a: [$a]\n".repeat(70))), /nested more than 64 deep/);
});

test("a small file cannot grow without bound", () => {
  const doubling = `a: ${"x".repeat(1000)}\n` + "a: [$a, $a]\n".repeat(50);
  assert.match(refusal(() => parse(doubling)), /larger than 64MB/);

  const chain = (length, body) =>
    Object.fromEntries(Array.from({ length }, (_, n) => [`f${n}`, body(`f${n + 1}`)]));
  const deep = chain(40, (next) => `include ${next}`);
  assert.match(refusal(() => parse("include f0", { files: deep })), /includes are nested more than 32 deep/);
  const wide = { ...chain(30, (next) => `include ${next}\ninclude ${next}`), f30: new Uint8Array() };
  assert.match(refusal(() => parse("include f0", { files: wide })), /more than 100000 files/);
  assert.match(refusal(() => value(`[${"a,".repeat(1_000_001)}]`)), /more than 1000000 values/);
});

test("the digest is the one that nats-server -t prints", () => {
  const text = String.raw`port: 4333
server_tags: [b, a]
authorization { timeout: 1.5 }
server_metadata { z: "<\xff&\n", "é": "ü", "😀": x, "～": y }
debug: on`;
  assert.equal(
    configure(text).options.config_digest,
    "sha256:d075033aa1874c11760ce08d1135b9f9b48dc37f67619780790844ba5963341c",
  );
});
