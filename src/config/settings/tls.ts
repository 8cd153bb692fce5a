import { parseDuration } from "../../base/duration.ts";
import { nanosToMillis } from "../../base/time.ts";
import { quote } from "../errors.ts";
import { block, type Review } from "../table/block.ts";
import { refused, setting, type Values, type ValueType } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT, ZERO_IS_UNLIMITED } from "../table/number_types.ts";
import { boolean, listOf, oneOf, refine, text } from "../table/value_types.ts";
import { ocspPeerBlock } from "./ocsp.ts";

export const DEFAULT_TLS_TIMEOUT_MILLIS = 2000;
const DEFAULT_FALLBACK_MILLIS = 50;

const TLS_13_CIPHER = /^TLS_(AES_128_GCM_SHA256|AES_256_GCM_SHA384|CHACHA20_POLY1305_SHA256)$/;
const SOUND_CIPHER =
  /^TLS_ECDHE_(RSA|ECDSA)_WITH_(AES_128_GCM_SHA256|AES_256_GCM_SHA384|CHACHA20_POLY1305_SHA256|AES_(128|256)_CBC_SHA)$/;
const WEAK_CIPHER =
  /^TLS_((RSA|ECDHE_RSA|ECDHE_ECDSA)_WITH_(RC4_128_SHA|AES_128_CBC_SHA256)|(RSA|ECDHE_RSA)_WITH_3DES_EDE_CBC_SHA|RSA_WITH_AES_(128_GCM_SHA256|256_GCM_SHA384|(128|256)_CBC_SHA))$/;
const CURVES = new Map([
  ["X25519MLKEM768", "X25519MLKEM768"],
  ["X25519", "X25519"],
  ["CurveP256", "P-256"],
  ["CurveP384", "P-384"],
  ["CurveP521", "P-521"],
]);

const cipherSuite = refine(text, (written, reject) => {
  const name = written.replace(/POLY1305$/, "$&_SHA256");
  const isKnown = [TLS_13_CIPHER, SOUND_CIPHER, WEAK_CIPHER].some((kind) => kind.test(name));
  return isKnown ? name : reject(`is not a cipher suite: ${quote(written)}`);
});

const curve = refine(
  text,
  (name, reject) => CURVES.get(name) ?? reject(`must be one of ${[...CURVES.keys()].join(", ")}`),
);

const keyHash = refine(
  text,
  (hash, reject) =>
    /^[\da-f]{64}$/i.test(hash) ? hash.toLowerCase() : reject("must be the SHA-256 of a public key, in hex"),
);

function nonEmpty<Out, In>(item: ValueType<Out, In>): ValueType<readonly Out[], readonly In[]> {
  const list = listOf(item);
  return {
    ...list,
    read: (node, name, findings) =>
      node.kind === "list" && node.items.length === 0
        ? findings.error(node.place, `${name} must not be empty`)
        : list.read(node, name, findings),
  };
}

/** How long INFO waits for a handshake, in milliseconds. */
const infoDelay: ValueType<number, boolean | string> = {
  label: 'boolean, "auto" or duration',
  show: () => "false",
  read(node, name, findings) {
    const word = node.kind === "boolean" || node.kind === "string" ? String(node.value) : "";
    if (/^(true|on)$/i.test(word)) return Infinity;
    if (/^(false|off)$/i.test(word)) return 0;
    if (/^auto(_fallback)?$/i.test(word)) return DEFAULT_FALLBACK_MILLIS;
    const nanos = parseDuration(word);
    if (nanos !== undefined) return nanos > 0n ? nanosToMillis(nanos) : Infinity;
    return findings.error(node.place, `${name} must be true, false, "auto" or a duration such as "300ms"`);
  },
};

const flag = (about: string) => setting({ type: boolean, default: false, reloads: true, about });

const pairTable = {
  cert_file: setting({ type: text, reloads: true, about: "The certificate and its intermediates, in PEM." }),
  key_file: setting({ type: text, reloads: true, about: "The certificate's private key, in PEM." }),
};

const pairBlock = block(pairTable, {
  finish: ({ cert_file, key_file }, review) =>
    cert_file !== undefined && key_file !== undefined
      ? { cert_file, key_file }
      : review.error(["cert_file", "key_file"], "a certificate needs both cert_file and key_file"),
});

const tlsTable = {
  enabled: setting({
    type: boolean,
    default: true,
    reloads: true,
    about: "What `--tls` sets. nats-server lacks this key.",
  }),
  ...pairTable,
  certs: setting({
    aliases: ["certificates"],
    type: listOf(pairBlock),
    default: [],
    reloads: true,
    about: "Several certificates, chosen by the name that the client asks for. The first is the default.",
  }),
  ca_file: setting({
    type: text,
    unset: "the runtime's public authorities",
    reloads: true,
    about: "The authorities that a peer's certificate must lead to, in PEM.",
  }),
  verify: flag("Requires a certificate of each client."),
  verify_and_map: flag("As `verify`, and a name in the certificate is the user."),
  insecure: flag("Accepts any certificate from a server that is dialled."),
  pinned_certs: setting({
    type: listOf(keyHash),
    default: [],
    reloads: true,
    about: "Accepts only peers whose public key has one of these SHA-256 hashes.",
  }),
  min_version: setting({
    type: oneOf("1.2", "1.3"),
    default: "1.2",
    reloads: true,
    about: "The oldest version of TLS to accept.",
  }),
  cipher_suites: setting({
    type: nonEmpty(cipherSuite),
    unset: "ECDHE with AES-GCM or ChaCha20",
    reloads: true,
    about: "The suites for TLS 1.2. Deno cannot narrow them.",
  }),
  allow_insecure_cipher_suites: flag("Lets `cipher_suites` name weak ones."),
  curve_preferences: setting({
    type: nonEmpty(curve),
    unset: "the runtime's",
    reloads: true,
    about: "The groups for key exchange. Deno cannot narrow them.",
  }),
  timeout: setting({
    type: duration(ZERO_IS_DEFAULT, "allowed"),
    default: DEFAULT_TLS_TIMEOUT_MILLIS,
    reloads: true,
    about: "How long a handshake may take.",
  }),
  handshake_first: setting({
    aliases: ["first", "immediate"],
    type: infoDelay,
    default: 0,
    reloads: true,
    about: 'Holds INFO back until after the handshake, or for at most a duration. `"auto"` is 50 ms.',
  }),
  connection_rate_limit: setting({
    type: count(ZERO_IS_UNLIMITED),
    default: Infinity,
    reloads: true,
    about: "How many handshakes may start in a second.",
  }),
  ocsp_peer: setting({
    type: ocspPeerBlock,
    unset: "off",
    reloads: true,
    about: "Asks the issuer whether a peer's certificate is revoked.",
  }),
  verify_cert_and_check_known_urls: flag(
    "For routes and gateways: the certificate of a peer that dials must name a host that this server dials.",
  ),
  cert_store: refused(),
  cert_match_by: refused(),
  cert_match: refused(),
  cert_match_skip_invalid: refused({ unless: [false] }),
  ca_certs_match: refused({ unless: [[]] }),
};

type TlsValues = Values<typeof tlsTable>;
type TlsKey = keyof typeof tlsTable;

interface Role {
  /** Whether the block is for a port, for calls that this server makes, or for both. */
  readonly side: "accepts" | "dials" | "both";
  /** Keys that mean nothing in it, and draw a warning. */
  readonly idle: readonly TlsKey[];
  /** Keys that would promise a protection that it does not give. */
  readonly refused: readonly TlsKey[];
}

const KNOWN_URLS = "verify_cert_and_check_known_urls";
const HTTPS_KEYS = /^(enabled|cert_file|key_file|certs|ca_file|insecure|timeout|verify)$/;

const ROLES = {
  listener: { side: "accepts", idle: [], refused: [KNOWN_URLS] },
  websocket: { side: "accepts", idle: ["handshake_first", "connection_rate_limit"], refused: [KNOWN_URLS] },
  hub: { side: "accepts", idle: ["connection_rate_limit"], refused: [KNOWN_URLS] },
  remote: { side: "dials", idle: ["verify_and_map", "connection_rate_limit"], refused: [KNOWN_URLS] },
  peer: { side: "both", idle: ["handshake_first", "connection_rate_limit"], refused: ["ocsp_peer"] },
  dialler: {
    side: "dials",
    idle: ["verify_and_map", "handshake_first", "connection_rate_limit", KNOWN_URLS],
    refused: ["ocsp_peer"],
  },
  https: {
    side: "dials",
    idle: ["timeout", "verify"],
    refused: (Object.keys(tlsTable) as TlsKey[]).filter((key) => !HTTPS_KEYS.test(key)),
  },
} satisfies Record<string, Role>;

/**
 * In its result, `certs` holds every certificate. `verify` is also set by `verify_and_map`, and always between
 * the members of a cluster or super-cluster.
 */
export function tlsBlock(roleName: keyof typeof ROLES) {
  const { side, idle, refused }: Role = ROLES[roleName];
  return block(tlsTable, {
    finish({ enabled, cert_file, key_file, ...values }, review) {
      if (!enabled) return undefined;
      const certs = certificatesOf({ cert_file, key_file, certs: values.certs }, review);
      const verify = values.verify || values.verify_and_map || side === "both";
      const options = { ...values, ...resolveCiphers(values, review), certs, verify };
      if (side !== "dials") checkListener(options, review);
      if (side === "accepts" && values.insecure) {
        review.warn(["insecure"], "insecure has no effect on connections that are accepted");
      }
      const isOn = (key: TlsKey) => {
        const node = review.given(key)?.node;
        return node !== undefined && !(node.kind === "boolean" && !node.value);
      };
      for (const key of idle.filter(isOn)) review.warn([key], `${key} has no effect in this block`);
      for (const key of refused.filter(isOn)) review.error([key], `${key} cannot be honoured in this block`);
      return options;
    },
  });
}

export type TlsOptions = NonNullable<ReturnType<ReturnType<typeof tlsBlock>["read"]>>;

function certificatesOf(
  { cert_file, key_file, certs }: Pick<TlsValues, "cert_file" | "key_file" | "certs">,
  review: Review<TlsKey>,
): TlsValues["certs"] {
  if (cert_file === undefined && key_file === undefined) return certs;
  if (cert_file === undefined) review.error(["key_file"], "key_file needs cert_file");
  else if (key_file === undefined) review.error(["cert_file"], "cert_file needs key_file");
  else if (certs.length > 0) review.error(["certs"], "give cert_file or certs, not both");
  return [{ cert_file: cert_file ?? "", key_file: key_file ?? "" }];
}

function resolveCiphers(
  values: Pick<TlsValues, "cipher_suites" | "allow_insecure_cipher_suites" | "min_version">,
  review: Review<TlsKey>,
): Pick<TlsValues, "cipher_suites" | "min_version"> {
  const { cipher_suites: names, min_version } = values;
  if (names === undefined) return { cipher_suites: undefined, min_version };
  const weak = names.find((name) => WEAK_CIPHER.test(name));
  if (weak !== undefined && !values.allow_insecure_cipher_suites) {
    review.error(["cipher_suites"], `${weak} is weak, and needs allow_insecure_cipher_suites`);
  }
  const older = names.filter((name) => !TLS_13_CIPHER.test(name));
  if (older.length < names.length || min_version === "1.3") {
    review.warn(["cipher_suites"], "cipher_suites does not narrow TLS 1.3, in nats-server either");
  }
  return older.length > 0
    ? { cipher_suites: older, min_version }
    : { cipher_suites: undefined, min_version: "1.3" };
}

function checkListener(
  values: Pick<TlsValues, "certs" | "verify" | "pinned_certs" | "ocsp_peer">,
  review: Review<TlsKey>,
): void {
  if (values.certs.length === 0) review.error(["enabled"], "TLS needs cert_file and key_file");
  if (values.verify) return;
  if (values.pinned_certs.length > 0) review.error(["pinned_certs"], "pinned_certs needs verify");
  if (values.ocsp_peer !== undefined) review.error(["ocsp_peer"], "ocsp_peer needs verify");
}

export const tlsSettings = {
  tls: setting({ type: tlsBlock("listener"), unset: "off", reloads: true, about: "TLS for clients." }),
  allow_non_tls: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Lets clients do without the TLS that is on offer.",
  }),
};

/** `port` is the setting that has the block, or holds it. */
export function checkMapping<Port extends string>(
  port: Port,
  tls: TlsOptions | undefined,
  users: readonly { readonly isNkey: boolean }[],
  review: Review<Port>,
): void {
  if (!tls?.verify_and_map || users.some(({ isNkey }) => !isNkey)) return;
  review.warn([port], "verify_and_map has no users to choose from, so it only verifies");
}
