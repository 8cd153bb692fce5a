import { isBcryptHash } from "../../auth/secret.ts";
import type { UserEntry } from "../../auth/users.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, listOf, text } from "../table/value_types.ts";
import type { accountSettings } from "./accounts.ts";
import { calloutSettings } from "./callout.ts";
import { secretOrHash } from "./credentials.ts";
import { oidcSettings } from "./oidc.ts";
import { permissionsBlock } from "./permissions.ts";
import { userBlock, withDefaultPermissions } from "./users.ts";

const DEFAULT_TIMEOUT_MILLIS = 2000;
const LONG_TIMEOUT_MILLIS = 60_000;

const authorizationTable = {
  user: setting({
    aliases: ["username"],
    type: text,
    reloads: true,
    about: "The one user that clients must name.",
  }),
  password: setting({
    aliases: ["pass"],
    type: secretOrHash,
    reloads: true,
    about: "That user's password, or its bcrypt hash.",
  }),
  token: setting({
    type: secretOrHash,
    reloads: true,
    about: "The token that clients must give, or its bcrypt hash.",
  }),
  users: setting({
    type: listOf(userBlock),
    default: [],
    reloads: true,
    about: "Several users. Give only one of `user`, `token` and `users`.",
  }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "allowed"),
    unset: "2 seconds; with TLS, a second more than `tls.timeout`",
    reloads: true,
    about: "How long a client has to authenticate.",
  }),
  default_permissions: setting({
    aliases: ["default_permission", "permissions"],
    type: permissionsBlock,
    reloads: true,
    about: "For `user`, and for those of `users` who have none of their own.",
  }),
  ...calloutSettings,
  ...oidcSettings,
  proxy_required: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Admits clients only through a trusted proxy.",
  }),
};

type Authorization = Values<typeof authorizationTable>;

function finishAuthorization(values: Authorization, review: Review<keyof Authorization>): Authorization {
  // `PASS: …` beside a list whose users have `password: $PASS` is a variable, which happens to have a setting's name.
  const isVariable = values.user === undefined && values.users.length > 0 &&
    review.given("password")?.usedAsVariable;
  if (isVariable) values = { ...values, password: undefined };
  const { user, password, token, users } = values;
  const hasLogin = user !== undefined || password !== undefined;
  if (hasLogin && token !== undefined) {
    review.error(["token"], "authorization cannot have both a user or password and a token");
  } else if (users.length > 0 && (hasLogin || token !== undefined)) {
    const single = hasLogin ? "a single user or password" : "a token";
    review.error(
      ["user", "password", "token"],
      `authorization cannot have both ${single} and a list of users`,
    );
  } else if (hasLogin && user === undefined) {
    review.error(["password"], "a password needs a user: by itself it would protect nothing");
  }

  if (values.default_permissions !== undefined && user === undefined && users.length === 0 && !values.oidc) {
    review.error(
      ["default_permissions"],
      "permissions apply to this block's users, and without any they would restrict nobody",
    );
  }

  const emptied = (["user", "users"] as const).find((name) => review.given(name));
  if (emptied && !hasLogin && token === undefined && users.length === 0) {
    review.warn([emptied], `authorization.${emptied} is empty, so it protects nothing`);
  }
  if ((values.timeout ?? 0) > LONG_TIMEOUT_MILLIS) {
    review.warn(
      ["timeout"],
      "authorization.timeout is over a minute, which strangers can use to hold connections",
    );
  }
  return values;
}

export const authorizationSettings = {
  authorization: setting({
    type: block(authorizationTable, { finish: finishAuthorization }),
    alwaysPresent: true,
    unset: "anyone may connect",
    reloads: true,
    about: "Who may connect.",
  }),
  no_auth_user: setting({
    type: text,
    reloads: false,
    about: "The one of `users` that a client without credentials becomes.",
  }),
};

type UserSettings = Values<typeof authorizationSettings> & Pick<Values<typeof accountSettings>, "accounts">;

/** The users of every account, each with the permissions that hold for it. */
export function everyUser({ authorization, accounts }: UserSettings): UserEntry[] {
  const { user, password = "", users, default_permissions } = authorization;
  const global = user === undefined ? users : [{ name: user, isNkey: false, password }];
  return [
    ...withDefaultPermissions(global, default_permissions).map((each) => ({
      ...each,
      account: GLOBAL_ACCOUNT,
    })),
    ...[...accounts].flatMap(([account, { users }]) => users.map((each) => ({ ...each, account }))),
  ];
}

export function authTimeoutMillis(
  { timeout }: Pick<Authorization, "timeout">,
  tlsTimeoutMillis: number | undefined,
): number {
  return timeout ?? (tlsTimeoutMillis === undefined ? DEFAULT_TIMEOUT_MILLIS : tlsTimeoutMillis + 1000);
}

export function checkUsers(
  values: UserSettings,
  review: Review<"no_auth_user" | "authorization" | "accounts">,
): void {
  const { no_auth_user } = values;
  const users = everyUser(values);
  const names = new Set<string>();
  const placeOf = ({ account }: UserEntry) =>
    [account === GLOBAL_ACCOUNT ? "authorization" : "accounts"] as const;
  for (const user of users) {
    if (names.has(user.name)) {
      review.error(placeOf(user), `user ${quote(user.name)} is listed more than once`);
    }
    names.add(user.name);
  }
  const exposed = users.find(({ password }) => password !== "" && !isBcryptHash(password));
  if (exposed) review.warn(placeOf(exposed), "Plaintext passwords detected, use bcrypt hashes instead");
  if (no_auth_user !== undefined && !names.has(no_auth_user)) {
    review.error(["no_auth_user"], `no_auth_user ${quote(no_auth_user)} is not one of the users`);
  }
}
