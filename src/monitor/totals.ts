import type { Traffic } from "../core/traffic.ts";
import type { MonitorView } from "./server_view.ts";

export interface Tally {
  readonly total: number;
  readonly byKind: Readonly<Record<"clients" | "routes" | "gateways" | "leafs", number>>;
}

/** What a server has counted since it started. */
export interface Totals {
  readonly all: Traffic;
  readonly clients: Traffic;
  readonly slow: Tally;
  readonly stale: Tally;
  readonly subscriptions: number;
}

export function totalsOf({ roster, accounts }: MonitorView): Totals {
  const clients = roster.traffic();
  const tally = (total: number) => ({ total, byKind: { clients: total, routes: 0, gateways: 0, leafs: 0 } });
  return {
    all: clients,
    clients,
    slow: tally(roster.slowConsumers),
    stale: tally(roster.staleConnections),
    subscriptions: accounts.values().reduce((sum, { subscriptions }) => sum + subscriptions.count, 0),
  };
}
