import { checkAccounts, checkMessaging, checkRestarts } from "../../support/link_checks.ts";
import { LINK_KINDS, LinkPair } from "../../support/link_pair.ts";
import { testEachWay } from "./support.ts";

for (const kind of LINK_KINDS) {
  testEachWay(`a ${kind} on default settings`, async (net, target) => {
    const pair = await LinkPair.start(net, kind, { target });
    await checkMessaging(await pair.clients());
    await checkAccounts(await pair.clients("A"), await pair.clients("B"));
    await checkRestarts(pair);
  });
}
