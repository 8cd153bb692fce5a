import type { SubscriptionFacts } from "../core/client_facts.ts";

const UNITS = [["y", 365 * 86_400], ["d", 86_400], ["h", 3600], ["m", 60], ["s", 1]] as const;

/** Such as `2d0h5m9s`. */
export function formatUptime(millis: number): string {
  let seconds = Math.max(0, Math.floor(millis / 1000));
  let text = "";
  for (const [unit, size] of UNITS) {
    if (text !== "" || seconds >= size || size === 1) text += Math.floor(seconds / size) + unit;
    seconds %= size;
  }
  return text;
}

export function subscriptionDetail(
  subscription: SubscriptionFacts,
  clientId: number,
  account?: string,
): object {
  const { pattern, queue, sid, delivered, limit } = subscription;
  return {
    account,
    account_tag: account,
    subject: pattern,
    qgroup: queue,
    sid: String(sid),
    msgs: delivered,
    max: limit || undefined,
    cid: clientId,
  };
}
