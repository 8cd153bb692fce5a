import { isSafeKeyUrl } from "../../auth/oidc/key_url.ts";
import type { OidcRule } from "../../auth/oidc/rules.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { setting, type Values, type ValueType } from "../table/declarations.ts";
import { duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { listOf, mapOf, oneOrMore, refine, text, textOrEmpty } from "../table/value_types.ts";
import { permissionsBlock } from "./permissions.ts";

const NEEDS_HTTPS = "must be an https URL, or an http one on loopback";

/** Claims are compared as text, so `true` and `"true"` are the same. */
const claimValue: ValueType<string, string | boolean | number> = {
  label: "text",
  read: (node, name, findings) =>
    node.kind === "boolean" || node.kind === "integer"
      ? String(node.value)
      : textOrEmpty.read(node, name, findings),
};

const ruleBlock = block({
  match: setting({
    type: mapOf(oneOrMore(claimValue)),
    default: new Map(),
    unset: "every token",
    reloads: true,
    about: "Claims, each with the values of which the token must have one.",
  }),
  account: setting({
    type: text,
    default: GLOBAL_ACCOUNT,
    reloads: true,
    about: "The account that the client joins. `{{claim}}` stands for a claim's value.",
  }),
  permissions: setting({
    type: permissionsBlock,
    unset: "the account's `default_permissions`",
    reloads: true,
    about: "What the client may do. In a subject, `{{claim}}` stands for each of a claim's values.",
  }),
}, { finish: (values): OidcRule => values });

const oidcBlock = block({
  issuer: setting({
    type: text,
    unset: "required",
    reloads: true,
    about: "The `iss` of the provider's tokens.",
  }),
  audience: setting({
    type: oneOrMore(text),
    default: [],
    unset: "required",
    reloads: true,
    about: "A token's `aud` must hold one of these.",
  }),
  jwks_url: setting({
    type: refine(text, (url, reject) => isSafeKeyUrl(url) ? url : reject(NEEDS_HTTPS)),
    unset: "discovered from the issuer",
    reloads: true,
    about: "Where the provider publishes its keys.",
  }),
  jwks_file: setting({ type: text, reloads: true, about: "A key set to use without asking the provider." }),
  jwks: setting({ type: text, reloads: true, about: "The same, as JSON in the configuration." }),
  ca_file: setting({
    type: text,
    unset: "the runtime's public authorities",
    reloads: true,
    about: "The authorities that the provider's certificate must lead to, in PEM.",
  }),
  refresh_interval: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: 600_000,
    reloads: true,
    about: "How often the keys are fetched again. A token from an unknown key also causes it.",
  }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: 5000,
    reloads: true,
    about: "How long a request to the provider may take.",
  }),
  clock_tolerance: setting({
    type: duration({ zero: "value", negative: "error" }, "refused"),
    default: 30_000,
    reloads: true,
    about: "How far in the future a token's `nbf` may be. 0 allows no difference.",
  }),
  user_claim: setting({
    type: text,
    default: "sub",
    reloads: true,
    about: "The claim that names the user in reports.",
  }),
  rules: setting({
    type: listOf(ruleBlock),
    unset: "every token joins the global account",
    reloads: true,
    about: "The first that matches a token places its client. If none does, it is refused.",
  }),
}, {
  finish({ issuer, rules, ...values }, review) {
    if (issuer === undefined) return review.error(["issuer"], "oidc needs an issuer");
    if (values.audience.length === 0) {
      review.error(
        ["audience"],
        "oidc needs an audience, or a token for any other service would be accepted",
      );
    }
    const local = (["jwks_file", "jwks"] as const).find((key) => values[key] !== undefined);
    if (local !== undefined) {
      for (const key of ["jwks", "jwks_url", "ca_file", "refresh_interval", "timeout"] as const) {
        if (key !== local && review.given(key)) review.error([key], `${key} has no use beside ${local}`);
      }
    } else if (values.jwks_url === undefined && !isSafeKeyUrl(issuer)) {
      review.error(["issuer"], `for its keys to be discovered, the issuer ${NEEDS_HTTPS}`);
    }
    const everyone: OidcRule = { match: new Map(), account: GLOBAL_ACCOUNT, permissions: undefined };
    return { ...values, issuer, rules: rules ?? [everyone] };
  },
});

export const oidcSettings = {
  oidc: setting({
    type: oidcBlock,
    reloads: true,
    about: "Accepts an OpenID Connect provider's tokens. nats-server lacks this key.",
  }),
};

export function checkOidc(
  { oidc }: Values<typeof oidcSettings>,
  isAccount: (name: string) => boolean,
  review: Review<"authorization">,
): void {
  for (const { account } of oidc?.rules ?? []) {
    if (account.includes("{{") || isAccount(account)) continue;
    review.error(["authorization"], `an oidc rule names ${quote(account)}, which is not one of accounts`);
  }
}
