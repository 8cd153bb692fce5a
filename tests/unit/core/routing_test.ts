import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { FastRandom } from "../../../src/base/fast_random.ts";
import { Span } from "../../../src/base/span.ts";
import { Account } from "../../../src/core/account.ts";
import { InternalSubscription, Subscription } from "../../../src/core/subscription.ts";
import { SubscriptionIndex } from "../../../src/core/subscription_index.ts";
import { Message } from "../../../src/protocol/message.ts";
import { anyPattern, anySubject, matches } from "../subject/model.ts";
import { ManualClock } from "./manual_clock.ts";

const OWNERS = [{}, {}, {}];
const seededRandom = () => new FastRandom({ fill: (bytes) => bytes.fill(7) });

function publish(account, subject) {
  const message = Message.of({ subject });
  return account.publish(message, message.subject, undefined);
}

test("a message goes to every plain match and one member of each group, through any changes", async () => {
  const step = fc.record({
    pattern: anyPattern,
    queue: fc.constantFrom(undefined, "q", "r"),
    owner: fc.nat(OWNERS.length - 1),
    removal: fc.option(fc.nat(), { freq: 2 }),
    subject: anySubject,
    excluded: fc.nat(OWNERS.length),
  });
  const places = (model, subscriptions) => subscriptions.map((each) => model.indexOf(each)).sort();
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 120, size: "max" }), (steps) => {
      const index = new SubscriptionIndex(seededRandom());
      const model = [];
      for (const { pattern, queue, owner, removal, subject, excluded } of steps) {
        model.push(new Subscription(pattern, queue, OWNERS[owner]));
        index.add(model.at(-1));
        if (removal !== null) index.remove(model.splice(removal % model.length, 1)[0]);

        const span = Span.of(subject);
        const matching = model.filter((each) => matches(each.pattern, subject));
        assert.deepEqual(places(model, index.matching(span)), places(model, matching));
        assert.deepEqual([index.count, index.hasInterest(span)], [model.length, matching.length > 0]);

        const eligible = matching.filter((each) => each.owner !== OWNERS[excluded]);
        const chosen = [];
        chosen.length = index.choose(new Message(), span, OWNERS[excluded], chosen, 0);
        const seat = (each) => each.queue ?? `${model.indexOf(each)}`;
        assert(chosen.every((each) => eligible.includes(each)));
        assert.deepEqual(chosen.map(seat).sort(), [...new Set(eligible.map(seat))].sort());
      }
    }),
    { seed: 3, numRuns: 200 },
  );
});

test("a delivery may publish, subscribe and unsubscribe without disturbing its own message", () => {
  const account = new Account("A", seededRandom(), new ManualClock());
  const heard = [];
  const listen = (pattern, name, react = () => {}) => {
    const subscription = new InternalSubscription(pattern, {}, () => {
      heard.push(name);
      react();
    });
    account.subscribe(subscription);
    return subscription;
  };
  listen("outer", "first", () => {
    account.unsubscribe(ended);
    listen("outer", "too late");
    publish(account, "inner");
  });
  const ended = listen("outer", "ended");
  listen("outer", "last");
  listen("inner", "inner 1");
  listen("inner", "inner 2");
  assert.equal(publish(account, "outer"), true);
  assert.deepEqual(heard, ["first", "inner 1", "inner 2", "last"]);
});

test("many subscriptions stop receiving at once, and leave the index in slices", () => {
  const clock = new ManualClock();
  const account = new Account("A", seededRandom(), clock);
  const all = Array.from({ length: 20_000 }, (_, n) => new InternalSubscription(`a.${n}`, {}, assert.fail));
  for (const subscription of all) account.subscribe(subscription);
  account.unsubscribeAll([...all]);
  assert(account.subscriptions.count > 0);
  assert.equal(publish(account, "a.0"), false);
  account.unsubscribe(all[0]);
  clock.advance(0);
  assert.equal(account.subscriptions.count, 0);
});
