import assert from "node:assert/strict";
import type { Headers } from "../client.ts";
import type { SeededRandom } from "../random.ts";
import { FILTERS, SUBJECTS } from "./choices.ts";
import { matches } from "./consumer_model.ts";
import { FeatureModel, type Offer, type Shelf } from "./feature_model.ts";
import { range, SECOND_NANOS, type Session } from "./session.ts";

/** Schedules fire at fixed places in each round, no two at once. */
const ROUND_MILLIS = 120_000;
/** No step takes this long, so none begins this soon before a schedule fires. */
const STEP_MILLIS = 20_000;
/** A copy connects again within 10 seconds of losing its origin. */
const MAX_LOOKS = 300;
const BATCH_INCOMPLETE = 10176;

const outcomeOf = (answer) => answer.error ? -answer.error.err_code : answer.seq;

/** As `Scenario`, for counters, batches, schedules, mirrors and sources. Every message is compared at each step. */
export class FeatureScenario {
  readonly #trace: string[] = [];
  readonly #session: Session;
  readonly #random: SeededRandom;
  readonly #model: FeatureModel;

  private constructor(session: Session) {
    const random = this.#random = session.world.random;
    const filter = () => random.pick(["s.>", "s.>", "s.a.>", "s.b.>"]);
    this.#session = session;
    this.#model = new FeatureModel(random.chance(0.4), filter(), filter());
  }

  static async run(session: Session, steps: number): Promise<void> {
    const scenario = new FeatureScenario(session);
    try {
      await scenario.#createStreams();
      for (let step = 0; step < steps; step++) await scenario.#step();
      await session.end();
    } catch (cause) {
      throw new Error(`${cause}\nafter:\n${scenario.#trace.join("\n")}`, { cause });
    }
  }

  get #shelves(): [name: string, shelf: Shelf][] {
    const { origin, mirror, source } = this.#model;
    return [["S", origin], ["MIRROR", mirror], ["SOURCE", source]];
  }

  get #wallMillis(): number {
    return Number(this.#session.world.clock.wallNanos() / 1_000_000n);
  }

  #note(what: string, details: unknown = ""): void {
    this.#trace.push(`${this.#wallMillis} ${what} ${JSON.stringify(details)}`);
  }

  async #createStreams(): Promise<void> {
    const session = this.#session;
    const { isCounter, mirrorFilter, sourceFilter } = this.#model;
    const common = { num_replicas: session.replicas };
    this.#note("create", { isCounter, mirrorFilter, sourceFilter });
    await session.createStream({
      ...common,
      allow_atomic: true,
      allow_batched: true,
      duplicate_window: 86_400 * SECOND_NANOS,
      ...isCounter ? { allow_msg_counter: true } : { allow_msg_schedules: true },
    });
    const mirror = { name: "S", filter_subject: mirrorFilter };
    await session.createStream({ ...common, subjects: [], mirror }, "MIRROR");
    const subject_transforms = [{ src: sourceFilter, dest: `copy${sourceFilter.slice(1)}` }];
    const sources = [{ name: "S", subject_transforms }];
    await session.createStream({ ...common, subjects: [], sources, allow_msg_counter: isCounter }, "SOURCE");
    await session.untilLevel();
  }

  async #step(): Promise<void> {
    const model = this.#model;
    while ((model.next?.plan.dueMillis ?? Infinity) < this.#wallMillis + STEP_MILLIS) await this.#letFire();
    const weighted: [number, () => unknown][] = [
      [6, () => this.#publish()],
      [6, () => this.#atomicBatch()],
      [4, () => this.#fastBatch()],
      [model.isCounter ? 0 : 4, () => this.#schedule()],
      [model.next ? 3 : 0, () => this.#letFire()],
      [3, () => this.#purge()],
      [3, () => this.#deleteMessage()],
      [2, () => this.#restart()],
    ];
    await this.#random.pick(weighted.flatMap(([weight, action]) => Array(weight).fill(action)))();
    await this.#compare();
  }

  async #compare(): Promise<void> {
    const session = this.#session;
    for (const [name, shelf] of this.#shelves) {
      await session.settle();
      for (let looks = 0; looks < MAX_LOOKS; looks++, await session.settle()) {
        if ((await session.attempt(`STREAM.INFO.${name}`)).state?.last_seq >= shelf.last) break;
      }
      const held = (await session.messages(name)).map(({ seq, subject, body }) => ({ seq, subject, body }));
      assert.deepEqual({ [name]: held }, { [name]: shelf.messages });
    }
    assert.deepEqual(session.complaints, []);
  }

  /** One in `1 / faultiness` is unfit, or repeats an ID. */
  #offer(faultiness: number, mayExpect: boolean): Offer {
    const random = this.#random;
    const { isCounter, origin } = this.#model;
    const headers: Headers = {};
    const fault = random.chance(faultiness) ? random.pick(["id", "content"]) : undefined;
    const increment = random.pick(["+1", "1", "-7", "0", "9007199254740993", "-100000000000000000000"]);
    const lacksIncrement = fault === "content" && random.chance(0.5);
    if (fault === "id") headers["Nats-Msg-Id"] = `id${random.below(3)}`;
    if (isCounter && !lacksIncrement) headers["Nats-Incr"] = increment;
    if (!isCounter && mayExpect && fault !== "id" && (fault || random.chance(0.2))) {
      headers["Nats-Expected-Last-Sequence"] = `${origin.last + (fault ? 1 : 0)}`;
    }
    const hasBody = !isCounter || (fault === "content" && !lacksIncrement);
    return { subject: random.pick(SUBJECTS), body: hasBody ? `${random.below(1000)}` : "", headers };
  }

  async #publish(): Promise<void> {
    await Promise.all(
      range(0, this.#random.below(4)).map(async () => {
        const offer = this.#offer(0.3, true);
        const expected = this.#model.publish(offer);
        this.#note("publish", [offer, expected]);
        assert.equal(
          outcomeOf(await this.#session.publish(offer.subject, offer.body, offer.headers)),
          expected,
        );
      }),
    );
  }

  async #atomicBatch(): Promise<void> {
    const random = this.#random;
    const offers = range(0, 1 + random.below(4)).map((index) => this.#offer(0.15, index === 0));
    const ending = random.pick(["commit", "commit", "commit", "marker", "gap", "restart"]);
    const id = `atomic${this.#trace.length}`;
    const fields = (number: number) => ({ "Nats-Batch-Id": id, "Nats-Batch-Sequence": `${number}` });
    this.#note(`atomic batch, ended by a ${ending}`, offers);
    const last = ending === "marker" ? { subject: SUBJECTS[0], body: "", headers: {} } : offers.at(-1)!;
    const early = offers.filter((each) => each !== last);
    for (const [index, { subject, body, headers }] of early.entries()) {
      this.#session.client.publish(subject, body, { ...headers, ...fields(index + 1) });
    }
    if (ending === "restart") await this.#session.settle().then(() => this.#restart());
    const answer = await this.#session.publish(last.subject, last.body, {
      ...last.headers,
      ...fields(early.length + (ending === "gap" ? 2 : 1)),
      "Nats-Batch-Commit": ending === "marker" ? "eob" : "1",
    });
    const isWhole = ending === "commit" || ending === "marker";
    assert.equal(outcomeOf(answer), isWhole ? this.#model.commit(offers) : -BATCH_INCOMPLETE);
  }

  /** What comes before a gap is kept. A batch that may have gaps keeps what comes after one too. */
  async #fastBatch(): Promise<void> {
    const random = this.#random;
    const { client } = this.#session;
    const inbox = `flow.fast${this.#trace.length}`;
    const offers = range(0, 2 + random.below(5)).map(() => this.#offer(0, false));
    const lost = random.chance(0.4) ? 1 + random.below(offers.length - 2) : Infinity;
    const atGap = random.pick(["ok", "fail"]);
    this.#note("fast batch", { offers, lost, atGap });
    const answers = [];
    const unsubscribe = client.subscribe(`${inbox}.>`, ({ body }) => answers.push(JSON.parse(body)));
    for (const [index, offer] of offers.entries()) {
      if (index === lost) continue;
      const operation = index === 0 ? 0 : index === offers.length - 1 ? 2 : 1;
      const reply = `${inbox}.2.${atGap}.${index + 1}.${operation}.$FI`;
      client.publish(offer.subject, offer.body, offer.headers, reply);
      if (index < lost || atGap === "ok") this.#model.publish(offer);
    }
    await this.#session.settle();
    unsubscribe();
    assert.equal(answers.some(({ type }) => type === "gap"), lost !== Infinity);
    assert.equal(answers.find(({ batch }) => batch !== undefined).seq, this.#model.origin.last);
  }

  async #schedule(): Promise<void> {
    const random = this.#random;
    const place = random.below(3);
    const offsetMillis = 10_000 * place + 5000;
    const isRecurring = random.chance(0.4);
    const nextDue = () =>
      (Math.floor((this.#wallMillis - offsetMillis) / ROUND_MILLIS) + 1) * ROUND_MILLIS + offsetMillis;
    // It must have been copied before it fires.
    while (nextDue() < this.#wallMillis + STEP_MILLIS) await this.#sleepThrough(nextDue());
    const plan = {
      target: random.pick(SUBJECTS),
      source: random.chance(0.3) ? random.pick(SUBJECTS) : undefined,
      dueMillis: nextDue(),
      everyMillis: isRecurring ? ROUND_MILLIS : undefined,
    };
    if (plan.source === plan.target) plan.source = undefined;
    const [subject, body] = [`s.${"abc"[place]}.job`, `job${this.#trace.length}`];
    this.#note(`schedule ${subject}`, plan);
    const answer = await this.#session.publish(subject, body, {
      "Nats-Schedule": isRecurring
        ? `${offsetMillis / 1000} */${ROUND_MILLIS / 60_000} * * * *`
        : `@at ${new Date(plan.dueMillis).toISOString()}`,
      "Nats-Schedule-Target": plan.target,
      ...plan.source && { "Nats-Schedule-Source": plan.source },
    });
    assert.equal(outcomeOf(answer), this.#model.schedule(subject, body, plan));
  }

  #letFire(): Promise<void> {
    return this.#sleepThrough(this.#model.next!.plan.dueMillis);
  }

  async #sleepThrough(wallMillis: number): Promise<void> {
    this.#note("sleep through", wallMillis);
    await this.#session.world.sleep(wallMillis + 2000 - this.#wallMillis);
    this.#model.fireThrough(this.#wallMillis);
  }

  async #purge(): Promise<void> {
    const [name, shelf] = this.#random.pick(this.#shelves);
    const chosen = this.#random.pick(FILTERS);
    const filter = name === "SOURCE" ? `copy${chosen.slice(1)}` : chosen;
    this.#note(`purge ${name}`, filter);
    const { purged } = await this.#session.call(`STREAM.PURGE.${name}`, { filter });
    assert.equal(purged, shelf.remove(({ subject }) => matches(filter, subject)));
  }

  async #deleteMessage(): Promise<void> {
    const [name, shelf] = this.#random.pick(this.#shelves);
    const seq = Math.max(1, shelf.last - this.#random.below(6));
    this.#note(`delete from ${name}`, seq);
    const { success = false } = await this.#session.attempt(`STREAM.MSG.DELETE.${name}`, { seq });
    assert.equal(success, shelf.remove((each) => each.seq === seq) === 1);
  }

  async #restart(): Promise<void> {
    const how = this.#random.pick(["stop", "kill"] as const);
    this.#note(how);
    await this.#session.restart(how);
  }
}
