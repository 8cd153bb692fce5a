import { block } from "../table/block.ts";
import { refused, setting } from "../table/declarations.ts";
import { duration, type Range } from "../table/number_types.ts";
import { boolean, oneOf, refine, text } from "../table/value_types.ts";

const ZERO_COUNTS: Range = { zero: "value", negative: "default" };

const flag = (about: string) => setting({ type: boolean, default: false, reloads: true, about });

export const ocspPeerBlock = block({
  verify: flag("Turns the checks on."),
  ca_timeout: setting({
    type: duration({ zero: "default", negative: "default" }, "allowed"),
    default: 2000,
    reloads: true,
    about: "How long a responder has to answer.",
  }),
  allowed_clockskew: setting({
    type: duration(ZERO_COUNTS, "allowed"),
    default: 30_000,
    reloads: true,
    about: "How far a responder's clock may be from the server's. 0 allows no difference.",
  }),
  cache_ttl_when_next_update_unset: setting({
    type: duration(ZERO_COUNTS, "allowed"),
    default: 3_600_000,
    reloads: true,
    about: "How long an answer holds if it does not say. 0 is no time at all.",
  }),
  warn_only: flag("Logs a failed check, and admits the peer."),
  unknown_is_good: flag("Admits a peer whose certificate the responder does not know."),
  allow_when_ca_unreachable: flag("Admits a peer if no responder answers and no revocation is cached."),
}, {
  abbreviation: refine(boolean, (verify) => ({ verify })),
  finish: (values) => values.verify ? values : undefined,
});

export type OcspPeerOptions = NonNullable<ReturnType<typeof ocspPeerBlock.read>>;

const cacheBlock = block({
  type: setting({
    type: oneOf("local", "none"),
    default: "local",
    reloads: true,
    about: "Whether answers are kept.",
  }),
  local_store: setting({ type: text, default: "_rc_", reloads: true, about: "The directory for them." }),
  preserve_revoked: flag("Keeps a revocation after it has gone out of date."),
  save_interval: setting({
    type: duration({ zero: "value", negative: "value" }, "allowed"),
    default: 300_000,
    reloads: true,
    about: "How soon a new answer is written to disk. The least is a second.",
  }),
}, {
  abbreviation: refine(boolean, (isOn) => ({ type: isOn ? "local" : "none" })),
  finish: (values) => ({ ...values, save_interval: Math.max(values.save_interval, 1000) }),
});

export const NO_STAPLING = "neither Deno nor Bun can staple an OCSP response";

const staplingBlock = block({
  mode: setting({
    type: oneOf("auto", "must", "never", "always"),
    default: "auto",
    reloads: true,
    about: 'Only `"never"` starts with a certificate that is marked must-staple. `"always"` never starts.',
  }),
  url: refused({ aliases: ["urls"], unless: ["", []] }),
}, {
  abbreviation: refine(boolean, (isOn) => ({ mode: isOn ? "auto" : "never" })),
  finish: (values, review) =>
    values.mode === "always" ? review.error(["mode"], `ocsp.mode is "always", but ${NO_STAPLING}`) : values,
});

export const ocspSettings = {
  ocsp: setting({
    type: staplingBlock,
    alwaysPresent: true,
    reloads: true,
    about: "Stapling, which the runtimes lack: a configuration that calls for it stops the start.",
  }),
  ocsp_cache: setting({
    type: cacheBlock,
    alwaysPresent: true,
    reloads: true,
    about: "The cache of answers for `tls.ocsp_peer`.",
  }),
};
