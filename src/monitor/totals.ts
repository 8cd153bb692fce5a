import { Traffic } from "../core/traffic.ts";
import type { LinkKind, LinkTotals } from "./link_view.ts";
import type { MonitorView } from "./server_view.ts";

type Kind = "clients" | LinkKind;

export interface Tally {
  readonly total: number;
  readonly byKind: Readonly<Record<Kind, number>>;
}

/** What a server has counted since it started. */
export interface Totals {
  readonly all: Traffic;
  readonly clients: Traffic;
  readonly slow: Tally;
  readonly stale: Tally;
  readonly subscriptions: number;
}

export function totalsOf({ roster, accounts, links }: MonitorView): Totals {
  const { slowConsumers, staleConnections } = roster;
  const clients = { traffic: roster.traffic(), slowConsumers, staleConnections };
  const [routes, gateways, leafs] = [links.totals("routes"), links.totals("gateways"), links.totals("leafs")];
  const kinds = [clients, routes, gateways, leafs];
  const tally = (name: Exclude<keyof LinkTotals, "traffic">) => ({
    total: kinds.reduce((sum, kind) => sum + kind[name], 0),
    byKind: { clients: clients[name], routes: routes[name], gateways: gateways[name], leafs: leafs[name] },
  });
  return {
    all: kinds.reduce((sum, { traffic }) => sum.add(traffic), new Traffic()),
    clients: clients.traffic,
    slow: tally("slowConsumers"),
    stale: tally("staleConnections"),
    subscriptions: accounts.values().reduce((sum, { subscriptions }) => sum + subscriptions.count, 0),
  };
}
