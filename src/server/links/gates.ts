// Who is let in on the ports for other servers.

import type { AuthorityParts } from "../../auth/authority.ts";
import { ProxyGuard } from "../../auth/trusted_proxies.ts";
import { UserAuthority, type UserEntry, type UserRules } from "../../auth/users.ts";
import type { LinkUrl } from "../../base/link_url.ts";
import type { Options } from "../../config/options.ts";
import type { ClusterOptions } from "../../config/settings/cluster.ts";
import type { LeafNodeOptions } from "../../config/settings/leafnodes.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { type Applicant, type Gatekeeper, Refusal, type Verdict } from "../../core/gatekeeper.ts";
import { certifiesHost } from "../../transport/peer_names.ts";
import { proxyRules } from "../settings.ts";

type Judge = (applicant: Applicant) => Verdict | Promise<Verdict>;

function gateOf(timeoutMillis: number, admit: Judge, review: Gatekeeper["review"] = admit): Gatekeeper {
  return { isGuarding: true, needsCredentials: true, needsNonce: true, timeoutMillis, admit, review };
}

function admitting(
  users: readonly UserEntry[],
  mapping: Pick<UserRules, "mapsCertificates" | "keepsPasswords">,
  timeoutMillis: number,
  parts: AuthorityParts,
): Gatekeeper {
  const rules = {
    users,
    ...mapping,
    timeoutMillis,
    token: undefined,
    anonymousUser: undefined,
    isGlobalAccountOpen: false,
  };
  return new UserAuthority(rules, parts);
}

/** For routes and gateways. Where certificates say who may join, a password counts for nothing. */
export function peerGate(
  { authorization: { user, password = "", timeout }, tls }: Pick<ClusterOptions, "authorization" | "tls">,
  knownUrls: readonly LinkUrl[],
  parts: AuthorityParts,
): Gatekeeper {
  const users = user === undefined ? [] : [{ name: user, password, isNkey: false, account: GLOBAL_ACCOUNT }];
  const byLogin = admitting(users, { mapsCertificates: tls?.verify_and_map }, timeout, parts);
  if (!tls?.verify_and_map && !tls?.verify_cert_and_check_known_urls) return byLogin;
  return gateOf(timeout, (applicant) => {
    if (
      tls.verify_cert_and_check_known_urls && certifiesHost(applicant.tls, knownUrls.map(({ host }) => host))
    ) {
      return { account: parts.accounts.get(GLOBAL_ACCOUNT)!, user: undefined };
    }
    const isMapped = tls.verify_and_map && user !== undefined;
    return isMapped ? byLogin.admit(applicant) : new Refusal("its certificate names no known server");
  });
}

/** Without users of their own, leaf nodes log in as clients do. `clients` gives the gatekeeper in force. */
export function leafGate(
  { authorization, tls }: LeafNodeOptions,
  options: Options,
  parts: AuthorityParts,
  clients: () => Gatekeeper,
): Gatekeeper {
  const { nkey, account: usualAccount = GLOBAL_ACCOUNT, timeout, proxy_required } = authorization;
  const logins = authorization.user === undefined
    ? authorization.users
    : [{ ...authorization, user: authorization.user }];
  const users: UserEntry[] = logins.map((
    { user, password = "", account = GLOBAL_ACCOUNT, proxy_required },
  ) => (
    { name: user, isNkey: false, password, account, needsProxy: proxy_required }
  ));
  if (nkey !== undefined && users.length === 0) {
    users.push({ name: nkey, isNkey: true, password: "", account: usualAccount });
  }
  const proxies = { ...proxyRules(options), isRequired: proxy_required };
  const mapsCertificates = authorization.users.length > 0 && tls?.verify_and_map;
  if (users.length > 0) {
    return new ProxyGuard(
      admitting(users, { mapsCertificates, keepsPasswords: true }, timeout, parts),
      proxies,
    );
  }
  const open = new ProxyGuard(
    gateOf(timeout, () => {
      const account = parts.accounts.get(usualAccount);
      return account === undefined ? new Refusal("its account is gone") : { account, user: undefined };
    }),
    proxies,
  );
  const held = (verdict: Verdict) =>
    proxy_required && !(verdict instanceof Refusal) && verdict.proxyKey === undefined
      ? new Refusal("proxy connection required", undefined, "Proxy Required")
      : verdict;
  const ask = (question: (gate: Gatekeeper) => Verdict | Promise<Verdict>) => {
    const verdict = question(clients().isGuarding ? clients() : open);
    return verdict instanceof Promise ? verdict.then(held) : held(verdict);
  };
  return gateOf(
    timeout,
    (applicant) => ask((gate) => gate.admit(applicant)),
    (applicant, grant) => ask((gate) => gate.review(applicant, grant)),
  );
}
