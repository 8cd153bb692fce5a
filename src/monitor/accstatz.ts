import { accountStats } from "../system/account_stats.ts";
import { isInUse } from "../system/members.ts";
import { heading } from "./formats.ts";
import type { Query } from "./query.ts";
import type { MonitorView } from "./server_view.ts";

/** Each account's connections and traffic. Undefined if there are none to show and `quiet` asks for that. */
export function accstatz(
  server: MonitorView,
  query: Query,
  { quiet } = { quiet: false },
): object | undefined {
  const [names, includesUnused] = [query.texts("acc"), query.flag("unused")];
  const named = names.length === 0
    ? [...server.accounts.values()]
    : [...new Set(names)].flatMap((name) => server.accounts.get(name) ?? []);
  const accounts = named.filter((account) => includesUnused || isInUse(account, server));
  if (quiet && accounts.length === 0 && !includesUnused) return undefined;
  return {
    ...heading(server),
    account_statz: accounts.values().map((account) => accountStats(account, server)),
  };
}
