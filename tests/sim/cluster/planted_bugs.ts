// Mistakes above Raft, beside those in it. Each is in force until its result is disposed of.
import { JournalBook } from "../../../src/jetstream/replica/journal_book.ts";
import { StreamReplica } from "../../../src/jetstream/replica/stream_replica.ts";
import { RaftNode } from "../../../src/raft/core/node.ts";
import { patch } from "../raft/patch.ts";
import { PLANTED_BUGS as RAFT_BUGS } from "../raft/planted_bugs.ts";

export const PLANTED_BUGS = {
  ...RAFT_BUGS,

  "forget-acks": () => patch(JournalBook.prototype, "append", () => () => {}),

  "follower-skips": () =>
    patch(StreamReplica.prototype, "apply", (apply) =>
      function (this: StreamReplica, entry, index) {
        const { isLeader, node } = this.group;
        const skips = !isLeader && node.state.self === "C" && index > 10 && index % 5 === 0;
        return skips || apply.call(this, entry, index);
      }),

  "elect-only-once": () =>
    patch(RaftNode.prototype, "stand", (stand) =>
      function (this: RaftNode) {
        if (this.state.term === 0) stand.call(this);
      }),
} satisfies Record<string, () => Disposable>;
