import type { FastRandom } from "../base/fast_random.ts";
import type { Span } from "../base/span.ts";
import { SubjectTree } from "../subject/tree.ts";
import type { Subscription } from "./subscription.ts";

/** The subscriptions that share a pattern and a queue name. */
interface QueueGroup {
  readonly name: string;
  readonly members: Subscription[];
  /** While a message is routed: the group of the same name under the next matching pattern. */
  sibling: QueueGroup | undefined;
}

/** Everyone who is subscribed to one pattern. */
interface Audience {
  readonly plain: Subscription[];
  groups: Map<string, QueueGroup> | undefined;
}

/** An account's subscriptions, and the choice of who gets a message. */
export class SubscriptionIndex {
  count = 0;
  inserts = 0;
  matches = 0;
  readonly #random: FastRandom;
  readonly #tree: SubjectTree<Audience>;
  readonly #audiences: (Audience | undefined)[] = [];

  constructor(random: FastRandom) {
    this.#random = random;
    this.#tree = new SubjectTree(random.below(0x7fffffff));
  }

  add(subscription: Subscription): void {
    const { pattern, queue } = subscription;
    let audience = this.#tree.get(pattern);
    if (audience === undefined && queue === undefined) {
      // Most patterns have one subscriber for life, and a literal array takes no room for more.
      this.#tree.set(pattern, { plain: [subscription], groups: undefined });
      subscription.position = 0;
    } else {
      if (audience === undefined) this.#tree.set(pattern, audience = { plain: [], groups: undefined });
      const list = queue === undefined ? audience.plain : groupOf(audience, queue).members;
      subscription.position = list.push(subscription) - 1;
    }
    subscription.isActive = true;
    this.count++;
    this.inserts++;
  }

  remove(subscription: Subscription): void {
    const { pattern, queue, position } = subscription;
    const audience = this.#tree.get(pattern)!;
    const list = queue === undefined ? audience.plain : audience.groups!.get(queue)!.members;
    const last = list.pop()!;
    if (last !== subscription) (list[position] = last).position = position;
    if (queue !== undefined && list.length === 0) audience.groups!.delete(queue);
    if (audience.groups?.size === 0) audience.groups = undefined;
    if (audience.plain.length === 0 && audience.groups === undefined) this.#tree.delete(pattern);
    subscription.isActive = false;
    this.count--;
  }

  /**
   * Writes a message's recipients into `chosen` from index `base`, and returns the index after the last:
   * every plain subscriber, and one member of each queue group, but none that `excluded` owns.
   */
  choose(
    subject: Span,
    excluded: object | undefined,
    chosen: (Subscription | undefined)[],
    base: number,
  ): number {
    this.matches++;
    const audiences = this.#audiences;
    const count = this.#tree.match(subject, audiences, 0);
    let top = base;
    let withGroups = 0;
    for (let index = 0; index < count; index++) {
      const audience = audiences[index]!;
      const plain = audience.plain;
      for (let at = 0; at < plain.length; at++) if (plain[at].owner !== excluded) chosen[top++] = plain[at];
      if (audience.groups !== undefined) audiences[withGroups++] = audience;
    }
    if (withGroups === 0) return top;
    const groups = withGroups === 1 ? audiences[0]!.groups! : this.#mergeGroups(withGroups);
    for (const group of groups.values()) {
      if (withGroups === 1) group.sibling = undefined;
      const member = this.#pickMember(group, excluded);
      if (member !== undefined) chosen[top++] = member;
    }
    return top;
  }

  /** Every subscription that matches, queue members included. */
  matching(subject: Span): Subscription[] {
    const audiences: Audience[] = [];
    this.#tree.match(subject, audiences, 0);
    return audiences.flatMap(({ plain, groups }) =>
      groups === undefined ? plain : [plain, ...Array.from(groups.values(), (group) => group.members)].flat()
    );
  }

  /** Whether anyone subscribes to exactly that pattern, plainly or in that queue. */
  has(pattern: string, queue: string | undefined): boolean {
    const audience = this.#tree.get(pattern);
    const candidates = queue === undefined ? audience?.plain : audience?.groups?.get(queue)?.members;
    return candidates?.some(({ isActive }) => isActive) ?? false;
  }

  hasInterest(subject: Span): boolean {
    return this.#tree.match(subject, this.#audiences, 0) > 0;
  }

  /** A queue is one group across all the patterns that match, so those of one name are chained. */
  #mergeGroups(audienceCount: number): Map<string, QueueGroup> {
    const merged = new Map<string, QueueGroup>();
    for (let index = 0; index < audienceCount; index++) {
      for (const group of this.#audiences[index]!.groups!.values()) {
        group.sibling = merged.get(group.name);
        merged.set(group.name, group);
      }
    }
    return merged;
  }

  /** A random member of the chain, or the next one after it that can take the message. */
  #pickMember(first: QueueGroup, excluded: object | undefined): Subscription | undefined {
    let total = 0;
    for (let group: QueueGroup | undefined = first; group !== undefined; group = group.sibling) {
      total += group.members.length;
    }
    let group = first;
    let at = this.#random.below(total);
    for (let tries = 0; tries < total; tries++, at++) {
      for (; at >= group.members.length; group = group.sibling ?? first) at -= group.members.length;
      const member = group.members[at];
      if (member.isActive && member.owner !== excluded) return member;
    }
    return undefined;
  }
}

function groupOf(audience: Audience, name: string): QueueGroup {
  audience.groups ??= new Map();
  let group = audience.groups.get(name);
  if (group === undefined) audience.groups.set(name, group = { name, members: [], sibling: undefined });
  return group;
}
