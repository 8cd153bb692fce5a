import { test } from "node:test";
import { until } from "../../support/mod.ts";
import { leafConfig, Network, remote } from "../../support/network.ts";
import { accounts, assertHas, watch } from "./support.ts";

test("a leaf node with a wrong password is told of, and listed among the closed", async () => {
  await using net = new Network();
  const [hub, leaf] = await net.reserve("hub", "leaf");
  await hub.start({ config: leafConfig(hub) + accounts() });
  const refusals = await watch(await net.connect(hub, "sys"), "$SYS.SERVER.*.CLIENT.AUTH.ERR");
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("a:wrong"))]) });
  const { client, reason } = await refusals.next();
  assertHas({ ...client, reason }, { kind: "Leafnode", user: "a", reason: "Authentication Failure" });
  const closed = await until(async () =>
    (await hub.report(`/connz?state=closed&cid=${client.id}`)).connections[0]
  );
  assertHas(closed, { kind: "Leafnode", reason });
});
