// How servers that have no meta group come to share one, and never two.
//
// The founders are more than half of the servers in the configuration. The first by name proposes a charter,
// each of the others stores its promise to that one alone, and the proposer makes it final once all have
// promised. Any two such majorities share a server, so only one charter can become final. A promise is taken
// back only when its proposer has moved on. Everyone else joins the final charter that they hear of.

import { isSameSet } from "./meta_state.ts";
import type { ClusterOptions, LinkedServer } from "./parts.ts";
import type { Charter, Status } from "./roll.ts";

/** How long a bare majority waits for the rest, one of which may know of a group that exists. */
const PATIENCE_MILLIS = 2000;
/** A gateway shows only some servers of its cluster, so no view through one is known to be whole. */
const GATEWAY_PATIENCE_MILLIS = 500;

export interface Outlook {
  readonly self: string;
  readonly charter: Charter | undefined;
  readonly others: readonly Pick<Status, "name" | "charter" | "mayFound">[];
  /** Leaves out those that run a JetStream that this one cannot join. */
  readonly linked: readonly LinkedServer[];
  readonly options: Pick<ClusterOptions, "routedServers" | "gateways" | "mayFound">;
  /** For how long the same servers have been in view. */
  readonly steadyMillis: number;
}

/** The charter that the server should have now. Any other than its present one must be stored before it is told. */
export function nextCharter(outlook: Outlook, newId: () => string): Charter | undefined {
  const { self, charter, others } = outlook;
  if (charter?.isFinal) return charter;
  const final = others.find((other) => other.charter?.isFinal);
  if (final !== undefined) return final.charter;
  const heardFrom = (name: string) => others.find((other) => other.name === name);
  const inView = [self, ...others.filter(({ mayFound }) => mayFound).map(({ name }) => name)].sort();

  if (charter?.founders[0] === self) {
    const hasPromised = (name: string) => name === self || heardFrom(name)?.charter?.id === charter.id;
    if (charter.founders.every(hasPromised)) return { ...charter, isFinal: true };
    return isSameSet(charter.founders, inView) ? charter : undefined;
  }
  if (charter !== undefined) {
    const proposer = heardFrom(charter.founders[0]);
    return proposer === undefined || proposer.charter?.id === charter.id ? charter : undefined;
  }
  if (inView[0] === self) {
    return areEnough(inView, outlook) ? { id: newId(), founders: inView, isFinal: false } : undefined;
  }
  const offer = others.find(({ name, charter }) =>
    charter?.founders[0] === name && charter.founders.includes(self)
  );
  return offer && areEnough(offer.charter!.founders, outlook) ? offer.charter : undefined;
}

function areEnough(founders: readonly string[], { linked, options, steadyMillis }: Outlook): boolean {
  const { routedServers, gateways, mayFound } = options;
  if (!mayFound || linked.some(({ name, hasJetStream }) => hasJetStream && !founders.includes(name))) {
    return false;
  }
  const servers = 1 + linked.filter(({ kind }) => kind === "route").length;
  const clusters = 1 + gateways.filter((name) => linked.some(({ cluster }) => cluster === name)).length;
  if (servers * 2 <= routedServers || clusters * 2 <= gateways.length + 1) return false;
  if (servers < routedServers || clusters <= gateways.length) return steadyMillis >= PATIENCE_MILLIS;
  return gateways.length === 0 || steadyMillis >= GATEWAY_PATIENCE_MILLIS;
}
