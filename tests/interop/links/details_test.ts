import {
  checkDetails,
  checkPushedAccounts,
  checkStoresAcrossLeaf,
} from "../../support/link_detail_checks.ts";
import { LINK_KINDS } from "../../support/link_pair.ts";
import { testEachWay } from "./support.ts";

for (const kind of LINK_KINDS) {
  testEachWay(
    `mappings, streamed responses and $SYS on a ${kind}`,
    (net, target) => checkDetails(net, kind, target),
  );
}
testEachWay("accounts that are pushed", checkPushedAccounts);
testEachWay("key-value and object stores across a leaf", checkStoresAcrossLeaf);
