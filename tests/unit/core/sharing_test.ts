import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import { FastRandom } from "../../../src/base/fast_random.ts";
import { Span } from "../../../src/base/span.ts";
import { Account } from "../../../src/core/account.ts";
import { NO_ACCOUNT_LIMITS } from "../../../src/core/account_spec.ts";
import { MAX_OPEN_BYTES_PER_ACCOUNT, OPEN_REQUEST_BYTES } from "../../../src/core/sharing/responses.ts";
import { MAX_CHAIN_LENGTH } from "../../../src/core/sharing/rules.ts";
import { Sharing } from "../../../src/core/sharing/sharing.ts";
import { InternalSubscription, REQUEST_HANDLERS } from "../../../src/core/subscription.ts";
import { Turn } from "../../../src/core/turn.ts";
import { Message } from "../../../src/protocol/message.ts";
import { anyPattern, anySubject, matches } from "../subject/model.ts";
import { ManualClock } from "./manual_clock.ts";

const exportingAll = () => ({ exports: [{ kind: "service", subject: ">" }] });
const service = (account, subject, localSubject?) => ({ kind: "service", account, subject, localSubject });

class World {
  clock = new ManualClock();
  warnings = [];
  accounts = new Map();
  dice = new FastRandom({ fill: (bytes) => bytes.fill(7) });
  sharing;

  constructor() {
    const { clock, dice } = this;
    const log = { warn: (line) => this.warnings.push(line) };
    const random = { fill: (bytes) => bytes.forEach((_, at) => bytes[at] = dice.below(256)) };
    this.sharing = new Sharing(
      {
        clock,
        log,
        random,
        fastRandom: dice,
        turn: new Turn(clock, log),
        serverName: "S",
        clusterName: () => undefined,
        otherClusters: () => [],
      },
      (name) => this.accounts.get(name),
    );
  }

  put(name, spec) {
    if (!this.accounts.has(name)) this.accounts.set(name, new Account(name, this.dice, this.clock));
    const plain = { name, limits: NO_ACCOUNT_LIMITS, exports: [], imports: [], mappings: [] };
    this.accounts.get(name).configure({ ...plain, ...spec });
    this.sharing.rewire([name]);
    return this.accounts.get(name);
  }

  remove(name) {
    this.accounts.delete(name);
    this.sharing.rewire([name]);
  }
}

function listen(account, pattern, owner = {}) {
  const got = [];
  const subscription = new InternalSubscription(
    pattern,
    owner,
    ({ subject, reply }) => got.push({ subject: `${subject}`, reply: `${reply}` }),
  );
  account.subscribe(subscription);
  return Object.assign(got, { stop: () => account.unsubscribe(subscription) });
}

function send(account, subject, reply?, excluded?) {
  const message = Message.of({ subject, reply, payload: "x" });
  return account.publish(message, message.subject, excluded);
}

test("a subscriber gets an imported subject if and only if its pattern matches the local name", async () => {
  await fc.assert(
    fc.property(
      anyPattern,
      anyPattern,
      fc.array(anySubject),
      fc.boolean(),
      (shared, pattern, subjects, isLate) => {
        // Moves each wildcard's token one place along, which for three is not its own inverse.
        const stars = shared.split(".").flatMap((token, at) => token === "*" ? [at] : []);
        const next = (at) => (stars.indexOf(at) + 1) % stars.length;
        const localSubject = shared.split(".").map((token, at) => token === "*" ? `$${next(at) + 1}` : token)
          .join(".");
        const rename = (subject) =>
          subject.split(".").map((token, at, all) => stars.includes(at) ? all[stars[next(at)]] : token).join(
            ".",
          );
        const world = new World();
        const b = world.put("B", {
          imports: [{ kind: "stream", account: "A", subject: shared, localSubject }],
        });
        let got = isLate ? undefined : listen(b, pattern);
        const a = world.put("A", { exports: [{ kind: "stream", subject: ">" }] });
        got ??= listen(b, pattern);
        const expected = subjects.filter((each) => matches(shared, each)).map(rename)
          .filter((each) => matches(pattern, each));
        assert.equal(subjects.filter((subject) => send(a, subject)).length, expected.length);
        assert.deepEqual(got.map(({ subject }) => subject), expected);
        got.stop();
        assert.equal(a.subscriptions.count, 0);
      },
    ),
    { seed: 8, numRuns: 1000 },
  );
});

test("an import works while its export allows it, whichever account comes or goes", () => {
  const world = new World();
  const b = world.put("B", { imports: [service("A", "ask")] });
  const inbox = listen(b, "inbox");
  assert.equal(send(b, "ask"), false);
  let isActivated = true;
  const offer = { exports: [{ kind: "service", subject: "ask", accounts: [], admits: () => isActivated }] };
  const a = world.put("A", offer);
  const asked = listen(a, "ask");
  assert(send(b, "ask", "inbox"));
  isActivated = false;
  world.sharing.rewire(["B"]);
  assert.deepEqual([send(b, "ask"), send(a, asked[0].reply), inbox.length], [false, false, 0]);
  assert.match(
    world.warnings.join(),
    /^Account "B": the service import of "ask" from account "A" is not authorized$/,
  );
  isActivated = true;
  world.remove("A");
  listen(world.put("A", offer), "ask");
  assert(send(b, "ask", "inbox"));
  world.remove("B");
  assert.deepEqual([send(b, "ask"), asked.length, world.clock.timerCount], [false, 1, 0]);
});

test("a change looks only at the imports that it concerns", () => {
  const world = new World();
  const asked = [];
  const admits = (name) => asked.push(name) > 0;
  world.put("hub", { exports: [{ kind: "service", subject: "ask", accounts: [], admits }] });
  for (const name of ["A", "B", "C"]) world.put(name, { imports: [service("hub", "ask")] });
  assert.deepEqual(asked, ["A", "B", "C"]);
});

test("the import that closes a cycle is refused until the cycle is broken", () => {
  const world = new World();
  world.put("A", { ...exportingAll(), imports: [service("B", "x")] });
  const b = world.put("B", { ...exportingAll(), imports: [service("C", "x")] });
  const c = world.put("C", { ...exportingAll(), imports: [service("A", "x")] });
  const got = listen(b, "x");
  assert.equal(send(c, "x"), false);
  assert.match(world.warnings.join(), /forms a cycle$/);
  world.put("B", exportingAll());
  assert(send(c, "x") && got.length === 1);
});

test("a loop by way of mappings, and a chain that is too long, end", () => {
  const world = new World();
  const mappings = [{ source: "in", destinations: [{ subject: "out", weight: 100 }] }];
  const a = world.put("A", { ...exportingAll(), mappings, imports: [service("B", "in", "out")] });
  const got = listen(
    world.put("B", { ...exportingAll(), mappings, imports: [service("A", "in", "out")] }),
    "out",
  );
  assert(send(a, "out") && got.length === 1);

  const chain = Array.from(
    { length: MAX_CHAIN_LENGTH + 2 },
    (_, n) =>
      world.put(`${n}`, {
        exports: [{ kind: "service", subject: "x" }],
        imports: [service(`${n + 1}`, "x")],
      }),
  );
  listen(chain.at(-1), "x");
  assert.deepEqual([send(chain[0], "x"), send(chain[1], "x")], [false, true]);
});

test("each response of a series renews the threshold, and interest follows the requester", () => {
  const world = new World();
  const exports = [{ kind: "service", subject: "ask", responseType: "stream", responseThresholdMillis: 100 }];
  const a = world.put("A", { exports });
  const b = world.put("B", { imports: [service("A", "ask")] });
  const [asked, inbox] = [listen(a, "ask"), listen(b, "\udcff.é")];
  for (let n = 0; n < 2; n++) send(b, "ask", "\udcff.é");
  const awaited = () => asked.map(({ reply }) => a.hasInterest(Span.of(reply)));
  world.clock.advance(60);
  send(a, asked[0].reply);
  world.clock.advance(60);
  assert.deepEqual([awaited(), inbox[0].subject], [[true, false], "\udcff.é"]);
  inbox.stop();
  assert.deepEqual(awaited(), [false, false]);
  world.clock.advance(60);
  assert.deepEqual([b.responseDesk.openBytes, world.clock.timerCount], [0, 0]);
});

test("an account with too many open requests loses its oldest", () => {
  const world = new World();
  const a = world.put("A", exportingAll());
  const b = world.put("B", { imports: [service("A", "ask")] });
  const reply = "r".repeat(64 * 1024 - OPEN_REQUEST_BYTES);
  const asked = listen(a, "ask");
  listen(b, "*");
  for (let n = 0; n <= MAX_OPEN_BYTES_PER_ACCOUNT / (64 * 1024); n++) send(b, "ask", reply);
  assert.deepEqual([send(a, asked[0].reply), send(a, asked[1].reply)], [false, true]);
  assert.match(world.warnings.join(), /Too many unanswered requests/);
});

test("what the server sends reaches no handler across an import, but its own reply subject does", () => {
  const world = new World();
  const a = world.put("A", exportingAll());
  const b = world.put("B", { imports: [service("A", "push")] });
  const [theirs, own] = [listen(a, "push", REQUEST_HANDLERS), listen(b, "flow", REQUEST_HANDLERS)];
  const pushed = listen(a, "push");
  send(b, "push", "flow", REQUEST_HANDLERS);
  send(b, "push", "$JS.ACK.s.c", REQUEST_HANDLERS);
  send(a, pushed[0].reply);
  assert.deepEqual([theirs.length, own.length, pushed[1].reply], [0, 1, "$JS.ACK.s.c"]);
});

test("the narrowest mapping wins, and one that is not valid is left out with a warning", () => {
  const world = new World();
  const mappings = [[">", "all.>"], ["a.*", "star"], ["a.b", "exact"], ["a.c", "$1"]]
    .map(([source, subject]) => ({ source, destinations: [{ subject, weight: 100 }] }));
  const account = world.put("A", { mappings });
  const subjects = ["a.b", "a.c", "z"].map(Span.of);
  const mapped = subjects.map((subject) => account.mappings.apply(subject) && `${subject}`);
  assert.deepEqual([mapped, world.warnings.length], [["exact", "star", "all.z"], 1]);
});

test("a new stream import takes up many subscriptions in slices, and stops if it is withdrawn", () => {
  const world = new World();
  const a = world.put("A", { exports: [{ kind: "stream", subject: ">" }] });
  const b = world.put("B", {});
  for (let n = 0; n < 12_000; n++) listen(b, `s.${n}`);
  const imports = [{ kind: "stream", account: "A", subject: ">" }];
  world.put("B", { imports });
  assert(a.subscriptions.count > 0 && a.subscriptions.count < 12_000);
  world.put("B", {});
  world.put("B", { imports });
  world.clock.advance(0);
  assert.equal(a.subscriptions.count, 12_000);
});
