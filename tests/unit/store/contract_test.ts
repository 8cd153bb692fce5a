import assert from "node:assert/strict";
import { test } from "node:test";
import { Span } from "../../../src/base/span.ts";
import { randomInt32 } from "../../../src/store/bytes.ts";
import { hashSubject } from "../../../src/store/index/subject_hash.ts";
import { MemoryStore } from "../../../src/store/memory/memory_store.ts";
import { StoredMessage } from "../../../src/store/message_store.ts";
import { SeededRandom } from "../../sim/random.ts";
import { allMessages, filterOf, put, Rig, sequencesOf } from "./rig.ts";

/** Gives every store the same hash seed. */
const zeros = { fill: (bytes) => bytes.fill(0) };

function contract(name, run) {
  test(`memory store: ${name}`, () => run(new MemoryStore(new SeededRandom(1)), "memory"));
  test(`file store: ${name}`, async () =>
    run((await Rig.started(1, { segmentBytes: 100_000 })).store, "file"));
}

const bounds = (store) => [store.messages, store.firstSequence, store.lastSequence];

contract("a new one has no sequences", (store) => {
  assert.deepEqual(bounds(store), [0, 0, 0]);
  assert.deepEqual([store.firstTimeNanos, store.lastTimeNanos, store.lost], [
    undefined,
    undefined,
    undefined,
  ]);
  assert.deepEqual([allMessages(store), [...store.gaps()], store.sequenceAt(0n)], [[], [], 1]);
  assert.deepEqual([store.remove(1), store.removeOldest("a"), store.removeBelow(1000)], [undefined, 0, 0]);
});

contract("bytes count as in the reference", (store, kind) => {
  put(store, "foo", "hello");
  assert.equal(store.bytes, { memory: 24, file: 38 }[kind]);
  put(store, "foo", "hello", "NATS/1.0\r\n\r\n");
  assert.equal(store.bytes, { memory: 24 + 36, file: 38 + 54 }[kind]);
});

contract("an emptied one keeps its sequence and its time", (store) => {
  for (let count = 0; count < 500; count++) put(store, `s.${count}`);
  assert.equal(store.removeBelow(Infinity), 500);
  store.flush();
  assert.deepEqual([...bounds(store), store.bytes, store.subjectCount], [0, 501, 500, 0, 0]);
  assert.equal(store.lastTimeNanos, 5000n);
  assert.equal(put(store, "s.1"), 501);
});

contract("sequences reach 2^53 and stop there", (store) => {
  const last = Number.MAX_SAFE_INTEGER;
  const append = () => store.append(Span.of("a"), new Span(), new Span(), 2n ** 63n - 1n);
  put(store, "a");
  store.skipTo(last - 1, undefined);
  assert.equal(append(), last);
  assert.throws(append, RangeError);
  store.flush();
  assert.deepEqual(allMessages(store).map((m) => [m.sequence, m.timeNanos]), [[1, 10n], [
    last,
    2n ** 63n - 1n,
  ]]);
  assert.deepEqual([[...store.gaps()], store.sequenceAt(11n)], [[[2, last - 1]], last]);
});

contract("subjects are bytes, up to 65,535 of them", (store) => {
  const subjects = ["__proto__", "é.\udcff", "x".repeat(65_535)];
  for (const subject of subjects) put(store, subject);
  assert.throws(() => put(store, "x".repeat(65_536)), RangeError);
  store.flush();
  assert.deepEqual(subjects.map((subject) => store.totalsOf(subject).lastSequence), [1, 2, 3]);
  assert.deepEqual([1, 2, 3].map((sequence) => store.remove(sequence)), subjects);
});

contract("a message may be larger than a segment", (store) => {
  const payloads = ["a", "b".repeat(3_000_000), "c"];
  for (const payload of payloads) put(store, "s", payload);
  store.flush();
  assert.deepEqual(allMessages(store).map(({ payload }) => payload), payloads);
});

contract("filters find a few among many subjects", (store) => {
  for (let round = 0; round < 2; round++) {
    for (let key = 0; key < 20_000; key++) {
      put(store, key % 5000 === 7 ? `kv.users.${key}` : `kv.items.${key}`);
      if (key % 100 === 99) store.flush();
    }
  }
  const users = [8, 5008, 10_008, 15_008, 20_008, 25_008, 30_008, 35_008];
  assert.deepEqual(sequencesOf(store, filterOf("kv.users.*")), users);
  assert.deepEqual(sequencesOf(store, filterOf("*.users.>")), users);
  assert.deepEqual([store.count(filterOf("kv.users.*"), 9), store.count(filterOf("kv.items.*"), 9)], [
    7,
    39_985,
  ]);
  for (let key = 0; key < 20_000; key++) store.removeOldest(`kv.items.${key}`);
  store.flush();
  assert.deepEqual([store.messages, store.count(filterOf("kv.items.*"), 0)], [20_004, 19_996]);
  for (let key = 0; key < 20_000; key++) store.removeOldest(`kv.items.${key}`);
  store.flush();
  assert.deepEqual([sequencesOf(store), store.subjectCount], [users, 4]);
  assert.equal([...store.subjects(filterOf("kv.>"))].length, 4);
});

contract("a listing of subjects outlasts changes", (store) => {
  for (let key = 0; key < 300; key++) put(store, `k.${key}`);
  const listed = [];
  for (const [subject] of store.subjects(filterOf("k.*"))) {
    if (listed.push(subject) === 1) store.removeBelow(298);
    put(store, `other.${listed.length}`);
  }
  assert.deepEqual(listed.slice(1).sort(), ["k.297", "k.298", "k.299"]);
});

test("subjects with the same hash are told apart", () => {
  const seen = new Map();
  let twins;
  for (let number = 0; twins === undefined; number++) {
    const hash = hashSubject(Span.of(`a.${number}.long`), randomInt32(zeros));
    if (seen.has(hash)) twins = [seen.get(hash), `a.${number}.long`];
    seen.set(hash, `a.${number}.long`);
  }
  const store = new MemoryStore(zeros);
  for (let count = 0; count < 3000; count++) put(store, count % 100 < 2 ? twins[count % 2] : "filler");
  const into = new StoredMessage();
  assert.deepEqual(twins.map((subject) => store.count(filterOf(subject), 1002)), [19, 20]);
  assert.ok(store.loadNext(filterOf(twins[1]), 3, into));
  assert.equal(into.sequence, 102);
  assert.deepEqual([store.removeOldest(twins[1]), store.removeOldest(twins[1])], [2, 102]);
});

test("the memory store gives back the room of removed messages", () => {
  const store = new MemoryStore(new SeededRandom(1));
  const heldBytes = () => store.index.segments.reduce((sum, { bytes }) => sum + bytes.length, 0);
  for (let count = 0; count < 20_000; count++) put(store, "s", "x".repeat(200));
  const full = heldBytes();
  for (let sequence = 2; sequence <= 20_000; sequence++) if (sequence % 100 !== 0) store.remove(sequence);
  store.flush();
  assert.ok(heldBytes() < full / 4, `${heldBytes()} of ${full}`);
  assert.equal(allMessages(store).length, 201);
});

test("the memory store overwrites an erased message", () => {
  const store = new MemoryStore(new SeededRandom(1));
  for (const payload of ["before", "secret", "after"]) put(store, "s", payload);
  assert.equal(store.erase(2), "s");
  assert.doesNotMatch(new TextDecoder().decode(store.index.segments[0].bytes), /secret/);
});
