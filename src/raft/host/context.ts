import type { Log } from "../../log/log.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { Random } from "../core/timing.ts";
import type { PeerId } from "../state_machine.ts";
import type { StoredGroup } from "../wal/records.ts";
import type { Wal } from "../wal/wal.ts";
import type { Group } from "./group.ts";
import type { PeerLink } from "./peer_link.ts";

/** What a group needs of its host. */
export interface GroupContext {
  readonly self: PeerId;
  readonly clock: Clock;
  readonly log: Log;
  readonly random: Random;
  readonly wal: Wal;
  /** False while the server is leaving, or cannot write its log. */
  readonly mayLead: boolean;
  /** Snapshots on their way out, of all groups. */
  sendingCount: number;
  link(peer: PeerId): PeerLink;
  /** Has the group take part in the next round. */
  schedule(group: Group): void;
  /** Schedules it once the way to that peer has room. */
  awaitRoom(group: Group, peer: PeerId): void;
  /** With what is to be kept of it, if anything. */
  onClosed(group: Group, kept: StoredGroup | undefined): void;
}
