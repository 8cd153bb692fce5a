import { block, type Review } from "../table/block.ts";
import { setting, type Values } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean, mapOf, oneOf, oneOrMore, refine, text } from "../table/value_types.ts";
import type { accountSettings } from "./accounts.ts";
import type { authorizationSettings } from "./authorization.ts";
import { publicKeyOf } from "./credentials.ts";
import { tlsBlock } from "./tls.ts";

export const DEFAULT_LOOKUP_MILLIS = 1900;
const DEFAULT_CACHED_ACCOUNTS = 1000;
const URL_WORD = /^url\(\s*"?([^\s"]*)"?\s*\)$/i;

export function isWebUrl(url: string): boolean {
  return /^https?:$/.test(URL.parse(url)?.protocol ?? "");
}

const resolverWord = refine(text, (word, reject): Record<string, unknown> | undefined => {
  if (/^mem(ory)?$/i.test(word.trim())) return { type: "memory" };
  const url = URL_WORD.exec(word.trim())?.[1];
  return url ? { type: "url", url } : reject("must be MEMORY, URL(...) or a block with a type");
}, "MEMORY or URL(...)");

const resolverTable = {
  type: setting({
    type: oneOf("full", "cache", "memory", "mem", "url"),
    unset: "required",
    reloads: true,
    about: "Where account JWTs are kept.",
  }),
  dir: setting({ type: text, reloads: true, about: "The directory of a `full` or `cache` resolver." }),
  url: setting({
    type: refine(text, (url, reject) => isWebUrl(url) ? url : reject("must be an http or https URL")),
    reloads: true,
    about: "What `URL(...)` sets: an account's key is appended to it. nats-server lacks this key.",
  }),
  allow_delete: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Lets the operator delete accounts from a `full` resolver.",
  }),
  hard_delete: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Removes a deleted account's file, which is otherwise renamed.",
  }),
  limit: setting({
    type: count({ zero: "default", negative: "default" }),
    unset: `none for \`full\`, ${DEFAULT_CACHED_ACCOUNTS} for \`cache\``,
    reloads: true,
    about: "How many JWTs the directory may hold.",
  }),
  ttl: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    unset: "until it is replaced",
    reloads: true,
    about: "How long a `cache` resolver believes a JWT on disk.",
  }),
  interval: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: 60_000,
    reloads: true,
    about: "How often a `full` resolver compares its JWTs with its peers'.",
  }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: DEFAULT_LOOKUP_MILLIS,
    reloads: true,
    about: "How long a lookup elsewhere may take.",
  }),
};

type ResolverKey = keyof typeof resolverTable;

const KEYS_BY_TYPE: Record<"memory" | "url" | "full" | "cache", readonly ResolverKey[]> = {
  memory: [],
  url: ["url", "timeout"],
  full: ["dir", "allow_delete", "hard_delete", "limit", "interval", "timeout"],
  cache: ["dir", "limit", "ttl", "timeout"],
};

const resolverBlock = block(resolverTable, {
  abbreviation: resolverWord,
  finish(values, review) {
    if (values.type === undefined) return review.error(["type"], "resolver needs a type");
    const type = values.type === "mem" ? "memory" : values.type;
    for (const key of Object.keys(resolverTable) as ResolverKey[]) {
      if (key === "type") continue;
      if (!KEYS_BY_TYPE[type].includes(key)) {
        const isIdle = values[key] === false || values[key] === undefined;
        if (review.given(key) && !isIdle) review.error([key], `a ${type} resolver does not take ${key}`);
      } else if ((key === "dir" || key === "url") && values[key] === undefined) {
        review.error(["type"], `a ${type} resolver needs ${key}`);
      }
    }
    if (values.hard_delete && !values.allow_delete) {
      review.error(["hard_delete"], "hard_delete needs allow_delete");
    }
    return {
      ...values,
      type,
      limit: values.limit ?? (type === "cache" ? DEFAULT_CACHED_ACCOUNTS : Infinity),
    };
  },
});

export const operatorSettings = {
  operator: setting({
    aliases: ["operators", "root", "roots", "root_operator", "root_operators"],
    type: oneOrMore(text),
    default: [],
    reloads: false,
    about: "An operator's JWT, or the file that holds it. Accounts and users then come from JWTs.",
  }),
  trusted_keys: setting({
    aliases: ["trusted"],
    type: oneOrMore(publicKeyOf("operator")),
    default: [],
    reloads: false,
    about: "Operators' public keys, in place of `operator`.",
  }),
  resolver: setting({
    aliases: ["account_resolver", "accounts_resolver"],
    type: resolverBlock,
    unset: "the operator's account server",
    reloads: true,
    about: "Where account JWTs come from.",
  }),
  resolver_tls: setting({
    type: tlsBlock("https"),
    reloads: true,
    about: "Certificates for a URL resolver.",
  }),
  resolver_preload: setting({
    type: mapOf(text),
    default: new Map(),
    reloads: true,
    about: "Account JWTs by public key, for the resolver to start with.",
  }),
  resolver_pinned_accounts: setting({
    type: oneOrMore(publicKeyOf("account")),
    default: [],
    unset: "all",
    reloads: true,
    about: "The only accounts that clients may join, beside the system account.",
  }),
  default_sentinel: setting({
    type: text,
    reloads: true,
    about: "A bearer user's JWT, for clients that bring none.",
  }),
};

type OperatorValues = Values<typeof operatorSettings>;
type OtherValues = Values<typeof authorizationSettings> & Pick<Values<typeof accountSettings>, "accounts">;

export function hasOperator({ operator, trusted_keys }: OperatorValues): boolean {
  return operator.length > 0 || trusted_keys.length > 0;
}

export function checkOperator(
  values: OperatorValues & OtherValues,
  review: Review<keyof OperatorValues | keyof OtherValues>,
): void {
  if (!hasOperator(values)) {
    const isSet = {
      resolver: values.resolver !== undefined,
      resolver_tls: values.resolver_tls !== undefined,
      resolver_preload: values.resolver_preload.size > 0,
      resolver_pinned_accounts: values.resolver_pinned_accounts.length > 0,
      default_sentinel: values.default_sentinel !== undefined,
    };
    for (const name of Object.keys(isSet) as (keyof typeof isSet)[]) {
      if (isSet[name]) review.error([name], `${name} needs an operator`);
    }
    return;
  }
  if (values.operator.length > 0 && values.trusted_keys.length > 0) {
    review.error(["trusted_keys"], "give operator or trusted_keys, not both");
  }
  if (values.accounts.size > 0) {
    review.error(["accounts"], "under an operator, accounts come from JWTs alone");
  }
  const { user, token, users, auth_callout, oidc } = values.authorization;
  if (user !== undefined || token !== undefined || users.length > 0 || oidc !== undefined) {
    review.error(["authorization"], "under an operator, users come from JWTs alone");
  }
  if (auth_callout !== undefined) {
    review.error(["authorization"], "under an operator, a callout is set in an account's JWT");
  }
}
