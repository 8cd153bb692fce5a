// From a `tls` block to what uses it. Everything here reads files and may throw, and changes nothing.

import { decodeText } from "../../base/text.ts";
import type { Options } from "../../config/options.ts";
import { NO_STAPLING, type OcspPeerOptions } from "../../config/settings/ocsp.ts";
import { DEFAULT_TLS_TIMEOUT_MILLIS, type TlsOptions } from "../../config/settings/tls.ts";
import type { Log } from "../../log/log.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { HttpTls } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { CacheRules, OcspCache } from "../../transport/ocsp/cache.ts";
import { RevocationCheck, type RevocationRules } from "../../transport/ocsp/revocation.ts";
import { publicTls, TlsEndpoint, type TlsIdentity } from "../../transport/tls_endpoint.ts";
import { Certificate } from "../../transport/x509/certificate.ts";
import { attempt, StartError } from "../start_error.ts";

type TlsRuntime = Pick<Runtime, "files" | "network" | "clock">;

/** `tls.verify` says whether the peer is checked: for a block that dials, pass `verify: !tls.insecure`. */
export function createTlsEndpoint(
  tls: TlsOptions,
  { files, network, clock }: TlsRuntime,
  revocation?: RevocationCheck,
): TlsEndpoint {
  const terms = {
    authorities: tls.ca_file && readPem(files, tls.ca_file),
    verifiesPeer: tls.verify,
    timeoutMillis: tls.timeout,
    minVersion: tls.min_version,
    ciphers: tls.cipher_suites,
    curves: tls.curve_preferences,
  };
  const identityOf = (pair: TlsOptions["certs"][number] | undefined): TlsIdentity => {
    const identity = pair &&
      { certificates: readPem(files, pair.cert_file), key: readPem(files, pair.key_file) };
    return attempt(`Can't use TLS${pair ? ` with ${pair.cert_file}` : ""}`, () => ({
      context: network.createTlsContext({ ...terms, identity }),
      certificate: identity && Certificate.fromPem(identity.certificates),
    }));
  };
  const identities = tls.certs.length > 0 ? tls.certs.map(identityOf) : [identityOf(undefined)];
  const rules = { pins: new Set(tls.pinned_certs), revocation, timeoutMillis: tls.timeout };
  return new TlsEndpoint(identities, rules, clock);
}

/** For the port of a link or of WebSocket. Answers about revocation are kept only if there is a `cache`. */
export function createAcceptingTls(
  tls: TlsOptions,
  runtime: TlsRuntime,
  log: Log,
  cache: () => OcspCache | undefined = () => undefined,
): TlsEndpoint {
  const revocation = tls.ocsp_peer &&
    new RevocationCheck(revocationRules(tls.ocsp_peer), runtime, log, cache);
  return createTlsEndpoint(tls, runtime, revocation);
}

/** For dialling another server. Without a block, its certificate must be from a public authority. */
export function createDiallingTls(tls: TlsOptions | undefined, runtime: TlsRuntime, log: Log): TlsEndpoint {
  if (tls === undefined) return publicTls(runtime.network, runtime.clock, DEFAULT_TLS_TIMEOUT_MILLIS);
  if (tls.insecure && tls.ocsp_peer) {
    throw new StartError("Can't use TLS: ocsp_peer does not go with insecure");
  }
  return createAcceptingTls({ ...tls, verify: !tls.insecure }, runtime, log);
}

/** For calls to a web server, from a block of the role `https`. */
export function httpTlsOf(tls: TlsOptions, runtime: TlsRuntime): HttpTls {
  // Unfit files should stop the start, not each call.
  createTlsEndpoint(tls, runtime);
  const read = (path: string | undefined) => path && readPem(runtime.files, path);
  return {
    ca: read(tls.ca_file),
    certificate: read(tls.certs.at(0)?.cert_file),
    key: read(tls.certs.at(0)?.key_file),
    skipsVerification: tls.insecure,
  };
}

export function checkStapling({ identities }: TlsEndpoint, { mode }: Options["ocsp"]): void {
  const marked = identities.find(({ certificate }) => certificate?.mustStaple)?.certificate;
  if (marked === undefined || mode === "never") return;
  throw new StartError(
    `Can't use TLS: the certificate ${marked.subjectText} is must-staple, but ${NO_STAPLING}`,
  );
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
export function cacheRules({ tls, websocket, ocsp_cache }: Options): CacheRules | undefined {
  if ((tls?.ocsp_peer ?? websocket?.tls?.ocsp_peer) === undefined || ocsp_cache.type === "none") {
    return undefined;
  }
  return {
    directory: ocsp_cache.local_store,
    preservesRevoked: ocsp_cache.preserve_revoked,
    saveIntervalMillis: ocsp_cache.save_interval,
  };
}

function readPem(files: FileSystem, path: string): string {
  return attempt(`Can't read ${path} for TLS`, () => decodeText(files.readFile(path)));
}
