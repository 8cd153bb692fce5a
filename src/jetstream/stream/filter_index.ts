import { Span } from "../../base/span.ts";
import type { Subject } from "../../store/message_store.ts";
import { SubjectTree } from "../../subject/tree.ts";

/** Finds who is interested in a subject, at a cost that those who are not do not add to. */
export class FilterIndex<Member> {
  readonly #tree: SubjectTree<Set<Member>>;
  readonly #patterns = new Map<Member, readonly string[]>();
  readonly #found: (Set<Member> | undefined)[] = [];

  constructor(seed: number) {
    this.#tree = new SubjectTree(seed);
  }

  /** No filters means every subject. It replaces what the member had. */
  set(member: Member, filters: readonly string[]): void {
    this.delete(member);
    const patterns = filters.length > 0 ? filters : [">"];
    this.#patterns.set(member, patterns);
    for (const pattern of patterns) {
      const members = this.#tree.get(pattern);
      if (members === undefined) this.#tree.set(pattern, new Set([member]));
      else members.add(member);
    }
  }

  delete(member: Member): void {
    for (const pattern of this.#patterns.get(member) ?? []) {
      const members = this.#tree.get(pattern);
      if (members?.delete(member) && members.size === 0) this.#tree.delete(pattern);
    }
    this.#patterns.delete(member);
  }

  /** Undefined if there is nobody. The set is the index's own, so do not keep or change it. */
  match(subject: Subject): ReadonlySet<Member> | undefined {
    if (this.#patterns.size === 0) return undefined;
    const count = this.#tree.match(typeof subject === "string" ? Span.of(subject) : subject, this.#found, 0);
    if (count <= 1) return count === 0 ? undefined : this.#found[0];
    // One member's filters may overlap.
    const members = new Set<Member>();
    for (let index = 0; index < count; index++) for (const member of this.#found[index]!) members.add(member);
    return members;
  }
}
