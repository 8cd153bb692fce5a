import type { Controller } from "./controller.ts";
import type { MetaGroup } from "./meta_group.ts";
import { isSameSet } from "./meta_state.ts";
import type { ClusterContext } from "./parts.ts";
import type { Roll } from "./roll.ts";

interface EnrolmentParts {
  readonly context: ClusterContext;
  readonly roll: Roll;
  readonly meta: MetaGroup;
  readonly controller: Controller;
  /** Called once. From then on this server's copy of the meta group's state is newer than its start. */
  onEnrolled(): void;
  onExpelled(): void;
}

/** This server's entry among the meta group's members. It is made at each start, and when its tags change. */
export class Enrolment {
  stage: "pending" | "enrolled" | "expelled" = "pending";
  readonly #parts: EnrolmentParts;
  /** The IDs of servers that were found to belong to another cluster. */
  readonly #strangers = new Set<string>();
  #isAsking = false;

  constructor(parts: EnrolmentParts) {
    this.#parts = parts;
  }

  /** For whenever the members have changed or something is heard. */
  advance(): void {
    const { context: { self, settings, changes }, meta, onEnrolled, onExpelled } = this.#parts;
    if (meta.group === undefined || changes.isClosed || this.stage === "expelled") return;
    this.#noteStrangers();
    const own = meta.state.members.get(self);
    if (this.stage === "pending" && own?.serverId === settings.serverId) {
      this.stage = "enrolled";
      onEnrolled();
    } else if (this.stage === "enrolled" && (own === undefined || this.#isSaidToBeExpelled())) {
      this.stage = "expelled";
      return onExpelled();
    }
    void this.#ask();
  }

  /** One that was cut off at the time is no longer sent the log, so it can only hear of it. */
  #isSaidToBeExpelled(): boolean {
    const { context: { self }, meta: { group, state }, roll } = this.#parts;
    return roll.others().some(({ charter, metaVersion, members }) =>
      charter?.id === group!.id && metaVersion > state.version && !members.includes(self)
    );
  }

  async #ask(): Promise<void> {
    const { context: { self, settings: { serverId }, options }, meta, roll, controller } = this.#parts;
    const { name: cluster, tags } = options();
    const own = meta.state.members.get(self);
    const isRight = own?.serverId === serverId && own.cluster === cluster && isSameSet(own.tags, tags);
    if (isRight || this.#isAsking || roll.hasTwin || controller.leader === undefined) return;
    const member = { name: self, serverId, cluster, tags, isLeaving: false };
    this.#isAsking = true;
    // If it fails, the next call tries again.
    await controller.ask("enrol", member).catch(() => {});
    this.#isAsking = false;
  }

  #noteStrangers(): void {
    const { context: { log }, meta, roll } = this.#parts;
    for (const { name, serverId, charter } of roll.others()) {
      if (!charter?.isFinal || charter.id === meta.group!.id || this.#strangers.has(serverId)) continue;
      this.#strangers.add(serverId);
      log.error(`Server '${name}' has the store of another JetStream cluster, and two cannot be merged`);
    }
  }
}
