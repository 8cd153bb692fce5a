import { Group } from "../../../src/raft/host/group.ts";
import { Host } from "../../../src/raft/host/host.ts";
import type { Clock } from "../../../src/runtime/clock.ts";
import { patch } from "./patch.ts";

interface History {
  readonly leaders: Map<number, string>;
  /** The term of each committed entry. Index and term together identify an entry. */
  readonly terms: Map<number, number>;
}

/** Watches every replica after every round, for Raft's two promises. It changes nothing. */
export class Witness implements Disposable {
  readonly violations: string[] = [];
  /** The latest replica of each group on each server, by `id` and then by peer. */
  readonly replicas = new Map<string, Map<string, Group>>();
  /** Which process a replica belongs to. */
  readonly clocks = new WeakMap<Group, Clock>();
  /** For groups that may start again from nothing. */
  isExempt: (group: Group) => boolean = () => false;
  readonly #histories = new Map<string, History>();
  readonly #checkedIndexes = new WeakMap<Group, number>();
  readonly #patches: Disposable[];

  constructor() {
    const observe = (group: Group) => this.#observe(group);
    const { clocks } = this;
    this.#patches = [
      patch(Host.prototype, "schedule", (schedule) =>
        function (this: Host, group) {
          clocks.set(group, this.clock);
          schedule.call(this, group);
        }),
      patch(Group.prototype, "exchange", (exchange) =>
        function (this: Group) {
          exchange.call(this);
          observe(this);
        }),
    ];
  }

  [Symbol.dispose](): void {
    for (const each of this.#patches) each[Symbol.dispose]();
  }

  /** That peer has lost its disk. What it did as the only voter, and no other replica has seen, is undone. */
  forget(id: string, peer: string): void {
    const { leaders, terms } = this.#histories.get(id)!;
    const others = [...this.replicas.get(id)!].flatMap(([name, { node }]) => name === peer ? [] : node.state);
    for (const [index, term] of terms) {
      const isHeld = others.some(({ log }) =>
        index <= log.base.index || (index <= log.lastIndex && log.termAt(index) === term)
      );
      if (!isHeld) terms.delete(index);
    }
    for (const [term, leader] of leaders) {
      if (leader === peer && others.every((other) => other.term < term)) leaders.delete(term);
    }
  }

  #observe(group: Group): void {
    const { id, node: { leadership, state: { self, term, log, commitIndex } }, storage } = group;
    if (!this.#histories.has(id)) {
      this.#histories.set(id, { leaders: new Map(), terms: new Map() });
      this.replicas.set(id, new Map());
    }
    this.replicas.get(id)!.set(self, group);
    if (this.isExempt(group)) return;
    const { leaders, terms } = this.#histories.get(id)!;
    if (leadership !== undefined && storage.arePromisesSafe) {
      if (!leaders.has(term)) leaders.set(term, self);
      if (leaders.get(term) !== self) this.violations.push(`term ${term} of ${id} has two leaders`);
    }
    for (
      let index = Math.max(log.base.index, this.#checkedIndexes.get(group) ?? 0);
      ++index <= commitIndex;
    ) {
      if (!terms.has(index)) terms.set(index, log.termAt(index));
      if (terms.get(index) !== log.termAt(index)) {
        this.violations.push(
          `entry ${index} of ${id} was committed twice`,
        );
      }
    }
    this.#checkedIndexes.set(group, commitIndex);
  }
}
