import { SeededRandom } from "../../sim/random.ts";
import { isExcused, isLeftOut, Lore } from "./known.ts";
import { STREAM } from "./party.ts";
import { differences } from "./plain.ts";
import { stepFrom } from "./steps.ts";

const STEPS_PER_RUN = 80;
const RETENTIONS = ["limits", "interest", "workqueue"];
const STORAGES = ["memory", "file"];

/** However slow the machine is, a difference must outlast this many looks. */
const LEAST_LOOKS = 6;
const SHRINKING_PATIENCE_MILLIS = 60;

/** Six seeds in a row have every retention with both storages. */
export function planFrom(seed) {
  const random = new SeededRandom(seed);
  const seeds = Array.from({ length: STEPS_PER_RUN }, () => random.below(2 ** 31));
  return { retention: RETENTIONS[seed % 3], storage: STORAGES[seed % 2], seeds };
}

/**
 * Takes two servers through a plan, and stops at the first difference. `join` gives the two parties, ours first.
 * Returns the steps that were `taken`, and what `differs` after the last of them.
 */
export async function compare({ retention, storage, seeds }, join, patienceMillis) {
  const parties = await join();
  await using ours = parties[0];
  await using _theirs = parties[1];
  const scene = {
    retention,
    storage,
    replicas: ours.replicas,
    consumers: {},
    deliveries: [],
    lore: new Lore(),
  };
  const taken = [];
  for (const seed of seeds) {
    const step = stepFrom(seed, scene);
    if (step === undefined || isLeftOut(step, scene)) continue;
    taken.push({ seed, ...step });
    const place = step.kind === "pull" || step.kind === "ack"
      ? `${taken.length}.${step.consumer}`
      : `${taken.length}`;
    await Promise.all(parties.map((party) => party.send(step, taken.length, place)));
    const { sight, differs } = await settle(parties, step, place, scene, patienceMillis);
    if (differs.length > 0) return { taken, differs };
    moveOn(scene, step, sight);
  }
  return { taken, differs: [] };
}

/** Looks until both have answered, have nothing more to deliver, and agree. */
async function settle(parties, step, place, scene, patienceMillis) {
  const deadline = performance.now() + patienceMillis;
  const isAnswered = ({ heard }) => step.isAnswered(heard[place] ?? []);
  for (let looks = 1;; looks++) {
    const [ours, theirs] = await Promise.all(parties.map(async (party) => {
      if (looks > 1 || !isAnswered(party)) await party.nextArrival(Math.min(2 ** looks, 25));
      const wasAnswered = isAnswered(party);
      return { ...await party.look(), isAtRest: wasAnswered };
    }));
    if (ours.isAtRest && await dropSpoilt(parties, scene.lore.learn(step, scene, ours))) continue;
    const isOver = looks >= LEAST_LOOKS && performance.now() > deadline;
    const differs = differences(ours, theirs).filter((each) => !isExcused(each, step, scene, ours, theirs));
    const isAtRest = [ours, theirs].every((sight) => sight.isAtRest && hasSentAll(sight));
    if (differs.length === 0 && isAtRest || isOver) return { sight: ours, differs };
  }
}

/** Returns whether there were any. */
async function dropSpoilt(parties, names) {
  for (const name of names) {
    await Promise.all(parties.map((party) => party.ask(`CONSUMER.DELETE.${STREAM}.${name}`)));
  }
  return names.length > 0;
}

function hasSentAll({ consumers }) {
  return Object.values(consumers).every(({ config, ...info }) =>
    !(info.push_bound || info.num_waiting > 0) || info.num_pending === 0 || info.paused ||
    config.priority_policy !== undefined ||
    (config.max_ack_pending > 0 && info.num_ack_pending >= config.max_ack_pending)
  );
}

function moveOn(scene, step, { stream, consumers, heard }) {
  const wasReset = (name) => step.kind === "reset" && step.consumer === name;
  const kept = scene.deliveries.filter(({ consumer }) => consumer in consumers && !wasReset(consumer));
  const fresh = Object.keys(heard).sort().flatMap((place) =>
    heard[place].flatMap(({ delivery }) => delivery ?? [])
  );
  scene.lore.forget(consumers);
  Object.assign(scene, { stream, consumers, deliveries: [...kept, ...fresh] });
}

/** Leaves out steps for as long as the same thing still differs, until none can go or the time is up. */
export async function shrink(plan, outcome, join, budgetMillis) {
  const deadline = performance.now() + budgetMillis;
  const gist = ({ taken, differs }) => differs[0] && taken.at(-1).kind + differs[0].path.replace(/\d+/g, "");
  let best = outcome;
  for (let size = best.taken.length >> 1, hasShrunk = false; size > 0 && performance.now() < deadline;) {
    for (let end = best.taken.length - 1; end > 1 && performance.now() < deadline; end -= size) {
      const seeds = best.taken.map(({ seed }) => seed).filter((_, at) =>
        at === 0 || at < end - size || at >= end
      );
      const attempt = await compare({ ...plan, seeds }, join, SHRINKING_PATIENCE_MILLIS);
      if (gist(attempt) !== gist(outcome) || attempt.taken.length >= best.taken.length) continue;
      [best, hasShrunk] = [attempt, true];
    }
    [size, hasShrunk] = [size === 1 && hasShrunk ? 1 : size >> 1, false];
  }
  return best;
}

export function describe({ taken, differs }) {
  const text = (value) => typeof value === "string" ? value : JSON.stringify(value) ?? "nothing";
  const lines = taken.flatMap(({ messages }, at) =>
    messages.map(({ subject, steering, fields = {}, body = "" }) => {
      const parts = [subject, steering, Object.keys(fields).length > 0 && text(fields), text(body)];
      return `${at + 1}. ${parts.filter(Boolean).join(" ")}`;
    })
  );
  const found = differs.map(({ path, ours, theirs }) =>
    `${path}: ${text(ours)}, but nats-server ${text(theirs)}`
  );
  return [...lines, ...found].join("\n");
}
