import type { Account } from "../core/account.ts";
import { Traffic } from "../core/traffic.ts";
import type { Members } from "./members.ts";

export interface Volume {
  readonly msgs: number;
  readonly bytes: number;
}

export function received({ inMessages, inBytes }: Traffic): Volume {
  return { msgs: inMessages, bytes: inBytes };
}

export function sent({ outMessages, outBytes }: Traffic): Volume {
  return { msgs: outMessages, bytes: outBytes };
}

export interface AccountStats {
  readonly acc: string;
  readonly name: string;
  readonly conns: number;
  readonly leafnodes: number;
  readonly total_conns: number;
  readonly num_subscriptions: number;
  readonly sent: Volume;
  readonly received: Volume;
  readonly slow_consumers: number;
}

/** An account's connections and traffic on this server, for events and `/accstatz`. */
export function accountStats(account: Account, members: Members): AccountStats {
  const { pastClients, gateways, routes, leafs, slowConsumers } = account.tally;
  const clients = members.roster.clientsOf(account);
  const leafnodes = members.leafNodesOf(account).length;
  const total = new Traffic().add(pastClients).add(gateways).add(routes).add(leafs);
  for (const { traffic } of clients) total.add(traffic);
  const volumes = (of: (traffic: Traffic) => Volume) => ({
    ...of(total),
    gateways: of(gateways),
    routes: of(routes),
    leafs: of(leafs),
  });
  return {
    acc: account.name,
    name: account.nameTag || account.name,
    conns: clients.length,
    leafnodes,
    total_conns: clients.length + leafnodes,
    num_subscriptions: account.subscriptions.count,
    sent: volumes(sent),
    received: volumes(received),
    slow_consumers: slowConsumers,
  };
}
