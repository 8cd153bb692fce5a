import { block, type Review } from "../table/block.ts";
import { internal, refused, setting, type Values, type ValueType } from "../table/declarations.ts";
import {
  count,
  duration,
  MIB,
  type Range,
  storageSize,
  ZERO_IS_DEFAULT,
  ZERO_IS_UNLIMITED,
} from "../table/number_types.ts";
import { boolean, oneOf, refine, text } from "../table/value_types.ts";
import { secret } from "./credentials.ts";

const NEGATIVE_IS_AUTOMATIC: Range = { zero: "value", negative: "default" };
const NEGATIVE_IS_UNLIMITED: Range = { zero: "default", negative: "unlimited" };

export function isDomainName(name: string): boolean {
  return !/[.*>\s]/.test(name);
}

export const domainName: ValueType<string, string> = refine(
  text,
  (name, reject) => isDomainName(name) ? name : reject("may not contain '.', '*', '>' or white space"),
);

const interval = duration(ZERO_IS_DEFAULT, "discouraged");
const syncInterval: ValueType<number | "always", string | number> = {
  label: 'duration, or "always"',
  read: (node, name, findings) =>
    node.kind === "string" && /^always$/i.test(node.value) ? "always" : interval.read(node, name, findings),
};

type SwitchWord = boolean | "enabled" | "enable" | "disabled" | "disable";

export const switchWord: ValueType<{ enabled: boolean }, SwitchWord> = {
  label: 'boolean, "enabled" or "disabled"',
  read(node, name, findings) {
    if (node.kind === "boolean") return { enabled: node.value };
    if (node.kind === "string" && /^(en|dis)abled?$/i.test(node.value)) {
      return { enabled: /^e/i.test(node.value) };
    }
    return findings.error(node.place, `${name} must be a block, true, false, "enabled" or "disabled"`);
  },
};

const batchBlock = block({
  max_inflight_per_stream: setting({
    type: count(ZERO_IS_DEFAULT),
    unset: "50 atomic, 1000 fast",
    reloads: false,
    about: "How many batches of each kind may be open on one stream.",
  }),
  max_inflight_total: setting({
    type: count(ZERO_IS_DEFAULT),
    unset: "1000 atomic, 50000 fast",
    reloads: false,
    about: "How many batches of each kind may be open on the server.",
  }),
  max_msgs: setting({
    type: count(ZERO_IS_DEFAULT),
    default: 1000,
    reloads: false,
    about: "How many messages an atomic batch may have.",
  }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "refused"),
    default: 10_000,
    reloads: false,
    about: "How long a batch may go without a message before it is abandoned.",
  }),
}, { finish: (values) => values });

const limitsBlock = block({
  max_ack_pending: setting({
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "The highest `max_ack_pending` that a consumer may have.",
  }),
  max_request_batch: setting({
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "The highest `max_batch` that a pull consumer may have.",
  }),
  duplicate_window: setting({
    type: duration(ZERO_IS_UNLIMITED, "refused"),
    default: Infinity,
    reloads: false,
    about: "The longest `duplicate_window` that a stream may have.",
  }),
  max_ha_assets: setting({
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: false,
    about: "How many replicated streams this server may be given.",
  }),
  batch: setting({
    type: batchBlock,
    alwaysPresent: true,
    reloads: false,
    about: "Bounds on atomic and fast-ingest batches.",
  }),
}, { finish: (values) => values });

const jetStreamTable = {
  enabled: setting({
    aliases: ["enable"],
    type: boolean,
    default: true,
    reloads: true,
    about: "`false` turns JetStream off and leaves the block in place.",
  }),
  store_dir: setting({
    aliases: ["store", "storedir"],
    type: text,
    unset: "under the temporary directory",
    reloads: false,
    about: "Where streams are kept.",
  }),
  max_memory_store: setting({
    aliases: ["max_mem_store", "max_mem"],
    type: storageSize(NEGATIVE_IS_AUTOMATIC),
    unset: "automatic",
    reloads: true,
    about: "The most that memory streams may hold. 0 allows none, and -1 is automatic.",
  }),
  max_file_store: setting({
    aliases: ["max_file"],
    type: storageSize(NEGATIVE_IS_AUTOMATIC),
    unset: "automatic",
    reloads: true,
    about: "The most that file streams may hold. 0 allows none, and -1 is automatic.",
  }),
  sync_interval: setting({
    aliases: ["sync"],
    type: syncInterval,
    unset: "automatic",
    reloads: false,
    about: "How soon writes are synced to disk. `always` syncs before each acknowledgement.",
  }),
  strict: setting({
    type: boolean,
    default: true,
    reloads: false,
    about: "Rejects API requests that have unknown fields.",
  }),
  max_buffered_size: setting({
    type: storageSize(NEGATIVE_IS_UNLIMITED),
    default: 128 * MIB,
    reloads: false,
    about: "How many bytes may wait to enter one stream. -1 is unlimited.",
  }),
  max_buffered_msgs: setting({
    type: count(NEGATIVE_IS_UNLIMITED),
    default: 100_000,
    reloads: false,
    about: "How many messages may wait to enter one stream. -1 is unlimited.",
  }),
  request_queue_limit: setting({
    type: count({ zero: "default", negative: "default" }),
    default: 10_000,
    reloads: false,
    about: "How many API requests may wait.",
  }),
  domain: setting({
    type: domainName,
    unset: "none",
    reloads: false,
    about: "A name by which clients reach this JetStream across leaf nodes, as `$JS.<domain>.API`.",
  }),
  key: setting({
    aliases: ["encryption_key", "ek"],
    type: secret,
    unset: "no encryption",
    reloads: false,
    about: "Encrypts all that is stored. Take it from the environment, as in `key: $JS_KEY`.",
  }),
  prev_key: setting({
    aliases: ["prev_encryption_key", "prev_ek"],
    type: text,
    reloads: false,
    about: "The former `key`, for the first start with a new one.",
  }),
  cipher: setting({
    type: refine(oneOf("aes", "chacha", "chachapoly"), (word) => word === "aes" ? word : "chacha" as const),
    unset: "the store's, or `aes` for a new one",
    reloads: false,
    about: "AES-256-GCM or ChaCha20-Poly1305. A change rewrites the store at the next start.",
  }),
  extension_hint: setting({
    type: oneOf("will_extend", "no_extend"),
    unset: "automatic",
    reloads: false,
    about: "Whether this server joins the JetStream cluster behind its system account's leaf node link.",
  }),
  unique_tag: setting({
    type: text,
    unset: "none",
    reloads: false,
    about: "A prefix such as `az:`. A stream's replicas go to servers whose tags with that prefix differ.",
  }),
  limits: setting({
    type: limitsBlock,
    alwaysPresent: true,
    reloads: false,
    about: "Bounds on what streams and consumers may ask for.",
  }),

  max_outstanding_catchup: internal({
    type: storageSize(ZERO_IS_DEFAULT),
    about: "How much may be in flight to replicas that are catching up.",
  }),
  info_queue_limit: internal({
    type: count({ zero: "default", negative: "default" }),
    about: "A second queue, for requests that only read.",
  }),
  max_concurrent_io: internal({ type: count(ZERO_IS_DEFAULT), about: "How many threads wait on the disk." }),
  meta_compact: internal({ type: count(ZERO_IS_DEFAULT), about: "When the metadata log is compacted." }),
  meta_compact_size: internal({
    type: storageSize(ZERO_IS_DEFAULT),
    about: "When the metadata log is compacted.",
  }),
  meta_compact_sync: internal({ type: boolean, about: "How the metadata log is compacted." }),

  tpm: refused({ unless: [{}] }),
};

export type JetStreamOptions = Omit<Values<typeof jetStreamTable>, "enabled">;

export const jetStreamSettings = {
  jetstream: setting({
    type: block(jetStreamTable, {
      abbreviation: switchWord,
      finish: (values) => values,
    }),
    unset: "off",
    reloads: true,
    about: "Turns on streams.",
  }),
  store_dir: setting({
    aliases: ["storedir"],
    type: text,
    reloads: false,
    about: "Another place to give `jetstream.store_dir`. It does not turn JetStream on.",
  }),
};

type Known = Values<typeof jetStreamSettings> & {
  readonly server_name: string | undefined;
  readonly cluster: { readonly name: string | undefined; readonly port: number | undefined } | undefined;
  readonly gateway: object | undefined;
};

/** Folds the outer `store_dir` into the block. */
export function resolveJetStream(
  { jetstream: given, store_dir, server_name, cluster, gateway }: Known,
  review: Review<"store_dir" | "jetstream">,
): JetStreamOptions | undefined {
  if (!given?.enabled) return undefined;
  const { enabled: _isOn, ...jetstream } = given;
  const hasRoutes = cluster?.port !== undefined;
  if ((hasRoutes || gateway || jetstream.extension_hint === "will_extend") && server_name === undefined) {
    review.error(["jetstream"], "jetstream cluster requires `server_name` to be set");
  }
  if (hasRoutes && cluster.name === undefined && gateway === undefined) {
    review.error(["jetstream"], "jetstream cluster requires `cluster.name` to be set");
  }
  if (jetstream.cipher !== undefined && jetstream.key === undefined) {
    review.warn(["jetstream"], "jetstream.cipher has no effect without key: nothing is encrypted");
  }
  if (store_dir === undefined) return jetstream;
  if (jetstream.store_dir !== undefined && !review.given("store_dir")?.fromFlag) {
    review.error(["store_dir"], "store_dir is given both here and in the jetstream block");
  }
  return { ...jetstream, store_dir };
}

/** These two count even where JetStream is off: they decide what crosses leaf node links. */
export function resolveDomain(
  { jetstream }: Known,
): { js_domain: string | undefined; js_extension_hint: JetStreamOptions["extension_hint"] } {
  return { js_domain: jetstream?.domain, js_extension_hint: jetstream?.extension_hint };
}
