// From a `tls` block to what uses it. Everything here reads files and may throw, and changes nothing.

import type { TlsOptions } from "../../config/settings/tls.ts";
import type { FileSystem } from "../../runtime/files.ts";
import type { HttpTls } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { RevocationCheck } from "../../transport/ocsp/revocation.ts";
import { TlsEndpoint, type TlsIdentity } from "../../transport/tls_endpoint.ts";
import { Certificate } from "../../transport/x509/certificate.ts";
import { attempt } from "../start_error.ts";
import { readTextFile } from "../text_file.ts";

const CERTIFICATES = /-----BEGIN CERTIFICATE-----[^]*?-----END CERTIFICATE-----/g;
const KEYS = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?-----END [A-Z ]*PRIVATE KEY-----/g;

type TlsRuntime = Pick<Runtime, "files" | "network" | "clock">;

/** `tls.verify` says whether the peer is checked, on either side. */
export function createTlsEndpoint(
  tls: TlsOptions,
  { files, network, clock }: TlsRuntime,
  revocation?: RevocationCheck,
): TlsEndpoint {
  const terms = {
    authorities: tls.ca_file && readPem(files, tls.ca_file, CERTIFICATES),
    verifiesPeer: tls.verify,
    timeoutMillis: tls.timeout,
    minVersion: tls.min_version,
    ciphers: tls.cipher_suites,
    curves: tls.curve_preferences,
  };
  const identityOf = (pair: TlsOptions["certs"][number] | undefined): TlsIdentity => {
    const identity = pair &&
      {
        certificates: readPem(files, pair.cert_file, CERTIFICATES),
        key: readPem(files, pair.key_file, KEYS),
      };
    return attempt(`Can't use TLS${pair ? ` with ${pair.cert_file}` : ""}`, () => ({
      context: network.createTlsContext({ ...terms, identity }),
      certificate: identity && Certificate.fromPem(identity.certificates),
    }));
  };
  const identities = tls.certs.length > 0 ? tls.certs.map(identityOf) : [identityOf(undefined)];
  const rules = { pins: new Set(tls.pinned_certs), revocation, timeoutMillis: tls.timeout };
  return new TlsEndpoint(identities, rules, clock);
}

/** For calls to a web server, from a block of the role `https`. */
export function httpTlsOf(tls: TlsOptions, runtime: TlsRuntime): HttpTls {
  // Unfit files should stop the start, not each call.
  createTlsEndpoint(tls, runtime);
  const read = (path: string | undefined, blocks = CERTIFICATES) =>
    path && readPem(runtime.files, path, blocks);
  return {
    ca: read(tls.ca_file),
    certificate: read(tls.certs.at(0)?.cert_file),
    key: read(tls.certs.at(0)?.key_file, KEYS),
    skipsVerification: tls.insecure,
  };
}

/** Only the blocks of one kind. The engines differ in what else they pass over, even blank lines. */
function readPem(files: FileSystem, path: string, blocks: RegExp): string {
  const found = readTextFile(files, path, `${path} for TLS`).match(blocks) ?? [];
  return `${found.join("\n")}\n`;
}
