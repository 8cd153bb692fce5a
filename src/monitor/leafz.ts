import { formatRtt, heading, trafficFields } from "./formats.ts";
import type { Query } from "./query.ts";
import type { MonitorView } from "./server_view.ts";

/** The leaf node connections, whichever side dialled. */
export function leafz(server: MonitorView, query: Query): object {
  const [account, listsSubscriptions] = [query.text("acc"), query.flag("subs")];
  const leafs = server.links.leafs().filter(({ asClient }) =>
    (account ?? asClient.account) === asClient.account
  );
  return {
    ...heading(server),
    leafnodes: leafs.length,
    leafs: leafs.values().map((leaf) => ({
      id: leaf.id,
      name: leaf.remoteName,
      is_spoke: leaf.isSpoke,
      is_isolated: leaf.isIsolated || undefined,
      account: leaf.asClient.account,
      ip: leaf.remote.host,
      port: leaf.remote.port,
      rtt: formatRtt(leaf.rttMillis),
      ...trafficFields(leaf.traffic),
      subscriptions: leaf.subscriptionCount,
      subscriptions_list: listsSubscriptions && leaf.subscriptionCount > 0
        ? Iterator.from(leaf.interests()).map(({ pattern }) => pattern)
        : undefined,
      compression: leaf.compression,
      proxy: leaf.asClient.proxyKey && { key: leaf.asClient.proxyKey },
    })),
  };
}
