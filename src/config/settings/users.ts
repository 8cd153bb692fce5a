import type { UserEntry } from "../../auth/users.ts";
import { CONNECTION_TYPES } from "../../core/gatekeeper.ts";
import type { PermissionRules } from "../../core/permissions.ts";
import { block } from "../table/block.ts";
import { setting } from "../table/declarations.ts";
import { boolean, oneOrMore, refine, text } from "../table/value_types.ts";
import { publicKeyOf, secretOrHash } from "./credentials.ts";
import { permissionsBlock } from "./permissions.ts";

export type User = Omit<UserEntry, "account">;

const connectionType = refine(
  text,
  (word, reject) =>
    CONNECTION_TYPES.find((type) => type === word.toUpperCase()) ??
      reject(`must be one of ${CONNECTION_TYPES.join(", ")}`),
);

export const userBlock = block({
  user: setting({ aliases: ["username"], type: text, reloads: true, about: "The user's name." }),
  password: setting({
    aliases: ["pass"],
    type: secretOrHash,
    reloads: true,
    about: "The user's password, or its bcrypt hash.",
  }),
  nkey: setting({
    type: publicKeyOf("user"),
    reloads: true,
    about: "The user's public key, in the place of a name and password.",
  }),
  permissions: setting({
    aliases: ["permission", "authorization"],
    type: permissionsBlock,
    unset: "`default_permissions`",
    reloads: true,
    about: "What the user may do.",
  }),
  allowed_connection_types: setting({
    aliases: ["connection_types", "clients"],
    type: oneOrMore(connectionType),
    unset: "all",
    reloads: true,
    about: `How the user may connect: ${CONNECTION_TYPES.join(", ")}.`,
  }),
  proxy_required: setting({
    type: boolean,
    reloads: true,
    unset: "false",
    about: "Admits the user only through a trusted proxy.",
  }),
}, {
  finish(
    { user, password, nkey, permissions, allowed_connection_types: types, proxy_required },
    review,
  ): User | undefined {
    const name = nkey ?? user;
    if (name === undefined) return review.error(["user"], "each entry of users needs a user or an nkey");
    if (nkey !== undefined && (user ?? password) !== undefined) {
      return review.error(["user", "password"], "an nkey user takes no name or password");
    }
    const connectionTypes = types?.length ? types : undefined;
    return {
      name,
      isNkey: nkey !== undefined,
      password: password ?? "",
      permissions,
      connectionTypes,
      ...proxy_required && { needsProxy: true },
    };
  },
});

export function withDefaultPermissions(
  users: readonly User[],
  defaults: PermissionRules | undefined,
): User[] {
  return users.map((user) => ({ ...user, permissions: user.permissions ?? defaults }));
}
