import { describeSubjectRules } from "../system/user_info.ts";
import { heading, interestDetail, Moment, subscriptionLists, timeFields, trafficFields } from "./formats.ts";
import type { RoutePermissions } from "./link_view.ts";
import type { Query } from "./query.ts";
import type { MonitorView } from "./server_view.ts";

/** The connections to the other servers of the cluster. */
export function routez(server: MonitorView, query: Query): object {
  const now = new Moment(server.runtime.clock);
  const depth = query.subscriptionDepth();
  const routes = server.links.routes();
  return {
    ...heading(server),
    server_name: server.name,
    ...describePermissions(server.links.routePermissions),
    num_routes: routes.length,
    routes: routes.values().map((route) => ({
      rid: route.id,
      remote_id: route.remoteId,
      remote_name: route.remoteName,
      did_solicit: route.didSolicit,
      is_configured: route.isConfigured,
      ip: route.remote.host,
      port: route.remote.port,
      ...timeFields(route, now),
      ...describePermissions(route.permissions),
      pending_size: route.pendingBytes,
      ...trafficFields(route.traffic),
      subscriptions: route.subscriptionCount,
      ...subscriptionLists(
        route.subscriptionCount > 0 ? depth : "none",
        () => route.interests(),
        (interest) => interestDetail(interest, route.id),
      ),
      account: route.account,
      compression: route.compression,
    })),
  };
}

function describePermissions(permissions: RoutePermissions | undefined): object {
  return {
    import: permissions?.import && describeSubjectRules(permissions.import),
    export: permissions?.export && describeSubjectRules(permissions.export),
  };
}
