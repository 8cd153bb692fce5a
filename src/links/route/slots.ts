// Which of the connections to a neighbour a new route becomes. The end that dials chooses, and the other agrees.

import type { FastRandom } from "../../base/fast_random.ts";
import type { Neighbour, Slot } from "./neighbour.ts";
import type { Route } from "./route.ts";

/** Undefined if none is free. */
export function chooseSlot(neighbour: Neighbour, random: FastRandom): Slot | undefined {
  const vacancies = neighbour.vacancies();
  // A pinned account that the peer refuses must not keep the others waiting.
  return vacancies.at(typeof vacancies[0] === "string" ? random.below(vacancies.length) : 0);
}

/**
 * The peer holds the slot that it asks for to be free, so a route that is in it here is stale, or has crossed with
 * this one. Of two that cross, the reference keeps its own, and two natters keep the one that the lesser ID dialled.
 */
export function grantSlot(route: Route, neighbour: Neighbour, ownId: string): Slot | undefined {
  const { route_account, route_pool_idx, natter_version } = route.info;
  const slot = route_account || route_pool_idx;
  const isValid = typeof slot === "string" ? neighbour.isPooled : slot >= 0 && slot < neighbour.poolSize;
  if (!isValid) {
    route.refuse(`Invalid route pool index or account: ${JSON.stringify(slot)}`, "Protocol Violation");
    return undefined;
  }
  const rival = neighbour.routes.get(slot);
  const keepsOwn = rival?.didDial && !rival.isClosed && natter_version !== "" && ownId < neighbour.id;
  return keepsOwn ? undefined : slot;
}
