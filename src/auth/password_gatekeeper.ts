import type { Account } from "../core/account.ts";
import type { Gatekeeper, Grant } from "../core/gatekeeper.ts";
import type { ConnectRequest } from "../protocol/connect_request.ts";
import { matchesSecret } from "./secret.ts";

export interface PasswordRules {
  readonly token: string | undefined;
  readonly passwords: ReadonlyMap<string, string>;
  /** The user that a client without credentials becomes. */
  readonly anonymousUser: string | undefined;
  readonly timeoutMillis: number;
}

/** Admits clients by user and password or by token, or everyone if there are neither. */
export class PasswordGatekeeper implements Gatekeeper {
  readonly isGuarding: boolean;
  readonly needsCredentials: boolean;
  readonly timeoutMillis: number;
  readonly #rules: PasswordRules;
  readonly #account: Account;

  constructor(rules: PasswordRules, account: Account) {
    this.#rules = rules;
    this.#account = account;
    this.isGuarding = rules.token !== undefined || rules.passwords.size > 0;
    this.needsCredentials = this.isGuarding && rules.anonymousUser === undefined;
    this.timeoutMillis = rules.timeoutMillis;
  }

  admit({ user, pass, auth_token }: ConnectRequest): Grant | undefined | Promise<Grant | undefined> {
    const { token, passwords, anonymousUser } = this.#rules;
    if (!this.isGuarding) return this.#grantIf(true, undefined);
    if (token !== undefined) return this.#grantIf(matchesSecret(auth_token, token), undefined);
    if (user === "" && pass === "" && auth_token === "") {
      return this.#grantIf(anonymousUser !== undefined, anonymousUser);
    }
    const password = passwords.get(user);
    return password === undefined ? undefined : this.#grantIf(matchesSecret(pass, password), user);
  }

  #grantIf(
    isAllowed: boolean | Promise<boolean>,
    user: string | undefined,
  ): Grant | undefined | Promise<Grant | undefined> {
    const decide = (allowed: boolean) => allowed ? { account: this.#account, user } : undefined;
    return isAllowed instanceof Promise ? isAllowed.then(decide) : decide(isAllowed);
  }
}
