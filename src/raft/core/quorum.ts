// A replica that is not sound may have forgotten what it stored and whom it voted for. So a majority decides
// only if every other majority includes one of its sound members. With an odd number of voters, that means a
// majority of sound ones. With two voters, the sound one knows all that the pair ever decided.
import type { PeerId } from "../state_machine.ts";

/** Whether a voter agrees, and what that is worth. */
export type Stance = "sound" | "unsound" | undefined;

export function majorityOf(voterCount: number): number {
  return (voterCount >> 1) + 1;
}

export function hasQuorum(voters: readonly PeerId[], stanceOf: (voter: PeerId) => Stance): boolean {
  let agreeing = 0;
  let sound = 0;
  for (const voter of voters) {
    const stance = stanceOf(voter);
    if (stance !== undefined) agreeing++;
    if (stance === "sound") sound++;
  }
  const majority = majorityOf(voters.length);
  return agreeing >= majority && sound > voters.length - majority;
}

/**
 * A quorum, or else every voter: when all have been asked, there is nothing better to wait for. That is how a
 * group is founded, and how it goes on after most of its replicas have lost their state.
 */
export function isDecisive(voters: readonly PeerId[], stanceOf: (voter: PeerId) => Stance): boolean {
  return hasQuorum(voters, stanceOf) || voters.every((voter) => stanceOf(voter) !== undefined);
}
