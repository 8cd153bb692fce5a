import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { refused, setting, type Values } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { listOf, text } from "../table/value_types.ts";

const BCRYPT_HASH = /^\$2[abxy]\$\d\d\$/;
const LONG_TIMEOUT_MILLIS = 60_000;

export interface User {
  readonly user: string;
  /** Plain text or a bcrypt hash. It is empty for a user who has none. */
  readonly password: string;
}

const userBlock = block({
  user: setting({
    aliases: ["username"],
    type: text,
    unset: "required",
    reloads: true,
    about: "The user's name.",
  }),
  password: setting({
    aliases: ["pass"],
    type: text,
    reloads: true,
    about: "The user's password, or its bcrypt hash.",
  }),
  nkey: refused({ unless: [""] }),
  permissions: refused({ aliases: ["permission", "authorization"], unless: [{}] }),
  allowed_connection_types: refused({ aliases: ["connection_types", "clients"], unless: [[]] }),
  proxy_required: refused({ unless: [false] }),
}, {
  finish: ({ user, password = "" }, review): User | undefined =>
    user === undefined ? review.error(["user"], "each entry of users needs a user") : { user, password },
});

const authorizationTable = {
  user: setting({
    aliases: ["username"],
    type: text,
    reloads: true,
    about: "The one user that clients must name.",
  }),
  password: setting({
    aliases: ["pass"],
    type: text,
    reloads: true,
    about: "That user's password, or its bcrypt hash.",
  }),
  token: setting({
    type: text,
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
    default: 2000,
    reloads: true,
    about: "How long a client has to authenticate.",
  }),
  default_permissions: refused({ aliases: ["default_permission", "permissions"], unless: [{}] }),
  auth_callout: refused({ aliases: ["auth_hook"] }),
  proxy_required: refused({ unless: [false] }),
};

type Authorization = Values<typeof authorizationTable>;

function finishAuthorization(values: Authorization, review: Review<keyof Authorization>): Authorization {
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

  const names = new Set<string>();
  for (const { user: name } of users) {
    if (names.has(name)) review.error(["users"], `user ${quote(name)} is listed more than once`);
    names.add(name);
  }

  const emptied = (["user", "password", "token", "users"] as const).find((name) => review.given(name));
  if (emptied && !hasLogin && token === undefined && users.length === 0) {
    review.warn([emptied], `authorization.${emptied} is empty, so clients connect without credentials`);
  }
  if ([values, ...users].some(({ password }) => password && !BCRYPT_HASH.test(password))) {
    review.warn(["password", "users"], "Plaintext passwords detected, use bcrypt hashes instead");
  }
  if (values.timeout > LONG_TIMEOUT_MILLIS) {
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

export function checkNoAuthUser(
  { authorization, no_auth_user }: Values<typeof authorizationSettings>,
  review: Review<"no_auth_user">,
): void {
  if (no_auth_user === undefined || authorization.users.some(({ user }) => user === no_auth_user)) return;
  review.error(["no_auth_user"], `no_auth_user ${quote(no_auth_user)} is not one of authorization.users`);
}
