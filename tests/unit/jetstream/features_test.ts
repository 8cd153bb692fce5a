import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { Span } from "../../../src/base/span.ts";
import { Delivery } from "../../../src/jetstream/sourcing/delivery.ts";
import { addCopy, readCopies, Verdict } from "../../../src/jetstream/stream/commands.ts";
import { FastReply } from "../../../src/jetstream/stream/fast_reply.ts";
import { fieldPrefixes, rewrittenHeader } from "../../../src/jetstream/stream/header_rewrite.ts";
import { Timetable } from "../../../src/jetstream/stream/timetable.ts";
import { Message } from "../../../src/protocol/message.ts";

const SEEDED = { seed: 1, numRuns: 200 };

test("a timetable gives its live entries in order, and holds few others", async () => {
  const step = fc.record({ due: fc.nat(30), removes: fc.boolean(), takes: fc.nat(5) });
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 300, size: "max" }), (steps) => {
      const live = new Map();
      const timetable = new Timetable({
        get messages() {
          return live.size;
        },
        has: (sequence) => live.has(sequence),
      });
      for (const [sequence, { due, removes, takes }] of steps.entries()) {
        timetable.add(due, (live.set(sequence, due), sequence));
        if (removes) live.delete(sequence);
        if (takes > 0 || live.size === 0) continue;
        while (!live.has(timetable.firstSequence)) timetable.removeFirst();
        const [first] = [...live].sort(([a, aDue], [b, bDue]) => aDue - bDue || a - b);
        assert.deepEqual([timetable.firstSequence, timetable.firstDueMillis], first);
        timetable.removeFirst();
        live.delete(first[0]);
      }
    }),
    { ...SEEDED, numRuns: 50 },
  );
  // One key, overwritten again and again, beside 99 that stay.
  let last = 0;
  const timetable = new Timetable({ messages: 100, has: (sequence) => sequence < 99 || sequence === last });
  for (; last < 10_000; last++) timetable.add(last, last);
  assert(timetable.size <= 400, `${timetable.size} entries`);
});

test("a copy keeps its time to the nanosecond, from either form of ack subject", async () => {
  const forms = fc.constantFrom(["S.C", ""], ["hub.hash.S.C", ""], ["_.hash.S.C", ".more"]);
  await fc.assert(
    fc.property(
      fc.bigInt(0n, 2n ** 62n),
      fc.integer({ min: 1, max: 8e15 }),
      forms,
      (nanos, sequence, [names, end]) => {
        const delivery = new Delivery();
        assert(delivery.read(Span.of(`$JS.ACK.${names}.1.${sequence}.7.${nanos}.9${end}`)));
        assert.deepEqual([delivery.number, delivery.pending], [7, 9]);
        const copies = new ByteWriter(16);
        addCopy(copies, delivery, Message.of({ subject: "a", payload: "b" }), Verdict.unwanted);
        const read = [];
        readCopies(copies.view(), (message, ...rest) => read.push(`${message.payload}`, ...rest) > 0);
        assert.deepEqual(read, ["b", Verdict.unwanted, sequence, nanos]);
      },
    ),
    SEEDED,
  );
  for (
    const reply of [
      "",
      "$JS.FC.S.C.x",
      "$JS.ACK.S.C.1.2.3.4",
      "$JS.ACK.S.C.1.x.3.4.5",
      "$JS.ACK.S.C.1.0.3.4.5",
    ]
  ) {
    assert.equal(new Delivery().read(Span.of(reply)), false, reply);
  }
});

test("a fast batch's reply subject reads the same whatever came before it", async () => {
  const token = (...choices) => fc.constantFrom(...choices);
  const reply = fc.tuple(
    token("in", "_R_.x in", ""),
    token("a", "b", ""),
    token("5", "x"),
    token("ok", "fail", "no"),
    token("0", "1", "22", "x", "", "1234567890123456"),
    token("0", "1", "2", "3", "4", "5", "11"),
  ).map((tokens) => `${tokens.join(".")}.$FI`);
  const grammar = /\.([^.]+)\.[^.]*\.(ok|fail)\.(1\.[024]|22\.[1-4])\.\$FI$/;
  await fc.assert(
    fc.property(fc.array(reply), (replies) => {
      const steering = new FastReply();
      for (const text of replies) {
        const [, id, gaps, place] = grammar.exec(text) ?? [];
        assert.equal(steering.read(Span.of(text)), id !== undefined, text);
        assert.equal(`${steering.answerTo}`, text.split(" ")[0]);
        if (id === undefined) continue;
        assert.deepEqual([steering.id, steering.allowsGaps, steering.number], [
          id,
          gaps === "ok",
          parseInt(place),
        ]);
      }
    }),
    SEEDED,
  );
});

test("fields go from a header by how their lines begin", () => {
  const rewritten = (header, ...added) =>
    `${rewrittenHeader(Span.of(header), fieldPrefixes("A:", "B-"), added)}`;
  assert.equal(rewritten("NATS/1.0\r\nA: 1\r\nAB: A: 2\r\nB-x: 3\r\n\r\n"), "NATS/1.0\r\nAB: A: 2\r\n\r\n");
  assert.equal(rewritten("NATS/1.0\r\nA: 1\r\nA: 2\r\n\r\n"), "");
  assert.equal(rewritten("", ["A", "x\r\ny"]), "NATS/1.0\r\nA: x y\r\n\r\n");
});
