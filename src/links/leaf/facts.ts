import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import type { ClientFacts } from "../../core/client_facts.ts";
import { shownUser } from "../../protocol/connect_request.ts";
import type { Leaf } from "./leaf.ts";

/** A leaf link as reports and events show a client. One that was refused has only what it said in CONNECT. */
export function factsOfLeaf(leaf: Leaf): ClientFacts {
  const { id, type, remote, tls, startMillis, lastActivityMillis, rttMillis, pendingBytes, traffic } = leaf;
  const { terms, grant, request, interest } = leaf;
  return {
    ...{ id, type, remote, tls, startMillis, lastActivityMillis, rttMillis, pendingBytes, traffic },
    account: (terms ?? grant)?.account.name ?? GLOBAL_ACCOUNT,
    user: grant?.user ?? (shownUser(request) || undefined),
    details: grant?.details,
    proxyKey: grant?.proxyKey,
    name: terms?.peerName ?? request.name,
    lang: "",
    version: leaf.info.version,
    stop: undefined,
    subscriptionCount: interest.count,
    subscriptions: {
      values: () =>
        interest.all().map(({ pattern, queue }) => ({
          pattern,
          queue,
          sid: pattern,
          delivered: undefined,
          limit: 0,
        })),
    },
  };
}
