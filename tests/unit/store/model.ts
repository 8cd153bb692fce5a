// What a message store should do, said in the plainest way, and random use of a real one beside it.
import assert from "node:assert/strict";
import process from "node:process";
import { Span } from "../../../src/base/span.ts";
import { StoredMessage } from "../../../src/store/message_store.ts";
import { covers } from "../../../src/subject/syntax.ts";
import { allMessages, filterOf, plain } from "./rig.ts";

export class Model {
  messages = [];
  lastSequence = 0;
  lastTimeNanos = undefined;

  copy() {
    return Object.assign(new Model(), this, { messages: [...this.messages] });
  }

  get firstSequence() {
    return this.messages[0]?.sequence ?? (this.lastSequence === 0 ? 0 : this.lastSequence + 1);
  }

  removeFirst(isIt) {
    const at = this.messages.findIndex(isIt);
    return at < 0 ? undefined : this.messages.splice(at, 1)[0];
  }

  gaps() {
    return this.messages
      .map((
        { sequence },
        at,
      ) => [sequence + 1, (this.messages[at + 1]?.sequence ?? this.lastSequence + 1) - 1])
      .filter(([first, last]) => first <= last);
  }
}

const FILTERS = [[], ["a.*"], ["*.1"], ["b.>"], ["a.1", "b.2.x"], ["a.*", "*.1", "a.1"], ["*.*.x"], [
  "none.*",
]];

export class Exercise {
  model = new Model();
  #random;
  #subjectCount;
  #removalChance;
  #timeNanos = 1_700_000_000_000_000_000n;

  constructor(random) {
    this.#random = random;
    this.#subjectCount = random.pick([2, 10, 60, 900]);
    this.#removalChance = random.pick([0.05, 0.3, 0.6]);
  }

  /** A few changes, as one socket read might bring. */
  change(store) {
    const random = this.#random;
    for (let left = random.pick([1, 1, 4, 20, 90]); left > 0; left--) {
      if (random.chance(this.#removalChance)) this.#remove(store);
      else if (random.chance(0.01)) this.#skip(store);
      else this.#append(store);
    }
  }

  /** Compares the totals and a few random queries. */
  probe(store) {
    const { model } = this;
    const { messages } = model;
    const size = ({ subject, header, payload }) =>
      store.sizeOf(subject.length, header.length, payload.length);
    assert.deepEqual(
      [store.messages, store.firstSequence, store.lastSequence, store.firstTimeNanos, store.lastTimeNanos],
      [messages.length, model.firstSequence, model.lastSequence, messages[0]?.timeNanos, model.lastTimeNanos],
    );
    assert.equal(store.bytes, messages.reduce((sum, message) => sum + size(message), 0));
    assert.equal(store.subjectCount, new Set(messages.map(({ subject }) => subject)).size);

    const into = new StoredMessage();
    const loaded = (isFound) => isFound ? plain(into) : undefined;
    const sequence = this.#sequence();
    const subject = this.#subject();
    const filter = this.#random.chance(0.3) ? filterOf(subject) : filterOf(...this.#random.pick(FILTERS));
    const matching = this.#matching(filter);
    const later = matching.filter((message) => message.sequence >= sequence);
    const own = messages.filter((message) => message.subject === subject);
    assert.deepEqual(loaded(store.loadNext(filter, sequence, into)), later[0]);
    assert.equal(store.count(filter, sequence), later.length);
    assert.deepEqual(
      loaded(store.loadPrevious(filter, sequence, into)),
      matching.findLast((message) => message.sequence <= sequence),
    );
    const exact = messages.find((message) => message.sequence === sequence);
    assert.deepEqual(loaded(store.load(sequence, into)), exact);
    assert.equal(store.has(sequence), exact !== undefined);
    assert.deepEqual(loaded(store.loadLast(subject, into)), own.at(-1));
    assert.equal(store.countOf(Span.of(subject)), own.length);
    const time = (this.#random.pick(messages)?.timeNanos ?? 0n) + BigInt(this.#random.below(3) - 1);
    const atTime = messages.find(({ timeNanos }) => timeNanos >= time);
    assert.equal(store.sequenceAt(time), atTime?.sequence ?? model.lastSequence + 1);
  }

  /** Compares everything. */
  audit(store) {
    this.probe(store);
    assert.deepEqual(allMessages(store), this.model.messages);
    assert.deepEqual([...store.gaps()], this.model.gaps());
    const filter = filterOf(...this.#random.pick(FILTERS));
    const totals = new Map();
    for (const { subject, sequence } of this.#matching(filter)) {
      totals.set(subject, { messages: (totals.get(subject)?.messages ?? 0) + 1, lastSequence: sequence });
    }
    const bySubject = ([a], [b]) => a < b ? -1 : 1;
    assert.deepEqual([...store.subjects(filter)].sort(bySubject), [...totals].sort(bySubject));
  }

  #matching(filter) {
    const verdicts = new Map();
    return this.model.messages.filter(({ subject }) =>
      verdicts.get(subject) ??
        verdicts.set(
          subject,
          filter.patterns.length === 0 || filter.patterns.some((each) => covers(each, subject)),
        ).get(subject)
    );
  }

  #subject() {
    const number = this.#random.below(this.#random.chance(0.3) ? 3 : this.#subjectCount);
    return this.#random.pick([`a.${number}`, `b.${number}.x`]);
  }

  #sequence() {
    const random = this.#random;
    const near = random.pick(this.model.messages)?.sequence ?? this.model.lastSequence;
    return Math.max(0, random.pick([near, near, near + 1, near - 1, 0, this.model.lastSequence + 1]));
  }

  #append(store) {
    const { model } = this;
    const random = this.#random;
    const subject = this.#subject();
    const header = random.chance(0.2) ? "NATS/1.0\r\nK: v\r\n\r\n" : "";
    const payload = `${random.below(1e9)};`.repeat(random.chance(0.003) ? 4000 : random.below(8));
    const timeNanos = model.lastTimeNanos = this.#timeNanos += BigInt(1 + random.below(3));
    const sequence = store.append(Span.of(subject), Span.of(header), Span.of(payload), timeNanos);
    assert.equal(sequence, ++model.lastSequence);
    model.messages.push({ sequence, timeNanos, subject, header, payload });
  }

  #skip(store) {
    const { model } = this;
    const timeNanos = this.#random.chance(0.5) ? ++this.#timeNanos : undefined;
    store.skipTo(model.lastSequence += this.#random.pick([1, 7, 2 ** 33]), timeNanos);
    model.lastTimeNanos = timeNanos ?? model.lastTimeNanos;
  }

  #remove(store) {
    const { model } = this;
    const kind = this.#random.below(200);
    const sequence = kind < 30 ? model.firstSequence : this.#sequence();
    if (kind < 110) {
      const removed = model.removeFirst((message) => message.sequence === sequence);
      assert.equal(kind % 25 === 0 ? store.erase(sequence) : store.remove(sequence), removed?.subject);
    } else if (kind < 199) {
      const subject = this.#subject();
      const removed = model.removeFirst((message) => message.subject === subject);
      assert.equal(store.removeOldest(subject), removed?.sequence ?? 0);
    } else {
      const before = model.messages.length;
      model.messages = model.messages.filter((message) => message.sequence >= sequence);
      assert.equal(store.removeBelow(sequence), before - model.messages.length);
    }
  }
}

/** Runs a test for each seed, and names the one that fails. `SEEDS` asks for more, `SEED` for one. */
export async function forSeeds(count, run) {
  const { SEED, SEEDS } = process.env;
  for (let seed = Number(SEED ?? 1); seed <= Number(SEED ?? SEEDS ?? count); seed++) {
    try {
      await run(seed);
    } catch (error) {
      throw new Error(`seed ${seed} failed: ${error.stack}`, { cause: error });
    }
  }
}
