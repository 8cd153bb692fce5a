import { quote } from "../errors.ts";
import { advertisedAddress } from "../table/address_types.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { boolean, listOf } from "../table/value_types.ts";
import { authTimeoutMillis } from "./authorization.ts";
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
import { tlsBlock } from "./tls.ts";

const USUAL_PORT = 7222;

const remoteBlock = block({
  name: setting({ type: clusterName, reloads: false, about: "The other cluster's name." }),
  urls: setting({
    aliases: ["url"],
    type: linkUrls(USUAL_PORT),
    default: [],
    reloads: false,
    about: "Its members' gateway ports. The rest are learnt from the first that answers.",
  }),
  tls: setting({
    type: tlsBlock("dialler"),
    unset: "`gateway.tls`",
    reloads: true,
    about: "TLS for dialling this cluster.",
  }),
}, {
  finish({ name, urls, tls }, review) {
    if (name === undefined) return review.error(["name"], "each entry of gateways needs a name");
    if (urls.length === 0) return review.error(["urls"], `gateway ${quote(name)} has no URL`);
    return { name, urls, tls };
  },
});

const gatewayTable = {
  name: setting({ type: clusterName, reloads: false, about: "This cluster's name." }),
  ...listenSettings("other clusters"),
  gateways: setting({
    type: listOf(remoteBlock),
    default: [],
    reloads: true,
    about: "Clusters to dial. An entry for this one is skipped, so that all can share a list.",
  }),
  advertise: setting({
    type: advertisedAddress,
    unset: "`host` and `port`",
    reloads: false,
    about: "The address that other clusters are told to dial.",
  }),
  reject_unknown: setting({
    aliases: ["reject_unknown_cluster"],
    type: boolean,
    default: false,
    reloads: false,
    about: "Refuses a cluster that `gateways` does not list.",
  }),
  authorization: setting({
    type: block(loginSettings(false), {
      finish(values, review) {
        checkLogin(values, review);
        return values;
      },
    }),
    alwaysPresent: true,
    unset: "any cluster may connect",
    reloads: false,
    about: "What another cluster must present.",
  }),
  tls: setting({ type: tlsBlock("peer"), unset: "off", reloads: true, about: "Mutual TLS for gateways." }),
  ...retrySettings(false),
  ...writeSettings(false),
};

type GatewayKey = keyof typeof gatewayTable;

function finishGateway(values: Values<typeof gatewayTable>, review: Review<GatewayKey>) {
  const { name, port, gateways, authorization, tls } = values;
  if (name === undefined && port === undefined) {
    warnOfNoPort("gateway", Object.keys(gatewayTable) as GatewayKey[], review);
    return undefined;
  }
  if (name === undefined) return review.error(["name"], "gateway has no name");
  if (port === undefined) {
    return review.error(["port"], `gateway ${quote(name)} has no port; -1 picks a free one`);
  }
  const repeated = gateways.find((each, at) => gateways.findIndex(({ name }) => name === each.name) < at);
  if (repeated) review.error(["gateways"], `gateways has ${quote(repeated.name)} more than once`);
  checkPeerMapping(tls, authorization.user, review);
  return {
    ...values,
    name,
    port,
    authorization: { ...authorization, timeout: authTimeoutMillis(authorization, tls?.timeout) },
  };
}

export type GatewayOptions = Readonly<NonNullable<ReturnType<typeof finishGateway>>>;
export type RemoteGatewayOptions = GatewayOptions["gateways"][number];

export const gatewaySettings = {
  gateway: setting({
    type: block(gatewayTable, { finish: finishGateway }),
    unset: "off",
    reloads: true,
    about: "Links to the other clusters of a super-cluster.",
  }),
};
