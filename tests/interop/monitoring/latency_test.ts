import assert from "node:assert/strict";
import { test } from "node:test";
import { watch } from "../../compat/system/support.ts";
import { PATIENT, reach, reachAll, until } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

const CONFIG = `system_account: SYS, accounts {
  SYS { users: [{ user: sys, password: sys }] }
  A { users: [{ user: a, password: a }], imports: [{ service: { account: B, subject: help } }] }
  B { users: [{ user: b, password: b }], exports: [{ service: help, latency: took }] }
}`;

test("a service's latency names the responder on another server, whichever of the two is the reference", async () => {
  await using net = new Network();
  const cluster = await net.reserveCluster({
    size: 2,
    config: CONFIG,
    target: (_member, at) => at ? "reference" : undefined,
  });
  await cluster.start();
  await reachAll(...await net.clientsOf(cluster.servers, "sys"));
  for (const [near, far] of [cluster.servers, cluster.servers.toReversed()]) {
    const [requester, witness] = [await net.connect(near, "a"), await net.connect(near, "b")];
    const responder = await net.connect(far, { user: "b", pass: "b", name: "helper" });
    const events = await watch(witness, "took");
    const service = responder.subscribe("help", { callback: (_error, request) => void request.respond() });
    await reach(witness, responder);
    // A server that is slow to send its half is not waited for, so one request may not be enough.
    const event = await until(async () => {
      await requester.request("help", "", PATIENT);
      return events.seen.find(({ responder }) => responder?.name === "helper");
    });
    assert.deepEqual([event.status, event.requestor.acc, event.responder.server], [200, "A", far.name]);
    assert(event.total > 0 && event.service >= 0 && event.system >= 0);
    service.unsubscribe();
    await reach(witness, responder);
  }
});
