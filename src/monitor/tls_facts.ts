import type { TlsSession } from "../runtime/network.ts";
import { Certificate } from "../transport/x509/certificate.ts";

/** A connection's TLS, as reports show it. The certificates say who it is, so they come only when asked for. */
export function tlsFacts(session: TlsSession, withCertificates: boolean): object {
  const { version, cipher, peerChain, cameFirst } = session;
  // The last is the server's own authority, unless the peer's certificate is trusted by itself.
  const shown = withCertificates ? peerChain.slice(0, Math.max(1, peerChain.length - 1)) : [];
  return {
    tls_version: version,
    tls_cipher_suite: cipher,
    tls_peer_certs: shown.length > 0 ? shown.map((der) => describe(new Certificate(der))) : undefined,
    tls_first: cameFirst || undefined,
  };
}

function describe(certificate: Certificate): object {
  return {
    subject: certificate.subjectText,
    spki_sha256: certificate.keyHash,
    cert_sha256: certificate.fingerprint("hex"),
  };
}
