import { type LinkUrl, parseLinkUrl } from "../../base/link_url.ts";
import { quote } from "../errors.ts";
import { treeFromObject } from "../language/from_object.ts";
import { advertisedAddress } from "../table/address_types.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values, type ValueType } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, oneOrMore, refine, text, textOrEmpty } from "../table/value_types.ts";
import { authTimeoutMillis } from "./authorization.ts";
import { compressionSetting } from "./compression.ts";
import {
  checkLogin,
  checkPeerMapping,
  clusterName,
  linkUrls,
  listenSettings,
  loginSettings,
  retrySettings,
  warnOfNoPort,
  writeSettings,
} from "./link_parts.ts";
import { routePermissionsBlock } from "./permissions.ts";
import { tlsBlock } from "./tls.ts";

const USUAL_PORT = 6222;
const MAX_POOL_SIZE = 1024;
const MAX_PING_INTERVAL_MILLIS = 30_000;

const urls = linkUrls(USUAL_PORT);

/** Text is split at commas, which is how `--routes` gives several. */
const routes: typeof urls = {
  ...urls,
  read: (node, name, findings) =>
    urls.read(
      node.kind === "string" ? treeFromObject(node.value.split(","), node.place) : node,
      name,
      findings,
    ),
};

/** Empty text turns the listener off. */
const listenUrl: ValueType<LinkUrl | "off", string> = refine(textOrEmpty, (written, reject) => {
  if (written === "") return "off";
  // A URL to dial needs a host and a real port. One to listen on does not.
  const wantsAnyPort = /:-1$/.test(written);
  const url = parseLinkUrl(written.replace(/:-1$/, "").replace(/(?<=\/\/|@)(?=:\d+$|$)/, "0.0.0.0"), () => 1);
  if (!url || !/:-?\d+\/?$/.test(written)) return reject("must be a URL such as nats://0.0.0.0:6222");
  if (url.user !== undefined && url.password === undefined) return reject("has a user without a password");
  return wantsAnyPort ? { ...url, port: 0 } : url;
}, "URL");

const authorizationBlock = block({
  ...loginSettings(true),
  permissions: setting({
    aliases: ["default_permission", "default_permissions"],
    type: routePermissionsBlock,
    reloads: true,
    about: "An older place for `cluster.permissions`.",
  }),
}, {
  finish(values, review) {
    checkLogin(values, review);
    if (values.permissions) review.warn(["permissions"], "permissions belongs in cluster, not authorization");
    return values;
  },
});

const clusterTable = {
  name: setting({
    type: clusterName,
    unset: "`gateway.name`, or one that the members agree on",
    reloads: true,
    about: "The cluster's name. Servers with different names refuse each other.",
  }),
  ...listenSettings("the other members"),
  url: setting({
    type: listenUrl,
    reloads: false,
    about: "What `--cluster` sets: the address, port, user and password. nats-server lacks this key.",
  }),
  routes: setting({
    type: routes,
    default: [],
    reloads: true,
    about: "Members to dial. One is enough, since it tells of the rest.",
  }),
  advertise: setting({
    aliases: ["cluster_advertise"],
    type: advertisedAddress,
    unset: "the address that a peer sees",
    reloads: true,
    about: "The address that other members are told to dial.",
  }),
  no_advertise: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Keeps the members' addresses from clients.",
  }),
  authorization: setting({
    type: authorizationBlock,
    alwaysPresent: true,
    unset: "any server may join",
    reloads: true,
    about: "What a member must present.",
  }),
  tls: setting({ type: tlsBlock("peer"), unset: "off", reloads: true, about: "Mutual TLS for routes." }),
  permissions: setting({
    type: routePermissionsBlock,
    unset: "everything crosses",
    reloads: true,
    about: "Which subjects cross routes.",
  }),
  pool_size: setting({
    type: refine(
      count({ zero: "default", negative: "value", max: MAX_POOL_SIZE }),
      (size) => Math.max(0, size),
    ),
    default: 3,
    reloads: true,
    about: "How many routes to each member the accounts share. -1 is one, and none for the system account.",
  }),
  accounts: setting({
    type: oneOrMore(text),
    default: [],
    reloads: true,
    about: "Accounts that get a route of their own, as the system account does.",
  }),
  compression: compressionSetting("accept", "s2_fast"),
  ...retrySettings(true),
  ping_interval: setting({
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    unset: "the server's",
    reloads: true,
    about: "How often a route is pinged. It is never more than 30 seconds.",
  }),
  ping_max: setting({
    type: count(ZERO_IS_DEFAULT),
    unset: "the server's",
    reloads: true,
    about: "How many pings may go unanswered before a route is stale.",
  }),
  ...writeSettings(true),
};

type ClusterKey = keyof typeof clusterTable;

function finishCluster({ url: given, ...values }: Values<typeof clusterTable>, review: Review<ClusterKey>) {
  const url = given === "off" ? undefined : given;
  const port = given === "off" ? undefined : url?.port ?? values.port;
  if (port === undefined && given !== "off") {
    if (values.routes.length > 0) {
      review.error(["routes"], "routes need a cluster port: add listen or --cluster");
    }
    const keys = Object.keys(clusterTable) as ClusterKey[];
    warnOfNoPort("cluster", keys.filter((key) => key !== "name" && key !== "routes"), review);
  }
  checkPinnedAccounts(values, review);
  if ((values.ping_interval ?? 0) > MAX_PING_INTERVAL_MILLIS) {
    review.warn(["ping_interval"], "cluster.ping_interval is over 30 seconds, so 30 seconds is used");
  }
  const { user, password } = url?.user === undefined ? values.authorization : url;
  checkPeerMapping(values.tls, user, review);
  return {
    ...values,
    host: url?.host ?? values.host,
    port,
    authorization: { user, password, timeout: authTimeoutMillis(values.authorization, values.tls?.timeout) },
    permissions: values.permissions ?? values.authorization.permissions,
  };
}

function checkPinnedAccounts(
  { accounts, pool_size }: Pick<Values<typeof clusterTable>, "accounts" | "pool_size">,
  review: Review<ClusterKey>,
): void {
  if (accounts.length > 0 && pool_size === 0) {
    review.error(["pool_size"], "pool_size cannot be negative if accounts have routes of their own");
  }
  const repeated = accounts.find((name, at) => accounts.indexOf(name) < at);
  if (repeated) review.error(["accounts"], `cluster.accounts has ${quote(repeated)} more than once`);
}

/** A `pool_size` of 0 means no pooling. `accounts` leaves out the system account unless it was listed. */
export type ClusterOptions = Readonly<ReturnType<typeof finishCluster> & { port: number }>;

export const clusterSettings = {
  cluster: setting({
    type: block(clusterTable, { finish: finishCluster }),
    unset: "off",
    reloads: true,
    about: "Routes to the other members of a cluster.",
  }),
};
