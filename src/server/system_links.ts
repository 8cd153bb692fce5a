import { Traffic } from "../core/traffic.ts";
import type { LinkView } from "../monitor/link_view.ts";

/** The links of a server that has none. */
export function linkView(): LinkView {
  return {
    routePermissions: undefined,
    gateway: undefined,
    routes: () => [],
    leafs: () => [],
    gateways: () => [],
    totals: () => ({ traffic: new Traffic(), slowConsumers: 0, staleConnections: 0 }),
    settings: () => ({}),
  };
}
