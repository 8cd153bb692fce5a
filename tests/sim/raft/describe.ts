import type { RaftGroup } from "../../../src/raft/mod.ts";

/** One line, for the report of a failure. */
export function describeGroup(group: RaftGroup): string {
  const { role, leader, term, appliedIndex, commitIndex, lastIndex, isRepairing, isQuiet, peers } = group
    .status();
  return [
    `${role} of ${leader ?? "nobody"} in term ${term}`,
    `applied ${appliedIndex}, committed ${commitIndex}, has ${lastIndex}`,
    ...Object.entries({ repairing: isRepairing, quiet: isQuiet, stale: !group.isCurrent }).flatMap((
      [word, is],
    ) => is ? word : []),
    ...peers.map(({ id, isVoter, isOnline, lag }) =>
      `${id}${isVoter ? "" : " learns"}${isOnline ? "" : " offline"} lag ${lag}`
    ),
  ].join("; ");
}
