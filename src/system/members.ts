import type { Account } from "../core/account.ts";
import type { CloseReason } from "../core/close_reason.ts";
import type { Roster } from "../core/roster.ts";

export interface LeafNode {
  dismiss(text: string, reason: CloseReason): void;
}

/** The accounts of this server, and who is connected to each. */
export interface Members {
  readonly accounts: ReadonlyMap<string, Account>;
  readonly roster: Roster;
  /** Oldest first. */
  leafNodesOf(account: Account): readonly LeafNode[];
}

export function isInUse(account: Account, members: Members): boolean {
  return members.roster.countOf(account) > 0 || members.leafNodesOf(account).length > 0;
}
