import { GLOBAL_ACCOUNT } from "../core/account.ts";
import {
  type Applicant,
  CONNECTION_TYPES,
  type ConnectionType,
  type Grant,
  Refusal,
  type Verdict,
} from "../core/gatekeeper.ts";
import { type PermissionRules, Permissions } from "../core/permissions.ts";
import type { Authority, AuthorityParts } from "./authority.ts";
import { userOfCertificate } from "./certificate_users.ts";
import { signedNonce } from "./nkeys.ts";
import { SecretChecker } from "./secret.ts";

export interface UserEntry {
  /** A name, or a public nkey. */
  readonly name: string;
  readonly isNkey: boolean;
  /** Plain text or a bcrypt hash. It is empty for a user who has none. */
  readonly password: string;
  readonly account: string;
  readonly permissions?: PermissionRules;
  /** Undefined allows all. */
  readonly connectionTypes?: readonly ConnectionType[];
  readonly needsProxy?: boolean;
}

export interface UserRules {
  readonly users: readonly UserEntry[];
  /** It admits to the global account. */
  readonly token: string | undefined;
  /** Whether a user with a name is known by a client certificate, and by nothing else. */
  readonly mapsCertificates?: boolean;
  /** Whether such a user must give its password too, if it has one. */
  readonly keepsPasswords?: boolean;
  /** The user that a client without credentials becomes. */
  readonly anonymousUser: string | undefined;
  /** Whether a client without credentials gets the global account though there are users. */
  readonly isGlobalAccountOpen: boolean;
  readonly timeoutMillis: number;
  /** What holds in their place on another port. */
  readonly byType?: Partial<Record<ConnectionType, UserRules>>;
}

/** The secret that each grant was checked against, so that a reload need not run bcrypt again. */
const checkedSecrets = new WeakMap<Grant, string>();

/** What the authorities of a server's ports have in common. */
interface Shared {
  readonly secrets: SecretChecker;
  /** They have no password because a certificate names them, so on other ports the name alone must not do. */
  readonly certificateUsers: ReadonlySet<UserEntry>;
}

const TOO_BUSY = new Refusal("too many hashes are waiting to be checked");

/** Admits the users that the configuration lists, or everyone if it lists none and has no token. */
export class UserAuthority implements Authority {
  readonly isGuarding: boolean;
  readonly needsCredentials: boolean;
  readonly needsNonce: boolean;
  readonly timeoutMillis: number;
  readonly #rules: UserRules;
  readonly #parts: AuthorityParts;
  readonly #byName = new Map<string, UserEntry>();
  readonly #byNkey = new Map<string, UserEntry>();
  readonly #permissions = new Map<PermissionRules, Permissions>();
  readonly #shared: Shared;
  readonly #byType = new Map<string, UserAuthority>();

  constructor(rules: UserRules, parts: AuthorityParts, shared?: Shared) {
    this.#rules = rules;
    this.#parts = parts;
    this.#shared = shared ??
      { secrets: new SecretChecker(parts.runtime.host), certificateUsers: certificateUsersOf(rules) };
    for (const [type, own] of Object.entries(rules.byType ?? {})) {
      if (own !== undefined) this.#byType.set(type, new UserAuthority(own, parts, this.#shared));
    }
    for (const user of rules.users) (user.isNkey ? this.#byNkey : this.#byName).set(user.name, user);
    this.isGuarding = rules.token !== undefined || rules.users.length > 0;
    this.needsCredentials = this.isGuarding && rules.anonymousUser === undefined &&
      !rules.isGlobalAccountOpen;
    this.needsNonce = this.#byNkey.size > 0;
    this.timeoutMillis = rules.timeoutMillis;
  }

  guards(type: ConnectionType): boolean {
    return (this.#byType.get(type) ?? this).isGuarding;
  }

  start(): Promise<void> {
    return Promise.resolve();
  }

  stop(): void {}

  loadAccount(): Promise<void> {
    return Promise.resolve();
  }

  admit(applicant: Applicant): Verdict | Promise<Verdict> {
    return this.#judge(applicant, undefined);
  }

  review(applicant: Applicant, grant: Grant): Verdict | Promise<Verdict> {
    return this.#judge(applicant, checkedSecrets.get(grant));
  }

  #judge(applicant: Applicant, checkedSecret: string | undefined): Verdict | Promise<Verdict> {
    const deputy = this.#byType.get(applicant.type);
    if (deputy !== undefined) return deputy.#judge(applicant, checkedSecret);
    const { user, pass, auth_token, nkey, sig } = applicant.request;
    const { token, anonymousUser, isGlobalAccountOpen } = this.#rules;
    if (!this.isGuarding) return this.#grant(undefined, applicant);
    if (nkey !== "" && this.needsNonce) {
      const entry = this.#byNkey.get(nkey);
      if (entry === undefined) return new Refusal("no such nkey");
      return signedNonce(nkey, applicant.nonce, sig)
        ? this.#grant(entry, applicant)
        : new Refusal("wrong signature");
    }
    if (this.#rules.mapsCertificates && this.#byName.size > 0) {
      return this.#grantForCertificate(checkedSecret, applicant);
    }
    if (user !== "" && this.#byName.size > 0) {
      const entry = this.#byName.get(user);
      if (entry === undefined) return new Refusal("no such user");
      if (this.#shared.certificateUsers.has(entry) && user !== anonymousUser) {
        return new Refusal("the user has no password, and is known only by a client certificate");
      }
      return this.#grantForSecret(entry, pass, entry.password, checkedSecret, applicant);
    }
    if (token !== undefined && (auth_token !== "" || anonymousUser === undefined)) {
      return this.#grantForSecret(undefined, auth_token, token, checkedSecret, applicant);
    }
    if (user !== "" || pass !== "" || auth_token !== "" || nkey !== "") return new Refusal("no such user");
    if (isGlobalAccountOpen) return this.#grant(undefined, applicant);
    const entry = this.#byName.get(anonymousUser ?? "") ?? this.#byNkey.get(anonymousUser ?? "");
    return entry === undefined ? new Refusal("no credentials") : this.#grant(entry, applicant);
  }

  #grantForCertificate(checkedSecret: string | undefined, applicant: Applicant): Verdict | Promise<Verdict> {
    const { tls, type, request } = applicant;
    const eligible = this.#byName.values().filter((user) => mayUse(user, type));
    const name = tls && userOfCertificate(tls, eligible.map((user) => user.name));
    if (name === undefined) return new Refusal("no client certificate names a user");
    const entry = this.#byName.get(name)!;
    if (!this.#rules.keepsPasswords || entry.password === "") return this.#grant(entry, applicant);
    return this.#grantForSecret(entry, request.pass, entry.password, checkedSecret, applicant);
  }

  #grantForSecret(
    entry: UserEntry | undefined,
    offered: string,
    secret: string,
    checkedSecret: string | undefined,
    applicant: Applicant,
  ): Verdict | Promise<Verdict> {
    const decide = (isRight: boolean | undefined) => {
      if (isRight === undefined) return TOO_BUSY;
      if (!isRight) return new Refusal(entry === undefined ? "wrong token" : "wrong password");
      const verdict = this.#grant(entry, applicant);
      if (!(verdict instanceof Refusal)) checkedSecrets.set(verdict, secret);
      return verdict;
    };
    const isRight = secret === checkedSecret || this.#shared.secrets.matches(offered, secret, applicant);
    return isRight instanceof Promise ? isRight.then(decide) : decide(isRight);
  }

  #grant(entry: UserEntry | undefined, { type }: Applicant): Verdict {
    if (entry !== undefined && !mayUse(entry, type)) {
      return new Refusal(`connection type ${type} is not allowed`);
    }
    const account = this.#parts.accounts.get(entry?.account ?? GLOBAL_ACCOUNT);
    if (account === undefined) return new Refusal("its account is gone");
    return {
      account,
      user: entry?.name,
      needsProxy: entry?.needsProxy,
      permissions: entry?.permissions && this.#compile(entry.permissions),
    };
  }

  #compile(rules: PermissionRules): Permissions {
    const permissions = this.#permissions.get(rules) ?? new Permissions(rules);
    this.#permissions.set(rules, permissions);
    return permissions;
  }
}

function mayUse({ connectionTypes }: UserEntry, type: ConnectionType): boolean {
  return connectionTypes?.includes(type) ?? true;
}

/** The users without a password who can come in by a port that maps certificates. */
function certificateUsersOf(rules: UserRules): Set<UserEntry> {
  return new Set(CONNECTION_TYPES.flatMap((type) => {
    const port = type === "STANDARD" ? rules : rules.byType?.[type];
    return port?.mapsCertificates
      ? port.users.filter((user) => user.password === "" && mayUse(user, type))
      : [];
  }));
}
