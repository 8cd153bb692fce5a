import type { GroupOptions } from "../api.ts";
import { RaftLog } from "../core/log.ts";
import { type Promises, RaftState, type Surroundings } from "../core/state.ts";
import type { PeerId } from "../state_machine.ts";
import type { StoredGroup } from "../wal/records.ts";

const BLANK: Promises = { term: 0, votedFor: undefined, isSound: false, needsSnapshot: false };

export interface Opening {
  readonly state: RaftState;
  /** Why the machine and the log do not fit together. */
  readonly damage: string | undefined;
}

/** Joins what the log holds with what the machine holds. */
export function openState(
  self: PeerId,
  options: GroupOptions,
  stored: StoredGroup | undefined,
  surroundings: Surroundings,
): Opening {
  const { appliedIndex, voters, needsSnapshot = false } = options;
  const given = { voters, learners: [] };
  if (stored === undefined) {
    const log = new RaftLog({ index: needsSnapshot ? 0 : appliedIndex, term: 0, members: given });
    const promises = { ...BLANK, needsSnapshot: needsSnapshot || appliedIndex > 0 };
    return { state: new RaftState(self, log, promises, log.lastIndex, surroundings), damage: options.damage };
  }
  const { checkpoint, entries } = stored;
  const isBlank = checkpoint.index === 0 && entries.length === 0;
  const log = new RaftLog(isBlank ? { ...checkpoint, members: given } : checkpoint);
  for (const entry of entries) log.append(entry);
  const promises = needsSnapshot ? { ...stored.promises, needsSnapshot } : stored.promises;
  const damage = options.damage ?? (promises.needsSnapshot ? undefined : misfit(appliedIndex, stored));
  const applied = promises.needsSnapshot || damage
    ? checkpoint.index
    : Math.max(appliedIndex, checkpoint.index);
  const state = new RaftState(self, log, promises, applied, surroundings);
  state.formerVoters = voters;
  return { state, damage };
}

function misfit(appliedIndex: number, { checkpoint, entries }: StoredGroup): string | undefined {
  if (appliedIndex < checkpoint.machineIndex) {
    return `its state is at entry ${appliedIndex}, but had been saved up to ${checkpoint.machineIndex}`;
  }
  const lastIndex = checkpoint.index + entries.length;
  return appliedIndex > lastIndex
    ? `its state is at entry ${appliedIndex}, but its log ends at ${lastIndex}`
    : undefined;
}
