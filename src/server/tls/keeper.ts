import type { Options } from "../../config/options.ts";
import { NO_STAPLING, type OcspPeerOptions } from "../../config/settings/ocsp.ts";
import { DEFAULT_TLS_TIMEOUT_MILLIS, type TlsOptions } from "../../config/settings/tls.ts";
import type { Log } from "../../log/log.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { RejectedPeer } from "../../system/ocsp_events.ts";
import { type CacheRules, OcspCache } from "../../transport/ocsp/cache.ts";
import {
  type OcspRejection,
  RevocationCheck,
  type RevocationRules,
} from "../../transport/ocsp/revocation.ts";
import { publicTls, type TlsEndpoint } from "../../transport/tls_endpoint.ts";
import { StartError } from "../start_error.ts";
import { createTlsEndpoint } from "./endpoint.ts";

type OnRejected = (peer: RejectedPeer, rejection: OcspRejection) => void;

/** Makes the TLS of every port and link. They share one cache of OCSP answers, and one way to tell of a refusal. */
export class TlsKeeper {
  readonly #runtime: Runtime;
  readonly #log: Log;
  readonly #onRejected: OnRejected;
  #cache: OcspCache | undefined;

  constructor(runtime: Runtime, log: Log, onRejected: OnRejected) {
    this.#runtime = runtime;
    this.#log = log;
    this.#onRejected = onRejected;
  }

  /** For `/varz`. */
  get cacheFacts(): object | undefined {
    return this.#cache?.describe();
  }

  /** This and `dialling` read files and may throw, and change nothing. */
  accepting(tls: TlsOptions, { ocsp }: Options, kind: RejectedPeer["kind"] = "Client"): TlsEndpoint {
    const endpoint = this.#create(tls, { kind, role: "client" });
    const marked = endpoint.identities.find(({ certificate }) => certificate?.mustStaple)?.certificate;
    if (marked === undefined || ocsp.mode === "never") return endpoint;
    throw new StartError(
      `Can't use TLS: the certificate ${marked.subjectText} is must-staple, but ${NO_STAPLING}`,
    );
  }

  /** Without a block, the other server's certificate must be from a public authority. */
  dialling(tls: TlsOptions | undefined): TlsEndpoint {
    const { network, clock } = this.#runtime;
    if (tls === undefined) return publicTls(network, clock, DEFAULT_TLS_TIMEOUT_MILLIS);
    if (tls.insecure && tls.ocsp_peer) {
      throw new StartError("Can't use TLS: ocsp_peer does not go with insecure");
    }
    // Of the links that dial, only leaf nodes may have `ocsp_peer`.
    return this.#create({ ...tls, verify: !tls.insecure }, { kind: "Leafnode", role: "server" });
  }

  /** Call it whenever options are put in force. */
  commit(options: Options): void {
    const rules = cacheRules(options);
    const old = this.#cache;
    if (old !== undefined && old.rules.directory === rules?.directory) return void (old.rules = rules);
    old?.close();
    this.#cache = rules && new OcspCache(rules, this.#runtime, this.#log);
  }

  close(): void {
    this.#cache?.close();
  }

  #create(tls: TlsOptions, peer: RejectedPeer): TlsEndpoint {
    const revocation = tls.ocsp_peer &&
      new RevocationCheck(revocationRules(tls.ocsp_peer), this.#runtime, this.#log, () => this.#cache);
    if (revocation !== undefined) revocation.onRejected = (rejection) => this.#onRejected(peer, rejection);
    return createTlsEndpoint(tls, this.#runtime, revocation);
  }
}

function revocationRules(peer: OcspPeerOptions): RevocationRules {
  return {
    timeoutMillis: peer.ca_timeout,
    clockSkewMillis: peer.allowed_clockskew,
    defaultLifeMillis: peer.cache_ttl_when_next_update_unset,
    onlyWarns: peer.warn_only,
    acceptsUnknown: peer.unknown_is_good,
    acceptsUnreachable: peer.allow_when_ca_unreachable,
  };
}

/** Undefined if nothing is to be cached. */
function cacheRules(options: Options): CacheRules | undefined {
  const { websocket, mqtt, leafnodes, ocsp_cache } = options;
  const blocks = [options, websocket, mqtt, leafnodes, ...leafnodes?.remotes ?? []];
  if (ocsp_cache.type === "none" || !blocks.some((block) => block?.tls?.ocsp_peer)) return undefined;
  return {
    directory: ocsp_cache.local_store,
    preservesRevoked: ocsp_cache.preserve_revoked,
    saveIntervalMillis: ocsp_cache.save_interval,
  };
}
