// The settings for other servers and WebSocket, and how they must agree with the rest.

import { isPublicKey } from "../../auth/nkeys.ts";
import { quote } from "../errors.ts";
import type { Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { count, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { mapOf, textOrEmpty } from "../table/value_types.ts";
import { type accountSettings, definesAccount, systemAccountOf } from "./accounts.ts";
import { type authorizationSettings, everyUser } from "./authorization.ts";
import { type ClusterOptions, clusterSettings } from "./cluster.ts";
import { gatewaySettings } from "./gateway.ts";
import { isDomainName } from "./jetstream.ts";
import { hasLeafLogin, leafNodeSettings } from "./leafnodes.ts";
import { hasOperator, type operatorSettings } from "./operator.ts";
import { webSocketSettings } from "./websocket.ts";

export const linkSettings = {
  ...clusterSettings,
  ...gatewaySettings,
  ...leafNodeSettings,
  ...webSocketSettings,
  connect_error_reports: setting({
    type: count(ZERO_IS_DEFAULT),
    default: 3600,
    reloads: true,
    about: "After the first, one in this many failures to reach a server is logged.",
  }),
  reconnect_error_reports: setting({
    type: count(ZERO_IS_DEFAULT),
    default: 1,
    reloads: true,
    about: "The same, for a server that had been reached before.",
  }),
  default_js_domain: setting({
    type: mapOf(textOrEmpty),
    default: new Map(),
    reloads: false,
    about: "For accounts without JetStream here: the domain that serves them. " +
      'With `""`, their requests cross leaf nodes as they are.',
  }),
};

type Known = Values<
  typeof linkSettings & typeof accountSettings & typeof authorizationSettings & typeof operatorSettings
>;
type LinkReview = Review<keyof typeof linkSettings>;

interface ResolvedCluster {
  /** Undefined unless the server listens for routes. */
  readonly cluster: ClusterOptions | undefined;
  /** A server can have one without routes: it counts for leaf nodes, gateways and mappings. */
  readonly cluster_name: string | undefined;
}

export function resolveCluster({ cluster, gateway }: Known, review: LinkReview): ResolvedCluster {
  const name = cluster?.name ?? gateway?.name;
  if (gateway && gateway.name !== name) {
    review.error(["gateway"], "gateway.name must be the same as cluster.name");
  }
  const port = cluster?.port;
  return {
    cluster: cluster && port !== undefined ? { ...cluster, name, port } : undefined,
    cluster_name: name,
  };
}

export function checkLinks(values: Known, review: LinkReview): void {
  checkLeafAccounts(values, review);
  if (values.websocket?.jwt_cookie !== undefined && !hasOperator(values)) {
    review.error(["websocket"], "websocket.jwt_cookie needs an operator");
  }
  checkDefaultDomains(values, review);
}

/** What is wrong with a name that should be an account's, if anything. */
function accountProblem(name: string, values: Known): string | undefined {
  if (hasOperator(values)) {
    return isPublicKey(name, "account") ? undefined : "must be an account's public key under an operator";
  }
  return definesAccount(values, name) ? undefined : "is not one of accounts";
}

function checkLeafAccounts(values: Known, review: LinkReview): void {
  if (values.leafnodes === undefined) return;
  const { authorization, remotes } = values.leafnodes;
  for (const { account } of [authorization, ...authorization.users, ...remotes]) {
    const problem = account && accountProblem(account, values);
    if (problem) review.error(["leafnodes"], `the account ${quote(account)} in leafnodes ${problem}`);
  }
  if (authorization.users.length > 0 && hasOperator(values)) {
    review.error(["leafnodes"], "under an operator, the users of leaf nodes come from JWTs alone");
  }
  const { token, auth_callout, oidc } = values.authorization;
  const clientsLogIn = hasOperator(values) || everyUser(values).length > 0 ||
    (token ?? auth_callout ?? oidc) !== undefined;
  if (authorization.account !== undefined && !hasLeafLogin(values.leafnodes) && clientsLogIn) {
    review.warn(
      ["leafnodes"],
      "leafnodes.authorization.account has no effect without a user or nkey: leaves log in as clients do",
    );
  }
}

function checkDefaultDomains(values: Known, review: LinkReview): void {
  for (const [account, domain] of values.default_js_domain) {
    const hasOwn = domain !== "" && values.accounts.get(account)?.jetStream !== undefined;
    const problem = accountProblem(account, values) ??
      (account === systemAccountOf(values) ? "is the system account" : undefined) ??
      (hasOwn ? "has JetStream on this server" : undefined) ??
      (isDomainName(domain) ? undefined : `has ${quote(domain)}, which is not a valid domain`);
    if (problem) {
      review.error(["default_js_domain"], `the account ${quote(account)} in default_js_domain ${problem}`);
    }
  }
}
