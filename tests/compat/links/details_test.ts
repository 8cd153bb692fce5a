import { test } from "node:test";
import {
  checkDetails,
  checkPeerWithoutHeaders,
  checkPushedAccounts,
  checkStoresAcrossLeaf,
} from "../../support/link_detail_checks.ts";
import { LINK_KINDS } from "../../support/link_pair.ts";
import { Network } from "../../support/network.ts";

const CHECKS = {
  "accounts that are pushed reach the cluster and its leaves": checkPushedAccounts,
  "key-value and object stores work across a leaf with few rights": checkStoresAcrossLeaf,
  "a peer without headers gets the payload": (net) => checkPeerWithoutHeaders(net, "route"),
};
for (const kind of LINK_KINDS) {
  CHECKS[`${kind}: mappings, streamed responses and ends of interest`] = (net) => checkDetails(net, kind);
}

for (const [name, check] of Object.entries(CHECKS)) {
  test(name, async () => {
    await using net = new Network();
    await check(net);
  });
}
