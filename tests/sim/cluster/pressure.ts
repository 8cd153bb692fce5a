// A run is too short to fill the Raft log, so these make a server act as if it were filling fast.
import { Group } from "../../../src/raft/host/group.ts";
import { WalFolder } from "../../../src/raft/wal/folder.ts";
import { patch } from "../raft/patch.ts";

const SMALL_SEGMENT_BYTES = 16 * 1024;

/** Nothing that is persisted is kept for a replica that lags, which then needs a snapshot. */
export function keepNoEntries(): Disposable {
  return patch(Group.prototype, "trim", (trim) =>
    function (this: Group) {
      trim.call(this, true);
    });
}

/** So the log is compacted often. A segment that proves too small for a write is made again as asked. */
export function keepSegmentsSmall(): Disposable {
  const lastNumbers = new WeakMap<WalFolder, number>();
  return patch(WalFolder.prototype, "create", (create) =>
    function (this: WalFolder, number, size) {
      const isRetry = lastNumbers.get(this) === number;
      lastNumbers.set(this, number);
      return create.call(this, number, isRetry ? size : SMALL_SEGMENT_BYTES);
    });
}
