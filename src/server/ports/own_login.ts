// The `websocket` and `mqtt` blocks may each have a way to log in of their own.

import type { UserRules } from "../../auth/users.ts";
import type { Options } from "../../config/options.ts";
import type { WebSocketOptions } from "../../config/settings/websocket.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import type { ClientContext } from "../../core/client_context.ts";
import type { Gatekeeper } from "../../core/gatekeeper.ts";

type PortLogin = Pick<WebSocketOptions, "authorization" | "no_auth_user" | "tls">;

/** With any of these, the block's own way to log in takes the place of the server's. */
export function hasOwnLogin({ authorization: { user, token }, no_auth_user }: PortLogin): boolean {
  return (user ?? token ?? no_auth_user) !== undefined;
}

/** The server's rules, as they hold on that port. */
export function portUserRules(usual: UserRules, options: Options, own: PortLogin): UserRules {
  const mapsCertificates = own.tls?.verify_and_map;
  if (!hasOwnLogin(own)) return { ...usual, mapsCertificates };
  const { user, password = "", token } = own.authorization;
  const users = user === undefined
    ? usual.users.filter(({ name }) => name !== options.authorization.user)
    : [{ name: user, isNkey: false, password, account: GLOBAL_ACCOUNT }];
  return {
    ...usual,
    users,
    token,
    mapsCertificates,
    anonymousUser: own.no_auth_user,
    isGlobalAccountOpen: false,
  };
}

/** It follows the server's context through reloads, which cannot change anything else of the block's. */
export function contextWithLogin(context: ClientContext, own: PortLogin): ClientContext {
  const { timeout } = own.authorization;
  return {
    ...context,
    get gatekeeper(): Gatekeeper {
      const usual = context.gatekeeper;
      const isGuarding = usual.isGuarding || hasOwnLogin(own);
      return {
        isGuarding,
        needsCredentials: isGuarding,
        needsNonce: usual.needsNonce,
        timeoutMillis: timeout ?? usual.timeoutMillis,
        admit: (applicant) => usual.admit(applicant),
        review: (applicant, grant) => usual.review(applicant, grant),
      };
    },
  };
}
