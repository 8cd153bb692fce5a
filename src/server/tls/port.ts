// What the ports for clients do alike with their TLS.

import { formatTime, millisToNanos } from "../../base/time.ts";
import type { TlsOptions } from "../../config/settings/tls.ts";
import type { Member } from "../../core/member.ts";
import type { Log } from "../../log/log.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";

/** The fields of `/varz` that every port has. */
export function reportedTls(tls: TlsOptions | undefined, endpoint: TlsEndpoint | undefined): object {
  const certificate = endpoint?.identities[0].certificate;
  return {
    tls_ocsp_peer_verify: tls?.ocsp_peer && true,
    tls_cert_not_after: certificate && formatTime(millisToNanos(certificate.notAfterMillis)),
  };
}

/** For when a reload may have changed the pins of the port that the client came to. */
export function closeIfUnpinned(client: Member, endpoint: TlsEndpoint | undefined, log: Log): void {
  if (client.tls === undefined || endpoint?.isPinned(client.tls) !== false) return;
  log.info(`${client.label} - Its certificate is no longer pinned`);
  client.close("TLS Handshake Failure");
}
