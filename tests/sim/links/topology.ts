// Random deployments: clusters joined by gateways, with trees of leaf clusters below them.

import type { Machine } from "../machine.ts";
import type { World } from "../world.ts";

const ROUTE_PORT = 6222;
const GATEWAY_PORT = 7222;
const LEAF_PORT = 7422;
export const ACCOUNTS = ["A", "B"];

/** Account B sees A's `shared.>` as `a.shared.>`, and can call A's `work`. */
const TENANTS = {
  A: { users: [{ user: "A", password: "A" }], exports: [{ stream: "shared.>" }, { service: "work" }] },
  B: {
    users: [{ user: "B", password: "B" }],
    imports: [{ stream: { account: "A", subject: "shared.>" }, prefix: "a" }, {
      service: { account: "A", subject: "work" },
    }],
  },
  SYS: {},
};

/** A server, and the accounts of the core that its clients can be in. */
export interface Site {
  readonly machine: Machine;
  readonly accounts: string[];
}

export function buildTopology(world: World): Site[] {
  const { random } = world;
  const compression = () => random.pick(["off", "accept", "s2_fast", "s2_auto"]);
  const clusters: Site[][] = [];

  function addCluster(name, accounts, settingsOf) {
    const size = 1 + random.below(3);
    const names = Array.from({ length: size }, (_, at) => `${name}-${at}`);
    const seeds = random.chance(0.5) ? names : names.slice(0, 1);
    clusters.push(names.map((host) => {
      const { leafnodes, ...own } = settingsOf();
      const cluster = {
        name,
        port: ROUTE_PORT,
        routes: seeds.map((seed) => `nats://${seed}:${ROUTE_PORT}`),
        pool_size: random.pick([-1, 1, 2, 3]),
        compression: compression(),
      };
      const settings = {
        server_name: host,
        ping_interval: "2s",
        ...size > 1 && { cluster },
        leafnodes: { port: LEAF_PORT, compression: compression(), ...leafnodes },
        ...own,
      };
      return { machine: world.addMachine(host, settings), accounts };
    }));
  }

  const cores = 1 + random.below(3);
  for (let index = 0; index < cores; index++) {
    const name = `core${index}`;
    const gateway = {
      name,
      port: GATEWAY_PORT,
      gateways: [{ name: "core0", url: `nats://core0-0:${GATEWAY_PORT}` }],
    };
    addCluster(
      name,
      ACCOUNTS,
      () => ({ accounts: TENANTS, system_account: "SYS", ...cores > 1 && { gateway } }),
    );
  }
  for (let index = 0, count = random.below(4); index < count; index++) {
    const hub = random.pick(clusters);
    const account = random.pick(hub[0].accounts);
    const login = hub[0].accounts === ACCOUNTS ? `${account}:${account}@` : "";
    addCluster(`leaf${index}`, [account], () => {
      const url = `nats://${login}${random.pick(hub).machine.name}:${LEAF_PORT}`;
      return { leafnodes: { remotes: [{ url, compression: compression() }] } };
    });
  }
  return clusters.flat();
}
