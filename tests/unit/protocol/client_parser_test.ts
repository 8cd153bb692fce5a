import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import * as fc from "fast-check";
import { ClientParser } from "../../../src/protocol/client_parser.ts";
import { IMPLIED_CONNECT, parseConnect } from "../../../src/protocol/connect_request.ts";
import { ProtocolError } from "../../../src/protocol/protocol_error.ts";
import { toByteString } from "../../../src/base/text.ts";

const RUNS = { seed: 3, numRuns: 1000 };
const LIMITS = { maxControlLineBytes: 64, maxPayloadBytes: 600 };
/** The longest frame: a verb, its line, and a payload. */
const MAX_FRAME_BYTES = 10 + LIMITS.maxControlLineBytes + LIMITS.maxPayloadBytes + 2;

const textOf = (span) => Buffer.from(span.view()).toString("latin1");

/** Notes the largest buffer that the parser kept input in. */
class WatchedParser extends ClientParser {
  chunk;
  largestKept = 0;

  readFrame(bytes, ...rest) {
    if (bytes.buffer !== this.chunk.buffer) this.largestKept = Math.max(this.largestKept, bytes.length);
    return super.readFrame(bytes, ...rest);
  }
}

/** Feeds chunks of the given sizes in turn, through a buffer that is then wiped, as a socket's would be. */
function parse(input, sizes = [input.length], { stopsAtEach = false } = {}) {
  const operations = [];
  const note = (...parts) => {
    operations.push(parts);
    if (stopsAtEach) parser.stop();
  };
  const parser = new WatchedParser({
    onConnect: (json) => note("CONNECT", json),
    onPublish: ({ subject, reply, header, payload }, isHeaderForm) =>
      note(isHeaderForm ? "HPUB" : "PUB", ...[subject, reply, header, payload].map(textOf)),
    onSubscribe: (...names) => note("SUB", ...names.map((name) => toByteString(`${name ?? ""}`))),
    onUnsubscribe: (sid, limit) => note("UNSUB", toByteString(`${sid}`), limit),
    onPing: () => note("PING"),
    onPong: () => note("PONG"),
    onError: (text) => note("-ERR", text),
  }, LIMITS);
  try {
    for (let at = 0, turn = 0; at < input.length; turn++) {
      parser.chunk = new Uint8Array(Buffer.from(input.slice(at, at + sizes[turn % sizes.length]), "latin1"));
      at += parser.read(parser.chunk);
      parser.chunk.fill(0);
    }
  } catch (error) {
    assert(error instanceof ProtocolError, error);
    operations.push([error.fault]);
  }
  assert(parser.largestKept <= MAX_FRAME_BYTES, `kept ${parser.largestKept} bytes`);
  return operations;
}

const textFrom = (units, lengths) => fc.string({ unit: fc.constantFrom(...units), size: "max", ...lengths });
const name = textFrom("aZ9.*>\0\xc3\xa9\xff", { minLength: 1, maxLength: 12 });
const optionalName = fc.oneof(name, fc.constant(""));
const body = fc.oneof(...[4, 300].map((maxLength) => textFrom("\r\n P1\xff", { maxLength })));
const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 700 })), {
  minLength: 1,
});

/** An operation as the parser should report it, the fields of its line, and its payload if it has one. */
const meaning = fc.oneof(
  fc.tuple(name, optionalName, body).map(([to, reply, payload]) => [
    ["PUB", to, reply, "", payload],
    [to, reply, payload.length],
    payload,
  ]),
  fc.tuple(name, optionalName, body, body).map(([to, reply, header, payload]) => [
    ["HPUB", to, reply, header, payload],
    [to, reply, header.length, header.length + payload.length],
    header + payload,
  ]),
  fc.tuple(name, optionalName, name).map((fields) => [["SUB", ...fields], fields]),
  fc.tuple(name, fc.nat(999)).map(([sid, limit]) => [["UNSUB", sid, limit], [sid, limit || ""]]),
  fc.constantFrom([["PING"], []], [["PONG"], []], [["CONNECT", '{"a": 1}'], ['{"a": 1}']]),
);

const frames = fc.array(
  fc.tuple(meaning, fc.nat(127), fc.constantFrom(" ", "\t", "  "), fc.constantFrom("\r\n", "\n")).map(
    ([[operation, fields, payload], lowerCaseBits, blank, lineEnd]) => {
      const verb = [...operation[0]].map((letter, n) =>
        lowerCaseBits >> n & 1 ? letter.toLowerCase() : letter
      );
      const line = [verb.join(""), ...fields.filter((field) => field !== "")].join(blank) + lineEnd;
      return { operation, text: payload === undefined ? line : `${line}${payload}\r\n` };
    },
  ),
  { minLength: 1 },
);
const wireOf = (list) => list.map(({ text }) => text).join("");

test("any split gives the operations that were written, also if reading stops after each", async () => {
  await fc.assert(
    fc.property(frames, sizes, fc.boolean(), (list, sizes, stopsAtEach) => {
      assert.deepEqual(parse(wireOf(list), sizes, { stopsAtEach }), list.map(({ operation }) => operation));
    }),
    RUNS,
  );
});

test("damaged input only ever throws ProtocolError, and ends the same way in any split", async () => {
  const noise = fc.constantFrom(
    "",
    " ",
    "\r",
    "\n",
    "9",
    "-",
    "\xff",
    "PUB ",
    "HPUB a 3 ",
    " ".repeat(70),
    "a".repeat(70),
  );
  const damaged = fc.tuple(
    frames,
    fc.array(fc.tuple(fc.nat(), fc.nat(3), noise), { minLength: 1, maxLength: 3 }),
  )
    .map(([list, edits]) =>
      edits.reduce((text, [place, cut, insert]) => {
        const at = place % (text.length + 1);
        return text.slice(0, at) + insert + text.slice(at + cut);
      }, wireOf(list))
    );
  const garbage = fc.uint8Array({ minLength: 1 }).map((bytes) => String.fromCharCode(...bytes));
  await fc.assert(
    fc.property(fc.oneof(damaged, damaged, garbage), sizes, (input, sizes) => {
      assert.deepEqual(parse(input, sizes), parse(input));
    }),
    RUNS,
  );
});

test("an endless line is refused at the same byte, however it arrives", () => {
  for (const start of ["PUB ", "sub ", "CONNECT", "PING", "INFO {"]) {
    for (const filler of "a \r") {
      for (const size of [1, 7, 100]) {
        assert.deepEqual(parse(start.padEnd(73, filler), [size]), []);
        assert.deepEqual(parse(start.padEnd(74, filler), [size]), [["line too long"]]);
      }
    }
  }
});

test("a stated size takes no memory until its bytes arrive", () => {
  const parser = new WatchedParser({}, { maxControlLineBytes: 4096, maxPayloadBytes: 1e9 });
  for (const text of ["PUB a 9999", "99999\r\nabc"]) {
    parser.read(parser.chunk = new TextEncoder().encode(text));
  }
  assert(parser.largestKept > 0 && parser.largestKept < 1024, `${parser.largestKept}`);
});

test("CONNECT takes any JSON, or throws a ProtocolError that does not quote it", async () => {
  const key = fc.constantFrom("pass", "PASS", "verbose", "protocol", "__proto__", "constructor", "other");
  const object = fc.array(fc.tuple(key, fc.oneof(fc.jsonValue(), fc.constantFrom("secret", ["secret"]))))
    .map((entries) => JSON.stringify(Object.fromEntries(entries)));
  await fc.assert(
    fc.property(fc.oneof(object, object.map((json) => json.slice(0, -1)), fc.json()), (json) => {
      let request;
      try {
        request = parseConnect(json, IMPLIED_CONNECT);
      } catch (error) {
        return assert(error instanceof ProtocolError && !error.message.includes("secret"), error);
      }
      const types = (fields) => Object.entries(fields).map(([name, value]) => [name, typeof value]);
      assert.deepEqual(types(request), types(IMPLIED_CONNECT));
    }),
    RUNS,
  );
});
