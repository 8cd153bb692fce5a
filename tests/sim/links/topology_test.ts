import assert from "node:assert/strict";
import { test } from "node:test";
import { covers } from "../../../src/subject/syntax.ts";
import { QUICK_LINK, ROUGH_LINK } from "../network.ts";
import { simulateMany, type World } from "../world.ts";
import { buildTopology, type Site } from "./topology.ts";
import { Visitor } from "./visitor.ts";

const SUBJECTS = ["shared.x", "shared.y", "own.x"];
const PATTERNS = ["shared.x", "shared.*", "*.x", "own.>", "a.shared.x", "a.>", "a.*.y"];
const QUEUES = ["", "", "red", "blue"];
/** Enough to notice a dead peer, and for gossip to come round again. */
const RECOVERY_MILLIS = 24_000;
const TRAVEL_MILLIS = 500;

interface Party {
  readonly account: string;
  readonly site: Site;
  readonly visitor: Visitor;
}

interface Listener extends Party {
  readonly pattern: string;
  readonly queue: string;
  readonly heard: string[];
  stop(): void;
}

/** The subject under which a message shows in an account, if it does. */
function seenAs(subject: string, from: string, to: string): string | undefined {
  if (from === to) return subject;
  return from === "A" && subject.startsWith("shared.") ? `a.${subject}` : undefined;
}

class Trial {
  readonly #world: World;
  readonly #sites: Site[];
  #parties: Party[] = [];
  #listeners: Listener[] = [];
  #workers: Party[] = [];
  #count = 0;

  constructor(world: World) {
    this.#world = world;
    this.#sites = buildTopology(world);
    const link = world.random.pick([QUICK_LINK, ROUGH_LINK]);
    world.network.linkBetween = () => link;
  }

  async start() {
    for (const { machine } of this.#sites.toSorted(() => this.#world.random.below(3) - 1)) {
      await machine.start();
    }
    await this.#world.sleep(5000);
  }

  /** Replaces the clients that were lost, and changes who listens to what. */
  async populate() {
    const { random } = this.#world;
    const isOpen = ({ visitor }: Party) => !visitor.isClosed;
    this.#parties = this.#parties.filter(isOpen);
    this.#workers = this.#workers.filter(isOpen);
    for (const site of this.#sites) {
      for (const account of site.accounts) {
        if (this.#parties.some((each) => each.site === site && each.account === account)) continue;
        this.#parties.push({
          site,
          account,
          visitor: await Visitor.connect(this.#world, site.machine, account),
        });
      }
    }
    this.#listeners = this.#listeners.filter(isOpen).filter((listener) =>
      random.chance(0.6) || void listener.stop()
    );
    for (let count = 1 + random.below(10); count > 0; count--) {
      const [party, pattern, queue] = [
        random.pick(this.#parties),
        random.pick(PATTERNS),
        random.pick(QUEUES),
      ];
      const heard: string[] = [];
      const stop = party.visitor.subscribe(
        pattern,
        queue,
        ({ subject, body }) => heard.push(`${body} ${subject}`),
      );
      this.#listeners.push({ ...party, pattern, queue, heard, stop });
    }
    const worker = random.pick(this.#parties.filter(({ account }) => account === "A"));
    worker.visitor.subscribe("work", "workers", ({ reply, body }) => worker.visitor.publish(reply, body));
    this.#workers.push(worker);
    await this.#world.sleep(TRAVEL_MILLIS);
  }

  async checkDeliveries() {
    for (const { heard } of this.#listeners) heard.length = 0;
    const sent = this.#publish(3);
    await this.#world.sleep(TRAVEL_MILLIS);
    const dueTo = ({ account, pattern }: Listener) =>
      sent.flatMap(({ body, subject, account: from }) => {
        const seen = seenAs(subject, from, account);
        return seen !== undefined && covers(pattern, seen) ? [`${body} ${seen}`] : [];
      });
    const bySender = (lines: string[]) => Object.groupBy(lines, (line) => line.split("#")[0]);
    for (const listener of this.#listeners.filter(({ queue }) => queue === "")) {
      const who = `${listener.pattern} in ${listener.account} on ${listener.site.machine.name}`;
      assert.deepEqual({ who, ...bySender(listener.heard) }, { who, ...bySender(dueTo(listener)) });
    }
    // A queue is one group across the accounts that share a stream, as it is in the reference.
    const bodies = (lines: string[]) => lines.map((line) => line.split(" ")[0]).sort();
    for (const queue of new Set(QUEUES.filter((name) => name !== ""))) {
      const members = this.#listeners.filter((listener) => listener.queue === queue);
      const due = [...new Set(bodies(members.flatMap(dueTo)))];
      assert.deepEqual({ queue, got: bodies(members.flatMap(({ heard }) => heard)) }, { queue, got: due });
    }
  }

  /** Each inbox is new, so the request races the interest in its answer. */
  async checkRequests() {
    const answers = this.#parties.map(({ visitor }) => {
      const inbox = `inbox.${++this.#count}`;
      const heard: string[] = [];
      visitor.subscribe(inbox, "", ({ body }) => heard.push(body));
      visitor.publish("work", "done", inbox);
      return heard;
    });
    await this.#world.sleep(TRAVEL_MILLIS);
    for (const [at, { site, account }] of this.#parties.entries()) {
      assert.deepEqual(
        answers[at],
        ["done"],
        `the answers to ${account} on ${site.machine.name}: [${answers[at]}]`,
      );
    }
  }

  /** Messages may be lost meanwhile, but none comes twice. */
  async suffer() {
    const { random, network } = this.#world;
    for (const { heard } of this.#listeners) heard.length = 0;
    for (let count = 1 + random.below(3); count > 0; count--) {
      const [{ machine }, { machine: other }] = [random.pick(this.#sites), random.pick(this.#sites)];
      const fault = random.pick(["kill", "stop", "cut", "isolate"]);
      this.#publish(1);
      if (fault === "kill") machine.kill();
      else if (fault === "stop") await machine.stop();
      else if (fault === "cut") network.cut(machine.name, other.name);
      else {for (const site of this.#sites) {
          if (random.chance(0.7)) network.block(machine.name, site.machine.name);
        }}
      await this.#world.sleep(random.pick([1, 300, 9000]));
      this.#publish(1);
      if (machine.process.isDead) await machine.start();
      network.heal();
    }
    await this.#world.sleep(RECOVERY_MILLIS);
    for (const { heard } of this.#listeners) assert.deepEqual(heard, [...new Set(heard)]);
  }

  async stop() {
    for (const { machine } of this.#sites) {
      await machine.stop();
      assert.deepEqual(
        machine.errors.filter((line) => /Internal error|Loop detected|bad arguments|unknown op/.test(line)),
        [],
      );
    }
  }

  #publish(countEach: number) {
    return this.#parties.flatMap(({ visitor, account, site }) =>
      Array.from({ length: countEach }, () => {
        const [subject, body] = [
          this.#world.random.pick(SUBJECTS),
          `${account}@${site.machine.name}#${++this.#count}`,
        ];
        visitor.publish(subject, body);
        return { subject, body, account };
      })
    );
  }
}

test("in any topology, a subscriber gets each message once and in order, and a queue gets it once", async () => {
  await simulateMany(12, async (world) => {
    const trial = new Trial(world);
    await trial.start();
    for (let round = 0; round < 3; round++) {
      if (round > 0) await trial.suffer();
      await trial.populate();
      await trial.checkDeliveries();
      await trial.checkRequests();
    }
    await trial.stop();
  });
});
