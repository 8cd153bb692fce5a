import type { FastRandom } from "../base/fast_random.ts";
import type { Span } from "../base/span.ts";
import type { Message } from "../protocol/message.ts";
import { SubjectTree } from "../subject/tree.ts";
import { type Dispatch, RemoteSubscription } from "./frontier.ts";
import type { Subscription } from "./subscription.ts";

/** The subscriptions that share a pattern and a queue name. */
interface QueueGroup {
  readonly name: string;
  readonly members: Subscription[];
  /** While a message is routed: the group of the same name under the next matching pattern. */
  sibling: QueueGroup | undefined;
}

/** The members of a chain of groups. */
function sizeOf(first: QueueGroup): number {
  let size = 0;
  for (let group: QueueGroup | undefined = first; group !== undefined; group = group.sibling) {
    size += group.members.length;
  }
  return size;
}

/** Everyone who is subscribed to one pattern. */
class Audience {
  readonly plain: Subscription[] = [];
  groups: Map<string, QueueGroup> | undefined = undefined;
  remote: RemoteSubscription[] | undefined = undefined;

  add(subscription: Subscription): this {
    subscription.position = this.#listFor(subscription).push(subscription) - 1;
    return this;
  }

  /** Returns undefined if that leaves nobody. */
  remove(subscription: Subscription): this | undefined {
    const { queue, position } = subscription;
    const list = this.#listFor(subscription);
    const last = list.pop()!;
    if (last !== subscription) (list[position] = last).position = position;
    if (list.length > 0) return this;
    if (list === this.remote) this.remote = undefined;
    else if (queue !== undefined) this.groups!.delete(queue);
    if (this.groups?.size === 0) this.groups = undefined;
    return this.plain.length === 0 && this.groups === undefined && this.remote === undefined
      ? undefined
      : this;
  }

  everyone(): Subscription[] {
    const members = Array.from(this.groups?.values() ?? [], ({ members }) => members);
    return [this.plain, this.remote ?? [], ...members].flat();
  }

  #listFor(subscription: Subscription): Subscription[] {
    if (subscription instanceof RemoteSubscription) return this.remote ??= [];
    return subscription.queue === undefined ? this.plain : this.#group(subscription.queue).members;
  }

  #group(name: string): QueueGroup {
    let group = (this.groups ??= new Map()).get(name);
    if (group === undefined) this.groups.set(name, group = { name, members: [], sibling: undefined });
    return group;
  }
}

/** Most patterns have one plain, local subscriber for life, which then stands for its audience and saves the memory. */
type Listeners = Audience | Subscription;

function membersOf(listeners: Listeners): Subscription | Subscription[] {
  return listeners instanceof Audience ? listeners.everyone() : listeners;
}

/** An account's subscriptions, and the choice of who gets a message. */
export class SubscriptionIndex {
  count = 0;
  inserts = 0;
  matches = 0;
  readonly #random: FastRandom;
  readonly #tree: SubjectTree<Listeners>;
  readonly #audiences: (Listeners | undefined)[] = [];

  constructor(random: FastRandom) {
    this.#random = random;
    this.#tree = new SubjectTree(random.below(0x7fffffff));
  }

  add(subscription: Subscription): void {
    this.#tree.update(subscription.pattern, (listeners) => {
      if (listeners instanceof Audience) return listeners.add(subscription);
      if (listeners !== undefined) return new Audience().add(listeners).add(subscription);
      const standsAlone = subscription.queue === undefined && !(subscription instanceof RemoteSubscription);
      return standsAlone ? subscription : new Audience().add(subscription);
    });
    subscription.isActive = true;
    this.count++;
    this.inserts++;
  }

  remove(subscription: Subscription): void {
    this.#tree.update(
      subscription.pattern,
      (listeners) => listeners instanceof Audience ? listeners.remove(subscription) : undefined,
    );
    subscription.isActive = false;
    this.count--;
  }

  /**
   * Writes a message's recipients into `chosen` from index `base`, and returns the index after the last:
   * every plain subscriber, and one member of each queue group, but none that `excluded` owns. Remote
   * interest goes to `dispatch`, which also has its say in the queues.
   */
  choose(
    message: Message,
    address: Span,
    excluded: object | undefined,
    chosen: (Subscription | undefined)[],
    base: number,
    dispatch?: Dispatch,
  ): number {
    this.matches++;
    const audiences = this.#audiences;
    const count = this.#tree.match(address, audiences, 0);
    let top = base;
    let withGroups = 0;
    for (let index = 0; index < count; index++) {
      const audience = audiences[index]!;
      if (!(audience instanceof Audience)) {
        audiences[index] = undefined;
        if (audience.owner !== excluded) chosen[top++] = audience;
        continue;
      }
      const plain = audience.plain;
      for (let at = 0; at < plain.length; at++) if (plain[at].owner !== excluded) chosen[top++] = plain[at];
      if (audience.remote !== undefined) dispatch!.consider(audience.remote);
      if (audience.groups !== undefined) audiences[withGroups++] = audience;
    }
    if (withGroups === 0) return top;
    const groups = withGroups === 1 ? (audiences[0] as Audience).groups! : this.#mergeGroups(withGroups);
    for (const group of groups.values()) {
      if (withGroups === 1) group.sibling = undefined;
      const size = sizeOf(group);
      if (dispatch?.offers(group.name, size) === false) continue;
      const member = this.#pickMember(group, size, message, address, excluded);
      if (member === undefined) continue;
      chosen[top++] = member;
      dispatch?.onTaken(group.name);
    }
    return top;
  }

  /** Every subscription that matches, queue members included. */
  matching(subject: Span): Subscription[] {
    const found: Listeners[] = [];
    this.#tree.match(subject, found, 0);
    return found.flatMap(membersOf);
  }

  all(): Subscription[] {
    return this.#tree.values().flatMap(membersOf);
  }

  /** As `all`, for a caller that pauses. One that stays comes at least once, and one that has gone still may. */
  *scan(): Generator<Subscription> {
    for (const listeners of this.#tree.scan()) {
      if (listeners instanceof Audience) yield* listeners.everyone();
      else yield listeners;
    }
  }

  /** Whether anyone subscribes to exactly that pattern, plainly or in that queue. */
  has(pattern: string, queue: string | undefined): boolean {
    const audience = this.#tree.get(pattern);
    if (!(audience instanceof Audience)) return queue === undefined && audience?.isActive === true;
    const local = queue === undefined ? audience.plain : audience.groups?.get(queue)?.members;
    return [local, audience.remote].some((list) =>
      list?.some((each) => each.isActive && each.queue === queue)
    );
  }

  hasInterest(subject: Span): boolean {
    const count = this.#tree.match(subject, this.#audiences, 0);
    this.#audiences.fill(undefined, 0, count);
    return count > 0;
  }

  /** A queue is one group across all the patterns that match, so those of one name are chained. */
  #mergeGroups(audienceCount: number): Map<string, QueueGroup> {
    const merged = new Map<string, QueueGroup>();
    for (let index = 0; index < audienceCount; index++) {
      for (const group of (this.#audiences[index] as Audience).groups!.values()) {
        group.sibling = merged.get(group.name);
        merged.set(group.name, group);
      }
    }
    return merged;
  }

  /** A random member of the chain, or the next one after it that can take the message. */
  #pickMember(
    first: QueueGroup,
    total: number,
    message: Message,
    address: Span,
    excluded: object | undefined,
  ): Subscription | undefined {
    let group = first;
    let at = this.#random.below(total);
    for (let tries = 0; tries < total; tries++, at++) {
      for (; at >= group.members.length; group = group.sibling ?? first) at -= group.members.length;
      const member = group.members[at];
      if (member.isActive && member.owner !== excluded && member.accepts(message, address, excluded)) {
        return member;
      }
    }
    return undefined;
  }
}
