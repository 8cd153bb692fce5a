import type { Authority, AuthorityParts } from "../../auth/authority.ts";
import { UserAuthority, type UserRules } from "../../auth/users.ts";
import type { Options } from "../../config/options.ts";
import { everyUser } from "../../config/settings/authorization.ts";
import { hasLeafLogin } from "../../config/settings/leafnodes.ts";
import { hasOperator } from "../../config/settings/operator.ts";
import { hasOnlyGlobalAccount } from "../accounts.ts";
import { portUserRules } from "../ports/own_login.ts";

/**
 * Chooses who decides on connections. It throws for what it cannot honour, and has no effect until started.
 * On a reload, `previous` is the one in force. What is not configured is not even loaded.
 */
export async function createAuthority(
  options: Options,
  parts: AuthorityParts,
  previous: Authority | undefined,
): Promise<Authority> {
  if (hasOperator(options)) {
    return (await import("./operator.ts")).createOperatorAuthority(options, parts, previous);
  }
  const authority = await withCallout(options, new UserAuthority(userRules(options), parts), parts);
  if (options.authorization.oidc === undefined) return authority;
  return (await import("./oidc.ts")).createOidcAuthority(options, authority, parts, previous);
}

async function withCallout(options: Options, users: Authority, parts: AuthorityParts): Promise<Authority> {
  const callout = options.authorization.auth_callout;
  if (callout === undefined) return users;
  const { CalloutAuthority } = await import("../../auth/callout/callout_authority.ts");
  const rules = {
    issuer: callout.issuer,
    account: callout.account,
    authUsers: callout.auth_users,
    xkey: callout.xkey,
    allowedAccounts: callout.allowed_accounts,
  };
  return new CalloutAuthority(rules, users, parts);
}

function userRules(options: Options): UserRules {
  const { authorization, no_auth_user, websocket, leafnodes, mqtt } = options;
  const rules = {
    users: everyUser(options),
    token: authorization.token,
    mapsCertificates: options.tls?.verify_and_map,
    anonymousUser: no_auth_user,
    // Giving the system account users, and saying nothing else, does not lock everyone else out.
    isGlobalAccountOpen: hasOnlyGlobalAccount(options) && !options.has_authorization &&
      no_auth_user === undefined,
    timeoutMillis: authorization.timeout,
  };
  // Leaf nodes that have a login of their own never come before these rules.
  const mapsLeaves = leafnodes?.tls?.verify_and_map && !hasLeafLogin(leafnodes);
  const leaf = leafnodes && { ...rules, mapsCertificates: mapsLeaves };
  const device = mqtt && portUserRules(rules, options, mqtt);
  const byType = {
    MQTT: device,
    MQTT_WS: device,
    WEBSOCKET: websocket && portUserRules(rules, options, websocket),
    LEAFNODE: leaf,
    LEAFNODE_WS: leaf && websocket && { ...leaf, anonymousUser: websocket.no_auth_user ?? no_auth_user },
  };
  return { ...rules, byType };
}
