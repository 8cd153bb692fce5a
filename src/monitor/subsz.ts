import type { Account } from "../core/account.ts";
import type { SubscriptionIndex } from "../core/subscription_index.ts";
import { covers, isValidLiteral } from "../subject/syntax.ts";
import type { Job } from "../system/jobs.ts";
import { heading, subscriptionDetail } from "./formats.ts";
import { BadQuery, type Query } from "./query.ts";
import type { ServerView } from "./server_view.ts";

/** Subscription counters and, if asked for, the subscriptions of clients. */
export function* subsz(server: ServerView, query: Query): Job<object> {
  const [name, test] = [query.text("acc"), query.text("test")];
  if (test !== undefined && !isValidLiteral(test)) {
    throw new BadQuery(`invalid test subject, must be valid publish subject: ${test}`);
  }
  const { offset, limit } = query.page();
  const list: object[] = [];
  let total = 0;
  for (const { id, account, subscriptions } of query.flag("subs") ? [...server.roster.open.values()] : []) {
    if (name !== undefined && account.name !== name) continue;
    for (const subscription of subscriptions.values()) {
      yield;
      if (test !== undefined && !covers(subscription.pattern, test)) continue;
      if (total++ < offset || list.length >= limit) continue;
      const owner = { account: account.name, account_tag: account.nameTag || account.name };
      list.push({ ...owner, ...subscriptionDetail(subscription, id) });
    }
  }
  return {
    ...heading(server),
    ...subscriptionCounters(
      [...server.accounts.values()].filter((each) => (name ?? each.name) === each.name),
    ),
    total,
    offset,
    limit,
    subscriptions_list: list.length > 0 ? list : undefined,
  };
}

export function subscriptionCounters(accounts: readonly Account[]): object {
  const sum = (figure: (index: SubscriptionIndex) => number) =>
    accounts.reduce((subtotal, { subscriptions }) => subtotal + figure(subscriptions), 0);
  return {
    num_subscriptions: sum(({ count }) => count),
    num_inserts: sum(({ inserts }) => inserts),
    num_removes: sum(({ inserts, count }) => inserts - count),
    num_matches: sum(({ matches }) => matches),
    // These four describe the match cache. There is none, so they read as for a reference with it turned off.
    num_cache: 0,
    cache_hit_rate: 0,
    max_fanout: 0,
    avg_fanout: 0,
  };
}
