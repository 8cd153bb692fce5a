import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Member } from "../support/mod.ts";
import { excuse, persist, type Scene } from "./scene.ts";

/** A server logs a stack only for an exception that it did not expect. */
const STACK = /^.*\bat .*:\d+:\d+.*$/m;
const STREAM = "LEDGER";

/** What is done to the servers. Each action resolves to what it did, once they all run again. */
export class Faults {
  readonly counts = { kills: 0, pauses: 0, reloads: 0, shutdowns: 0, "step-downs": 0 };
  readonly #scene: Scene;
  readonly #spared: Member | undefined;
  readonly #logFolder: string;

  /** The spared server is never ended, so that what it leaks adds up. */
  constructor(scene: Scene, spared: Member | undefined, logFolder: string) {
    this.#scene = scene;
    this.#spared = spared;
    this.#logFolder = logFolder;
  }

  /** Kills or pauses the leader, any server, or two. */
  async strike(): Promise<string> {
    const { cluster } = this.#scene;
    const leader = await persist("a leader", async () => {
      return (await (await this.#scene.manager(0)).streams.info(STREAM)).cluster?.leader;
    });
    const [one, other] = this.#shuffled();
    const choice = Math.random();
    const victims = choice < 0.45 ? [cluster.named(leader)] : choice < 0.85 ? [one] : [one, other];
    const signal = Math.random() < 0.6 && !victims.includes(this.#spared!) ? "SIGKILL" : "SIGSTOP";
    this.counts[signal === "SIGKILL" ? "kills" : "pauses"] += victims.length;
    for (const victim of victims) victim.signal(signal);
    await sleep(randomInt(200, 4200));
    await Promise.all(victims.map((victim) => {
      return signal === "SIGKILL" ? this.#revive(victim, signal) : victim.signal("SIGCONT");
    }));
    return `${signal} to ${
      victims.map(({ name }) => name === leader ? `${name} (leader)` : name).join(" and ")
    }`;
  }

  async reload(): Promise<string> {
    for (const member of this.#shuffled()) {
      assert(await this.#scene.reload(member), `${member.name} refused a reload`);
      this.counts.reloads++;
    }
    return "reloads";
  }

  async shutDown(): Promise<string> {
    const member = this.#shuffled().find((each) => each !== this.#spared)!;
    member.signal("SIGTERM");
    await this.#revive(member, 0);
    this.counts.shutdowns++;
    return `SIGTERM to ${member.name}`;
  }

  async stepDown(): Promise<string> {
    const reply = await this.#scene.connection(0).request(`$JS.API.STREAM.LEADER.STEPDOWN.${STREAM}`)
      .then((message) => message.json(), excuse);
    if (reply.success) this.counts["step-downs"]++;
    return reply.success ? "a step-down" : "a step-down that failed";
  }

  /** Fails if a server has ended by itself, or has logged an exception. */
  assertSound(): void {
    for (const member of this.#scene.cluster.servers) {
      assert(member.isRunning, `${member.name} has ended by itself`);
      assertNoException(member);
    }
  }

  keepLog({ name, log }: Member): void {
    appendFileSync(join(this.#logFolder, `${name}.log`), log);
  }

  async #revive(member: Member, expectedStatus: string | number): Promise<void> {
    assert.equal(await member.ended(), expectedStatus, `how ${member.name} ended`);
    assertNoException(member);
    this.keepLog(member);
    await member.start();
  }

  #shuffled(): Member[] {
    const members = [...this.#scene.cluster.servers];
    return Array.from({ length: members.length }, () => members.splice(randomInt(members.length), 1)[0]);
  }
}

function assertNoException({ name, log }: Member): void {
  const [line] = STACK.exec(log) ?? [];
  assert(line === undefined, `${name} has logged an exception: ${line}`);
}
