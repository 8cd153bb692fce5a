import { type AccountPlan, type JetStreamQuota, NO_QUOTA } from "../../auth/account_plan.ts";
import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import type { PermissionRules } from "../../core/permissions.ts";
import { quote } from "../errors.ts";
import { treeFromObject } from "../language/from_object.ts";
import type { Node } from "../language/tree.ts";
import { block, type Review } from "../table/block.ts";
import { internal, setting, type Values, type ValueType } from "../table/declarations.ts";
import { count, type Range, size, storageSize, ZERO_IS_UNLIMITED } from "../table/number_types.ts";
import { boolean, listOf, mapOf, oneOf, text } from "../table/value_types.ts";
import { publicKeyOf } from "./credentials.ts";
import { switchWord } from "./jetstream.ts";
import { mappingSettings } from "./mappings.ts";
import { permissionsBlock } from "./permissions.ts";
import { sharingSettings, tracingBlock } from "./sharing.ts";
import { checkSharing } from "./sharing_checks.ts";
import { type User, userBlock, withDefaultPermissions } from "./users.ts";

export const DEFAULT_SYSTEM_ACCOUNT = "$SYS";
const ZERO_IS_NONE: Range = { zero: "value", negative: "unlimited" };
const ACCOUNT_NAME = /^[^\s\p{Cc}]+$/u;

export interface AccountOptions extends Omit<AccountPlan, "name"> {
  readonly users: readonly User[];
  /** Already in `users`. It is kept for those whom OIDC admits. */
  readonly defaultPermissions: PermissionRules | undefined;
}

function limit<In, const Alias extends string = never>(
  type: ValueType<number, In>,
  about: string,
  aliases: Alias[] = [],
) {
  return setting({ aliases, type, default: Infinity, reloads: true, about });
}

const limitsBlock = block({
  max_connections: limit(count(ZERO_IS_NONE), "How many clients the account may have. 0 allows none.", [
    "max_conn",
  ]),
  max_subscriptions: limit(
    count(ZERO_IS_NONE),
    "How many subscriptions each of its clients may hold. 0 allows none.",
    [
      "max_subs",
    ],
  ),
  max_payload: limit(size(ZERO_IS_NONE), "The largest message that its clients may publish. 0 allows none.", [
    "max_pay",
  ]),
  max_leafnodes: limit(count(ZERO_IS_NONE), "How many leaf nodes the account may have. 0 allows none.", [
    "max_leafs",
  ]),
}, {
  finish: (values) => ({
    maxConnections: values.max_connections,
    maxSubscriptions: values.max_subscriptions,
    maxPayloadBytes: values.max_payload,
    maxLeafNodes: values.max_leafnodes,
  }),
});

const quotaBlock = block({
  enabled: setting({
    type: boolean,
    default: true,
    reloads: true,
    about: "`false` turns it off for the account.",
  }),
  max_memory: limit(storageSize(ZERO_IS_NONE), "The most that its memory streams may hold. 0 allows none.", [
    "max_mem",
    "mem",
    "memory",
  ]),
  max_store: limit(storageSize(ZERO_IS_NONE), "The most that its file streams may hold. 0 allows none.", [
    "max_file",
    "max_disk",
    "store",
    "disk",
  ]),
  max_streams: limit(count(ZERO_IS_UNLIMITED), "How many streams it may have.", ["streams"]),
  max_consumers: limit(count(ZERO_IS_UNLIMITED), "How many consumers each of its streams may have.", [
    "consumers",
  ]),
  max_ack_pending: limit(count(ZERO_IS_UNLIMITED), "The highest `max_ack_pending` of its consumers."),
  mem_max_stream_bytes: limit(storageSize(ZERO_IS_UNLIMITED), "The highest `max_bytes` of a memory stream.", [
    "memory_max_stream_bytes",
  ]),
  disk_max_stream_bytes: limit(storageSize(ZERO_IS_UNLIMITED), "The highest `max_bytes` of a file stream.", [
    "store_max_stream_bytes",
  ]),
  max_bytes_required: setting({
    aliases: ["max_stream_bytes", "max_bytes"],
    type: boolean,
    default: NO_QUOTA.requiresMaxBytes,
    reloads: true,
    about: "Whether each of its streams must have a `max_bytes`.",
  }),
  cluster_traffic: internal({ type: oneOf("system", "owner"), about: "Which account carries replication." }),
}, {
  abbreviation: switchWord,
  finish: (values): JetStreamQuota | undefined =>
    !values.enabled ? undefined : {
      maxMemoryBytes: values.max_memory,
      maxFileBytes: values.max_store,
      maxStreams: values.max_streams,
      maxConsumers: values.max_consumers,
      maxAckPending: values.max_ack_pending,
      maxMemoryStreamBytes: values.mem_max_stream_bytes,
      maxFileStreamBytes: values.disk_max_stream_bytes,
      requiresMaxBytes: values.max_bytes_required,
    },
});

const accountBlock = block({
  users: setting({
    type: listOf(userBlock),
    default: [],
    reloads: true,
    about: "Who may connect to the account.",
  }),
  default_permissions: setting({
    type: permissionsBlock,
    reloads: true,
    about: "For those of its users who have none of their own.",
  }),
  limits: setting({ type: limitsBlock, alwaysPresent: true, reloads: true, about: "Bounds on its clients." }),
  jetstream: setting({
    type: quotaBlock,
    unset: "off",
    reloads: true,
    about: "Gives the account JetStream.",
  }),
  nkey: setting({
    type: publicKeyOf("account"),
    reloads: true,
    about: "The account's public key. As in nats-server, it is checked and plays no further part.",
  }),
  ...sharingSettings,
  ...mappingSettings,
  msg_trace: setting({
    aliases: ["trace_dest"],
    type: tracingBlock,
    unset: "off",
    reloads: true,
    about: "Traces the messages whose `traceparent` header says that they are sampled.",
  }),
}, {
  finish: (
    { users, default_permissions, limits, jetstream, exports, imports, mappings, msg_trace },
  ): AccountOptions => ({
    users: withDefaultPermissions(users, default_permissions),
    defaultPermissions: default_permissions,
    limits,
    jetStream: jetstream && new Map([["", jetstream]]),
    exports,
    imports,
    mappings,
    ...msg_trace && { tracing: msg_trace },
  }),
});

const accountsByName = mapOf(accountBlock);

/** A block of accounts, or a list of their names alone. */
const accountsType: typeof accountsByName = {
  ...accountsByName,
  read(node, name, findings) {
    if (node.kind !== "list") {
      const errorsBefore = findings.errorCount;
      const accounts = accountsByName.read(withoutVariables(node), name, findings);
      // An account with an error is missing, and every import from it would be blamed.
      if (accounts && findings.errorCount === errorsBefore) checkSharing(accounts, findings);
      return accounts;
    }
    const names = listOf(text).read(node, name, findings) ?? [];
    const empty = treeFromObject(Object.fromEntries(names.map((each) => [each, {}])), node.place);
    return accountsByName.read(empty, name, findings);
  },
};

/** An entry that some `$name` refers to is a variable for the accounts beside it, and no account itself. */
function withoutVariables(node: Node): Node {
  if (node.kind !== "map") return node;
  return { ...node, entries: new Map([...node.entries].filter(([, entry]) => !entry.usedAsVariable)) };
}

export const accountSettings = {
  accounts: setting({
    type: accountsType,
    default: new Map(),
    reloads: true,
    about: "Separate subject spaces by name, each with its own users and limits.",
  }),
  ...mappingSettings,
  system_account: setting({
    aliases: ["system"],
    type: text,
    unset: `\`${DEFAULT_SYSTEM_ACCOUNT}\``,
    reloads: false,
    about: "The account in which the server itself takes requests.",
  }),
  no_system_account: setting({
    aliases: ["no_system", "no_sys_acc"],
    type: boolean,
    default: false,
    reloads: false,
    about: "Does without a system account, unless `system_account` names one.",
  }),
};

export function systemAccountOf(
  { system_account, no_system_account }: Values<typeof accountSettings>,
): string | undefined {
  return system_account ?? (no_system_account ? undefined : DEFAULT_SYSTEM_ACCOUNT);
}

/** Whether the configuration makes an account of that name. */
export function definesAccount(values: Values<typeof accountSettings>, name: string): boolean {
  return name === GLOBAL_ACCOUNT || name === systemAccountOf(values) || values.accounts.has(name);
}

/** `hasOtherAccounts` is for accounts that the configuration does not list, as under an operator. */
export function checkAccounts(
  values: Values<typeof accountSettings>,
  hasOtherAccounts: boolean,
  review: Review<"accounts" | "system_account">,
): void {
  const { accounts, system_account } = values;
  for (const name of accounts.keys()) {
    if (name === GLOBAL_ACCOUNT) review.error(["accounts"], `${quote(name)} is a reserved account name`);
    if (!ACCOUNT_NAME.test(name)) {
      review.error(["accounts"], `account name ${quote(name)} is empty or has spaces`);
    }
  }
  const isKnown = hasOtherAccounts || system_account === DEFAULT_SYSTEM_ACCOUNT ||
    accounts.has(system_account ?? "");
  if (system_account !== undefined && !isKnown) {
    review.error(["system_account"], `system_account ${quote(system_account)} is not one of accounts`);
  }
  if (accounts.get(systemAccountOf(values) ?? "")?.jetStream !== undefined) {
    review.error(["accounts"], "the system account cannot have JetStream");
  }
}
