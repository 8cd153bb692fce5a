import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { nextCharter } from "../../../src/jetstream/cluster/founding.ts";

const NAMES = [..."ABCDE"];
const OPTIONS = { routedServers: NAMES.length, gateways: [], mayFound: true };

/** Servers that each act on what they last heard, which may be old. */
class Founders {
  readonly charters = new Map();
  readonly heard = new Map(NAMES.map((name) => [name, new Map()]));
  #lastId = 0;

  hear(name, other) {
    if (name !== other) this.heard.get(name).set(other, this.charters.get(other));
  }

  act(self, options = OPTIONS) {
    const others = Array.from(this.heard.get(self), ([name, charter]) => ({ name, charter, mayFound: true }));
    const linked = others.map(({ name }) => ({ name, kind: "route", cluster: "C", hasJetStream: true }));
    const outlook = {
      self,
      charter: this.charters.get(self),
      others,
      linked,
      options,
      steadyMillis: Infinity,
    };
    this.charters.set(self, nextCharter(outlook, () => `${++this.#lastId}`));
  }

  /** Each of them hears the others and acts, several times over. */
  confer(names, rounds, options) {
    for (let round = 0; round < rounds; round++) {
      for (const name of names) {
        for (const other of names) this.hear(name, other);
        this.act(name, options);
      }
    }
  }

  get finalIds() {
    return new Set([...this.charters.values()].filter((each) => each?.isFinal).map(({ id }) => id));
  }
}

test("however the servers are split and joined, they come to one charter and never two", async () => {
  const step = fc.record({
    names: fc.shuffledSubarray(NAMES),
    rounds: fc.integer({ min: 1, max: 3 }),
    isCut: fc.boolean(),
  });
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
      const founders = new Founders();
      for (const { names, rounds, isCut } of steps) {
        if (isCut) { for (const name of names) founders.heard.get(name).clear(); }
        founders.confer(names, rounds);
        assert(founders.finalIds.size <= 1);
      }
      founders.confer(NAMES, 8);
      assert.equal(founders.finalIds.size, 1);
      assert(NAMES.every((name) => founders.charters.get(name).isFinal));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("nothing is founded by a minority of servers or of clusters, or by one that is to join another", () => {
  const cases = [
    [[..."AB"], OPTIONS],
    [NAMES, { ...OPTIONS, gateways: ["elsewhere"] }],
    [NAMES, { ...OPTIONS, mayFound: false }],
  ];
  for (const [names, options] of cases) {
    const founders = new Founders();
    founders.confer(names, 8, options);
    assert.equal(founders.finalIds.size, 0);
  }
});
