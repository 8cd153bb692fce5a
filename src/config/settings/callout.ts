import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { listOf, text } from "../table/value_types.ts";
import { publicKeyOf } from "./credentials.ts";

const calloutBlock = block({
  issuer: setting({
    type: publicKeyOf("account"),
    unset: "required",
    reloads: true,
    about: "The public key that signs the users which the service admits.",
  }),
  account: setting({
    aliases: ["acc"],
    type: text,
    default: GLOBAL_ACCOUNT,
    reloads: true,
    about: "The account in which the service takes requests.",
  }),
  auth_users: setting({
    aliases: ["users"],
    type: listOf(text),
    default: [],
    unset: "required",
    reloads: true,
    about: "The configured users that the service connects as. They are not put before it.",
  }),
  xkey: setting({
    aliases: ["key"],
    type: publicKeyOf("curve"),
    reloads: true,
    about: "The service's public xkey. Requests are then encrypted.",
  }),
  allowed_accounts: setting({
    type: listOf(text),
    default: [],
    unset: "all",
    reloads: true,
    about: "The configured users of other accounts than these are not put before the service.",
  }),
}, {
  finish({ issuer, ...values }, review) {
    if (issuer === undefined) return review.error(["issuer"], "auth_callout needs an issuer");
    if (values.auth_users.length === 0) return review.error(["auth_users"], "auth_callout needs auth_users");
    return { issuer, ...values };
  },
});

export const calloutSettings = {
  auth_callout: setting({
    aliases: ["auth_hook"],
    type: calloutBlock,
    reloads: true,
    about: "Leaves the decision on clients to a service.",
  }),
};

export function checkCallout(
  { auth_callout }: Values<typeof calloutSettings>,
  isAccount: (name: string) => boolean,
  users: readonly { readonly name: string }[],
  review: Review<"authorization">,
): void {
  if (auth_callout === undefined) return;
  for (const name of [auth_callout.account, ...auth_callout.allowed_accounts]) {
    if (!isAccount(name)) {
      review.error(["authorization"], `auth_callout names ${quote(name)}, which is not one of accounts`);
    }
  }
  for (const name of auth_callout.auth_users) {
    if (users.some((user) => user.name === name)) continue;
    review.warn(["authorization"], `auth_users has ${quote(name)}, which is not one of the users`);
  }
}
