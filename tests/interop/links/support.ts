import { test } from "node:test";
import { Network } from "../../support/network.ts";

/** Two tests, each with a network. `target` has the acceptor's kind of server and then the dialler's. */
export function testEachWay(name, body) {
  const ways = { "natter dials": ["reference", undefined], "the reference dials": [undefined, "reference"] };
  for (const [way, target] of Object.entries(ways)) {
    test(`${name}: ${way}`, async () => {
      await using net = new Network();
      await body(net, target);
    });
  }
}
