import { readFileSync } from "node:fs";
import { hashSync } from "bcryptjs";
import { leavesFormed } from "./network.ts";
import { ROOT } from "./target.ts";

export function startExample(member, name, settings = {}) {
  const { clientPort, routePort, gatewayPort, leafPort } = member;
  const ports = {
    CLIENT_PORT: clientPort,
    ROUTE_PORT: routePort,
    GATEWAY_PORT: gatewayPort,
    LEAF_PORT: leafPort,
  };
  const env = Object.entries({ NAME: member.name, ...ports, ...settings }).map((
    [key, value],
  ) => [key, `${value}`]);
  return member.start({
    config: readFileSync(`${ROOT}/conf/${name}`, "utf8"),
    args: ["-p", `${clientPort}`],
    env: Object.fromEntries(env),
  });
}

export async function startHubAndShop(hub, leaf) {
  await startExample(hub, "hub.conf", {
    SHOP_PASSWORD_HASH: hashSync("s3cret", 4).replace("$2b$", () => "$2a$"),
  });
  await startExample(leaf, "leaf.conf", { HUB: hub.leafUrl("shop:s3cret") });
  await leavesFormed(hub, 1);
}
