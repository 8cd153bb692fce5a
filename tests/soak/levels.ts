// What each server holds over time, and the rule by which it has levelled off.
import assert from "node:assert/strict";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Member } from "../support/mod.ts";

const MEBIBYTE = 2 ** 20;
const MAX_GROWTH = 0.05;
/** Streams have reached their limits, and the Raft log its full size, within a third of this. */
export const MIN_JUDGED_SECONDS = 1200;

/** What each gauge may grow by besides: less than the loads make and drop in ten seconds, or one segment of the Raft log. */
const SLACK = { "memory, MiB": 4, handles: 8, connections: 4, subscriptions: 20, "disk, MiB": 16, files: 10 };

export type Gauge = keyof typeof SLACK;

/**
 * The level of a stretch is the 90th percentile of its samples, which sees the teeth of a collector or a log and
 * not one spike. The first third of a run fills up. The last third may exceed the second by 5% and the slack.
 */
export function judge(gauge: Gauge, samples: readonly number[]): { levels: number[]; isLevel: boolean } {
  const levels = [0, 1, 2].map((third) => {
    const stretch = samples.slice(samples.length * third / 3, samples.length * (third + 1) / 3);
    return stretch.sort((a, b) => a - b)[Math.floor(0.9 * stretch.length)];
  });
  return { levels, isLevel: levels[2] <= levels[1] * (1 + MAX_GROWTH) + SLACK[gauge] };
}

export class Levels {
  readonly #member: Member;
  readonly #samples = new Map<Gauge, number[]>();

  constructor(member: Member) {
    this.#member = member;
  }

  /** Rejects if the server is down, or is busy with its files. */
  async sample(): Promise<void> {
    const member = this.#member;
    const { mem, connections, subscriptions } = await member.report("/varz");
    const store = member.folder.file("store");
    const sizes = readdirSync(store, { recursive: true, encoding: "utf8" })
      .map((name) => statSync(join(store, name), { throwIfNoEntry: false })?.size ?? 0);
    const figures = {
      "memory, MiB": mem / MEBIBYTE,
      ...existsSync("/proc/self/fd") && { handles: readdirSync(`/proc/${member.pid}/fd`).length },
      connections,
      subscriptions,
      "disk, MiB": sizes.reduce((sum, size) => sum + size) / MEBIBYTE,
      files: sizes.length,
    };
    for (const [gauge, value] of Object.entries(figures)) {
      if (!this.#samples.has(gauge)) this.#samples.set(gauge, []);
      this.#samples.get(gauge)!.push(value);
    }
  }

  latest(): string {
    const figures = [...this.#samples].map(([gauge, samples]) => `${gauge} ${Math.round(samples.at(-1)!)}`);
    return `${this.#member.name}: ${figures.join("; ")}`;
  }

  /** A kill gives back memory and handles, so only files tell anything about a server that had one. */
  verdicts(wasKilled: boolean): { line: string; isLevel: boolean }[] {
    assert(this.#samples.size > 0, `${this.#member.name} could never be sampled`);
    const gauges = (wasKilled ? ["disk, MiB", "files"] : [...this.#samples.keys()]) as Gauge[];
    return gauges.map((gauge) => {
      const { levels, isLevel } = judge(gauge, this.#samples.get(gauge) ?? []);
      return { line: `${this.#member.name} ${gauge}: ${levels.map(Math.round).join(", ")}`, isLevel };
    });
  }
}
