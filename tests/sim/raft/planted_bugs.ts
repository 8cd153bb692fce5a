// Mistakes that the checks must catch. Each is in force until its result is disposed of.
import { Leadership } from "../../../src/raft/core/leadership.ts";
import { RaftNode } from "../../../src/raft/core/node.ts";
import { Replay } from "../../../src/raft/wal/records.ts";
import { Segment } from "../../../src/raft/wal/segment.ts";
import { patch } from "./patch.ts";

export const PLANTED_BUGS = {
  "skip-sync": () => patch(Segment.prototype, "sync", () => () => Promise.resolve()),

  "commit-old-term": () => patch(Leadership.prototype, "mayCommit", () => () => true),

  "forget-vote": () =>
    patch(Replay.prototype, "groups", (groups) =>
      function (this: Replay) {
        return new Map(
          groups.call(this).entries().map((
            [id, stored],
          ) => [id, { ...stored, promises: { ...stored.promises, votedFor: undefined } }]),
        );
      }),

  "trust-empty-disk": () =>
    patch(RaftNode.prototype, "step", (step) =>
      function (this: RaftNode, from, message) {
        const { isSound, needsSnapshot } = this.state.promises;
        if (!isSound && !needsSnapshot) this.state.promise({ isSound: true });
        step.call(this, from, message);
      }),
} satisfies Record<string, () => Disposable>;
