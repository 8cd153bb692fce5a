import assert from "node:assert/strict";
import { test } from "node:test";
import { accounts, ask, askAll, watch } from "../../compat/system/support.ts";
import { reach, reachAll, until } from "../../support/mod.ts";
import { leafConfig, leavesFormed, Network, remote, startSuperCluster } from "../../support/network.ts";
import { assertAlike } from "./differences.ts";

const net = Network.shared();

/** Two clusters, of which the first has two servers and a leaf node. */
async function stage(target) {
  const config = (member) => leafConfig(member, [], "compression: off") + accounts();
  const [east, west] = await startSuperCluster(net, [
    { name: "E", size: 2, config, target },
    { name: "W", size: 1, config, target },
  ]);
  const [hub, peer] = east.servers;
  const [leaf] = await net.reserve("L");
  await leaf.start({ config: leafConfig(leaf, [remote(hub.leafUrl("a:a"), "deny_exports: [x]")]), target });
  await leavesFormed(hub, 1);
  return { hub, peer, far: west.servers[0], leaf };
}

test("the reports on links have the reference's fields and types", async () => {
  const twins = await Promise.all([stage(undefined), stage("reference")]);
  for (const { hub, peer, far, leaf } of twins) {
    const [publisher, ...subscribers] = [
      ...await net.clientsOf([hub, peer, far], "a"),
      await net.connect(leaf),
    ];
    for (const each of subscribers) {
      each.subscribe("news");
      await reach(publisher, each);
    }
    publisher.publish("news", "12345");
  }
  // Servers talk among themselves, and either end of a route may be the one that dialled.
  const free =
    /(_msgs|_bytes|\.msgs|\.bytes|subscriptions|num_subs|did_solicit|pending\w*|urls\.\*) is [\dtf]/;
  const read = (name, path, pick = (report) => report) =>
    assertAlike(path, twins, async (twin) => pick(await twin[name].report(`/${path}`)), [
      free,
      /interest_only_threshold/,
    ]);
  await read(
    "hub",
    "routez",
    (routez) => ({ ...routez, routes: routez.routes.filter(({ account }) => account) }),
  );
  await read("hub", "leafz");
  await read("leaf", "leafz?acc=$G");
  await read("far", "gatewayz?acc_name=A", (gatewayz) => ({
    ...gatewayz,
    outbound_gateways: { E: anonymous(gatewayz.outbound_gateways.E) },
    inbound_gateways: { E: gatewayz.inbound_gateways.E.map(anonymous) },
  }));
  for (const name of ["hub", "leaf"]) {
    await read(name, "varz", ({ cluster, gateway, leaf, routes, remotes, leafnodes, connect_urls }) => (
      { cluster, gateway, leaf, routes, remotes, leafnodes, connect_urls: connect_urls?.length }
    ));
  }
  await read("hub", "connz?acc=A&auth=1");
});

function anonymous(gateway) {
  return { ...gateway, connection: { ...gateway.connection, name: typeof gateway.connection.name } };
}

test("natter and the reference answer for each other across routes and gateways, and share limits", async () => {
  const config = accounts("limits { max_connections: 2 }");
  const [east, west] = await startSuperCluster(net, [
    { name: "ME", size: 2, config, target: (_member, at) => at === 0 ? undefined : "reference" },
    { name: "MW", size: 1, config, jetstream: false },
  ]);
  const servers = [...east.servers, ...west.servers];
  const operators = await net.clientsOf(servers, "sys");
  await reachAll(...operators);
  for (const client of await net.clientsOf(servers, "b")) {
    await askAll(client, "$SYS.REQ.ACCOUNT.PING.CONNZ", 3);
  }
  for (const sys of operators) {
    await until(async () =>
      (await askAll(sys, "$SYS.REQ.SERVER.PING", 3)).every(({ statsz }) => statsz.active_servers === 3)
    );
  }

  const counts = await Promise.all(operators.map((sys) => watch(sys, "$SYS.SERVER.ACCOUNT.A.CONNS")));
  await reachAll(...operators);
  await net.clientsOf(east.servers, "a");
  for (const [at, sys] of operators.entries()) {
    await until(() =>
      new Set(counts[at].seen.filter(({ conns }) => conns === 1).map(({ server }) => server.id)).size === 2
    );
    await ask(sys, `$SYS.REQ.SERVER.${sys.info.server_id}.IDZ`);
  }
  for (const server of servers) {
    await assert.rejects(net.connect(server, "a"), /maximum account active/, server.name);
  }
  assert.doesNotMatch(east.servers[1].log, /out of order|unmarshal/);
});
