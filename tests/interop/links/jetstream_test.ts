import { checkDomains, checkRemoteJetStream } from "../../support/link_jetstream_checks.ts";
import { reachAll } from "../../support/mod.ts";
import { leafConfig, leavesFormed, remote, startSuperCluster } from "../../support/network.ts";
import { testEachWay } from "./support.ts";

testEachWay("JetStream domains across a leaf", async (net, target) => {
  const [hub, edge] = await net.reserve("hub", "edge");
  const domain = ({ name }) => `jetstream { domain: ${name}, store_dir: store }`;
  await hub.start({ config: leafConfig(hub) + domain(hub), target: target[0] });
  await edge.start({ config: leafConfig(edge, [remote(hub.leafUrl())]) + domain(edge), target: target[1] });
  await leavesFormed(hub, 1);
  const clients = await net.clientsOf([hub, edge]);
  await reachAll(...clients);
  await checkDomains(clients);
});

testEachWay("a JetStream cluster, through a gateway to a server without JetStream", async (net, target) => {
  const [west, east] = await startSuperCluster(net, [
    { size: 2, jetstream: true, target: target[0] },
    { size: 1, target: target[1] },
  ]);
  const client = await net.connect(east.servers[0]);
  await reachAll(client, ...await net.clientsOf(west.servers));
  await checkRemoteJetStream(client, "FAR");
});

testEachWay("a JetStream cluster, through a route to a member without JetStream", async (net, target) => {
  const cluster = await net.reserveCluster({
    size: 4,
    jetstream: (_, at) => at < 3,
    target: (_, at) => target[at < 3 ? 0 : 1],
    config: "accounts { A { jetstream: true, users: [{ user: A, password: A }] } }",
  });
  const clients = await net.clientsOf((await cluster.start()).servers, "A");
  await reachAll(...clients);
  await checkRemoteJetStream(clients[3], "NEAR");
});
