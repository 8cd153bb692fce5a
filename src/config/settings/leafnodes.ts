import { showLinkUrl } from "../../base/link_url.ts";
import { quote } from "../errors.ts";
import { advertisedAddress } from "../table/address_types.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { boolean, listOf, refine, text } from "../table/value_types.ts";
import { authTimeoutMillis } from "./authorization.ts";
import { compressionSetting } from "./compression.ts";
import { publicKeyOf } from "./credentials.ts";
import { patience, remoteBlock, remoteIdentity } from "./leaf_remotes.ts";
import { checkLogin, listenSettings, loginSettings, warnOfNoPort, writeSettings } from "./link_parts.ts";
import { tlsBlock } from "./tls.ts";

const { user, password, timeout } = loginSettings(false);

const loginTable = {
  user,
  password,
  account: setting({ type: text, unset: "`$G`", reloads: false, about: "The account that the leaf joins." }),
  proxy_required: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Admits the leaf only through a trusted proxy.",
  }),
};

const userBlock = block(loginTable, {
  finish: ({ user, ...rest }, review) =>
    user === undefined ? review.error(["user"], "each entry of users needs a user") : { user, ...rest },
});

const authorizationBlock = block({
  ...loginTable,
  nkey: setting({
    type: publicKeyOf("user"),
    reloads: false,
    about: "The public key that a leaf must prove, in the place of a name and password.",
  }),
  users: setting({
    type: listOf(userBlock),
    default: [],
    reloads: false,
    about: "Several users, each with its account.",
  }),
  timeout,
}, {
  finish(values, review) {
    const { user, nkey, users } = values;
    checkLogin(values, review);
    if (users.length > 0 && (user ?? nkey) !== undefined) {
      review.error(
        ["user", "nkey"],
        "authorization cannot have both a single user or nkey and a list of users",
      );
    }
    if (user !== undefined && nkey !== undefined) review.warn(["nkey"], "nkey has no effect beside user");
    if (users.length > 0 && values.account !== undefined) {
      review.warn(["account"], "account has no effect beside users: give each of them its own");
    }
    const names = new Set<string>();
    for (const { user } of users) {
      if (names.has(user)) review.error(["users"], `user ${quote(user)} is listed more than once`);
      names.add(user);
    }
    return values;
  },
});

/** Major, minor and patch. */
const version = refine(text, (written, reject): readonly number[] | undefined => {
  const parts = /^v?(\d+)\.(\d+)\.(\d+)(?:[-+][\w.+-]+)?$/.exec(written)?.slice(1).map(Number);
  if (!parts) return reject('must be a version such as "2.10.0"');
  return parts[0] > 2 || (parts[0] === 2 && parts[1] >= 8) ? parts : reject("must be at least 2.8.0");
}, "version");

const leafTable = {
  ...listenSettings("leaf nodes"),
  remotes: setting({ type: listOf(remoteBlock), default: [], reloads: true, about: "Hubs to dial." }),
  advertise: setting({
    aliases: ["leafnode_advertise"],
    type: advertisedAddress,
    unset: "`host` and `port`",
    reloads: false,
    about: "The address that leaves are told to dial.",
  }),
  no_advertise: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Keeps the addresses of the cluster's members from leaves.",
  }),
  authorization: setting({
    type: authorizationBlock,
    alwaysPresent: true,
    unset: "as for clients",
    reloads: false,
    about: "What a leaf must present.",
  }),
  tls: setting({ type: tlsBlock("hub"), unset: "off", reloads: true, about: "TLS for leaves that connect." }),
  min_version: setting({
    aliases: ["minimum_version"],
    type: version,
    reloads: false,
    about: "The oldest version of nats-server that a leaf may be.",
  }),
  compression: compressionSetting("s2_auto", "s2_auto"),
  isolate_leafnode_interest: setting({
    aliases: ["isolate"],
    type: boolean,
    default: false,
    reloads: false,
    about: "Keeps one leaf's interest from the others.",
  }),
  reconnect: setting({
    aliases: ["reconnect_delay", "reconnect_interval"],
    type: patience,
    default: 1000,
    reloads: false,
    about: "The pause before a remote is dialled again.",
  }),
  dial_timeout: setting({
    type: patience,
    default: 1000,
    reloads: false,
    about: "How long connecting to a remote may take.",
  }),
  ...writeSettings(false),
};

/** Remotes take nothing from these. */
const PORT_KEYS = [
  "host",
  "authorization",
  "tls",
  "advertise",
  "no_advertise",
  "min_version",
  "compression",
] as const;

function finishLeafNodes(values: Values<typeof leafTable>, review: Review<keyof typeof leafTable>) {
  const { port, remotes, authorization, tls } = values;
  if (port === undefined) {
    warnOfNoPort("leafnodes", PORT_KEYS, review);
    if (remotes.length === 0) return undefined;
  }
  if (tls?.verify_and_map && (authorization.user ?? authorization.nkey) !== undefined) {
    review.warn(["tls"], "beside a single user or nkey, verify_and_map only verifies");
  }
  const identities = new Set<string>();
  for (const remote of remotes) {
    const identity = remoteIdentity(remote);
    if (identities.has(identity)) {
      review.error(["remotes"], `duplicate remote ${showLinkUrl(remote.urls[0])}`);
    }
    identities.add(identity);
  }
  return {
    ...values,
    authorization: { ...authorization, timeout: authTimeoutMillis(authorization, tls?.timeout) },
  };
}

/** Without one, leaf nodes log in as clients do. */
export function hasLeafLogin({ authorization: { user, nkey, users } }: LeafNodeOptions): boolean {
  return (user ?? nkey) !== undefined || users.length > 0;
}

/** `port` is undefined for a server that only dials. */
export type LeafNodeOptions = Readonly<NonNullable<ReturnType<typeof finishLeafNodes>>>;

export const leafNodeSettings = {
  leafnodes: setting({
    aliases: ["leaf"],
    type: block(leafTable, { finish: finishLeafNodes }),
    unset: "off",
    reloads: true,
    about: "Leaf nodes that connect to this server, and hubs that it connects to.",
  }),
};
