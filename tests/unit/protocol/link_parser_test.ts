import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { Span, wordsOf } from "../../../src/base/span.ts";
import { decodeText, encodeText } from "../../../src/base/text.ts";
import { interestLine, MessageLine } from "../../../src/protocol/link_encoder.ts";
import { parseLinkInfo } from "../../../src/protocol/link_greetings.ts";
import { LinkParser } from "../../../src/protocol/link_parser.ts";
import { ProtocolError } from "../../../src/protocol/protocol_error.ts";

const RUNS = { seed: 6, numRuns: 300 };

function parse(input, { isLeaf = false, namesAccounts = !isLeaf, gated = false, cuts = [] } = {}) {
  const heard = [];
  const note = (name) => (value) => heard.push(value === undefined ? name : { [name]: value });
  const handler = {
    ...Object.fromEntries(
      ["Info", "Connect", "Interest", "Ping", "Pong", "Error", "PrematureOperation"].map((
        name,
      ) => [`on${name}`, note(name)]),
    ),
    onMessage({ message: { subject, reply, header, payload }, account, origin, queues }) {
      const spans = { origin, account, subject, reply, queues, header, payload };
      heard.push(Object.fromEntries(Object.entries(spans).map(([name, span]) => [name, `${span}`])));
    },
  };
  const parser = Object.assign(new LinkParser(handler, isLeaf, 1000), { namesAccounts, gated });
  const bytes = typeof input === "string" ? encodeText(input) : input;
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  for (const [at, end] of ends.entries()) parser.read(bytes.slice(ends[at - 1] ?? 0, end));
  return heard;
}

const word = fc.stringMatching(/^[a-z$_é][a-z0-9._@é]{0,8}$/);
const maybe = (arbitrary) => fc.oneof(fc.constant(""), arbitrary);
const cuts = fc.array(fc.nat(), { maxLength: 6 });
const dialect = fc.constantFrom({ isLeaf: true, namesAccounts: false }, {
  isLeaf: false,
  namesAccounts: true,
}, { isLeaf: false, namesAccounts: false });

test("a message reads back as it was written, wherever the bytes are cut", async () => {
  const message = fc.record({
    origin: maybe(word),
    account: word,
    subject: word,
    reply: maybe(word),
    queues: fc.array(word, { maxLength: 12 }).map((names) => names.join(" ")),
    header: maybe(fc.constant("NATS/1.0\r\na: b\r\n\r\n")),
    payload: fc.string({ unit: fc.constantFrom("a", " ", "\r", "\n") }),
  }, { noNullPrototype: true });
  await fc.assert(
    fc.property(dialect, fc.array(message, { maxLength: 4 }), cuts, (terms, drawn, cuts) => {
      const messages = drawn.map((each) => ({
        ...each,
        ...terms.isLeaf && { origin: "" },
        ...!terms.namesAccounts && { account: "" },
      }));
      const frames = messages.map((each) => {
        const line = Object.assign(new MessageLine(), {
          isForLeaf: terms.isLeaf,
          headerBytes: each.header.length,
        });
        line.totalBytes = each.header.length + each.payload.length;
        for (const name of ["origin", "account", "subject", "reply", "queues"]) {
          line[name].aimAt(Span.of(each[name]));
        }
        const bytes = new Uint8Array(line.maxBytes);
        return `${
          decodeText(bytes, 0, line.write(bytes, wordsOf(bytes), 0))
        }${each.header}${each.payload}\r\n`;
      });
      assert.deepEqual(parse(frames.join(""), { ...terms, cuts }), messages);
    }),
    RUNS,
  );
});

test("interest reads back as it was written", async () => {
  const drawn = fc.record({
    origin: maybe(word),
    account: word,
    pattern: word,
    queue: fc.option(word, { nil: undefined }),
    weight: fc.nat(3),
  });
  await fc.assert(
    fc.property(dialect, drawn, cuts, (terms, { origin, account, pattern, queue, weight }, cuts) => {
      const interest = {
        account: terms.namesAccounts ? account : undefined,
        origin: terms.isLeaf ? "" : origin,
        pattern,
        queue,
        weight: queue === undefined ? Math.min(weight, 1) : weight,
      };
      assert.deepEqual(parse(`${interestLine(interest, terms.isLeaf)}\r\n`, { ...terms, cuts }), [{
        Interest: interest,
      }]);
    }),
    RUNS,
  );
});

test("bad lines are refused with their cause", () => {
  for (
    const [input, cause] of [
      ["RMSG A 3\r\n", /bad arguments to RMSG: "A 3"/],
      ["RMSG A a ? q 0\r\n\r\n", /bad arguments to RMSG/],
      ["HMSG A a 5 4\r\n", /bad arguments to HMSG/],
      ["RMSG A a 1001\r\n", /maximum payload exceeded: 1001 vs 1000/],
      ["RMSG A a 1\r\nab\r\n", /does not end after its stated 1 bytes/],
      ["RS+ A a q\r\n", /bad arguments to RS\+/],
      ["RS+ A a q many\r\n", /bad arguments to RS\+/],
      ["LS- A a\r\n", /bad arguments to LS-/],
      ["PUB a 0\r\n", /unknown operation "PUB"/],
      [`INFO ${"x".repeat(2 ** 20)}`, /maximum control line exceeded/],
    ]
  ) assert.throws(() => parse(input), cause);
});

test("before the handshake only greetings are taken, and only short ones", () => {
  assert.deepEqual(parse("ping\r\nINFO {}\r\nRS+ A a\r\nPING\r\n", { gated: true }), [
    "Ping",
    { Info: "{}" },
    "PrematureOperation",
  ]);
  assert.deepEqual(parse("RMSG A a 0\r\n\r\n", { gated: true }), ["PrematureOperation"]);
  assert.throws(
    () => parse(`CONNECT ${"x".repeat(2 ** 16)}`, { gated: true }),
    /maximum control line exceeded/,
  );
});

test("any bytes are read or refused, and nothing else goes wrong", async () => {
  const piece = fc.constantFrom(
    "RMSG ",
    "LMSG ",
    "HMSG ",
    "RS+ ",
    "LS- ",
    "A- ",
    "INFO ",
    "a ",
    "+ ",
    "| ",
    "0",
    "2 ",
    "9",
    "\r\n",
    "\n",
    "\xff",
  );
  await fc.assert(
    fc.property(dialect, fc.array(piece, { maxLength: 30 }), cuts, (terms, pieces, cuts) => {
      const outcome = (cuts) => {
        try {
          return parse(pieces.join(""), { ...terms, cuts });
        } catch (error) {
          assert(error instanceof ProtocolError, error);
          return error.fault;
        }
      };
      assert.deepEqual(outcome(cuts), outcome([]));
    }),
    { ...RUNS, numRuns: 2000 },
  );
});

test("a field of INFO that has the wrong type is named", () => {
  assert.deepEqual(parseLinkInfo(`{"import":{"deny":["a"]},"connect_urls":null,"new":1}`).import, {
    allow: [],
    deny: ["a"],
  });
  assert.throws(
    () => parseLinkInfo(`{"connect_urls":[1]}`),
    /INFO's "connect_urls" must be a list of strings/,
  );
  assert.throws(() => parseLinkInfo(`{"export":{"allow":"a"}}`), /INFO's "allow" must be a list of strings/);
});
