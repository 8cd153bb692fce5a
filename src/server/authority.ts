import type { Authority, AuthorityParts } from "../auth/authority.ts";
import { UserAuthority, type UserRules } from "../auth/users.ts";
import type { Options } from "../config/options.ts";
import { everyUser } from "../config/settings/authorization.ts";
import { hasOnlyGlobalAccount } from "./accounts.ts";

/** Chooses who decides on connections. It throws for what it cannot honour, and has no effect until started. */
export function createAuthority(options: Options, parts: AuthorityParts): Promise<Authority> {
  return Promise.resolve(new UserAuthority(userRules(options), parts));
}

function userRules(options: Options): UserRules {
  const { authorization, no_auth_user } = options;
  return {
    users: everyUser(options),
    token: authorization.token,
    anonymousUser: no_auth_user,
    // Giving the system account users, and saying nothing else, does not lock everyone else out.
    isGlobalAccountOpen: hasOnlyGlobalAccount(options) && !options.has_authorization &&
      no_auth_user === undefined,
    timeoutMillis: authorization.timeout,
  };
}
