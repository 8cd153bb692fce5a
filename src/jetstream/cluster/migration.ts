import type { Holdings } from "./holdings.ts";
import type { Roll } from "./roll.ts";

/**
 * Hands over the streams of accounts that have lost their hub here. A stream stays if none of its other replicas is
 * better off, so a cluster that is cut off as a whole goes on working.
 */
export function migrateLeads(cutOffAccounts: readonly string[], holdings: Holdings, roll: Roll): void {
  if (cutOffAccounts.length === 0) return;
  for (const { account, replica } of holdings.all()) {
    if (replica?.stream === undefined || !cutOffAccounts.includes(account)) continue;
    const heir = replica.group.status().peers.find(({ id, isCurrent }) => {
      const status = roll.statusOf(id);
      return isCurrent && status?.isRetiring === false && !status.cutOffAccounts.includes(account);
    });
    if (heir !== undefined) void replica.stepDown(heir.id);
  }
}
