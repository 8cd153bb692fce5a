import type { RaftNode } from "../core/node.ts";
import { SILENCE_TICKS, TICK_MILLIS } from "../core/timing.ts";
import type { PeerId } from "../state_machine.ts";
import type { GroupContext } from "./context.ts";

/** Under load a follower is always a little behind, which must not make it flicker. */
const MAX_LAG_TICKS = 5;

/** Judges whether a replica's state is fresh enough to be read. */
export class Currency {
  readonly #node: RaftNode;
  #isKeepingUp = false;
  /** What the leader had committed when the clock on it started. */
  #goalIndex = Infinity;
  #goalTicks = 0;

  constructor(node: RaftNode) {
    this.#node = node;
  }

  /** `leads` is whether it has applied all that earlier leaders committed. */
  judge(leads: boolean): boolean {
    const { following, state } = this.#node;
    if (following === undefined || !state.promises.isSound || state.promises.needsSnapshot) {
      this.#goalIndex = Infinity;
      return this.#isKeepingUp = leads;
    }
    // A new leader knows what is committed only once its own first entry is.
    const isInformed = this.#isKeepingUp || state.log.termAt(state.appliedIndex) === state.term;
    if (state.appliedIndex >= Math.min(this.#goalIndex, following.leaderCommitIndex) && isInformed) {
      this.#isKeepingUp ||= this.#goalTicks <= MAX_LAG_TICKS ||
        state.appliedIndex >= following.leaderCommitIndex;
      this.#goalIndex = Infinity;
      this.#goalTicks = 0;
    } else if (this.#goalIndex === Infinity) this.#goalIndex = following.leaderCommitIndex;
    return this.#isKeepingUp;
  }

  tick(): void {
    if (this.#goalIndex !== Infinity && ++this.#goalTicks > MAX_LAG_TICKS) this.#isKeepingUp = false;
  }

  /** By the clock, not by ticks, for a process that has just been paused and has heard nothing since. */
  isInTouch(context: GroupContext): boolean {
    const { leadership, following } = this.#node;
    const sinceMillis = context.clock.monotonicMillis() - SILENCE_TICKS * TICK_MILLIS;
    const isHeard = (peer: PeerId) => (context.link(peer).heardAtMillis ?? -Infinity) > sinceMillis;
    return leadership?.isBackedBy(({ id }) => isHeard(id)) ??
      (following !== undefined && isHeard(following.leader));
  }
}
