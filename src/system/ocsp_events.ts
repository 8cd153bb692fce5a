import { Buffer } from "node:buffer";
import type { OcspRejection } from "../transport/ocsp/revocation.ts";
import type { Certificate } from "../transport/x509/certificate.ts";
import { formatName, readName, usualForm } from "../transport/x509/distinguished_name.ts";
import type { Bus } from "./bus.ts";

/** Who was refused, and which side of the handshake it had. */
export interface RejectedPeer {
  readonly kind: "Client" | "Leafnode";
  readonly role: "client" | "server";
}

export function announceOcspFault(
  bus: Bus,
  { kind, role }: RejectedPeer,
  { peer, link, reason }: OcspRejection,
): void {
  const prefix = `$SYS.SERVER.${bus.serverId}.OCSP.PEER`;
  bus.announce(`${prefix}.LINK.INVALID`, () => ({
    ...bus.advisory("ocsp_peer_link_invalid"),
    link: describe(link),
    peer: describe(peer),
    server: bus.stamp(),
    reason,
  }));
  bus.announce(`${prefix}.CONN.REJECT`, () => ({
    ...bus.advisory("ocsp_peer_reject"),
    kind,
    peer: describe(peer),
    server: bus.stamp(),
    reason: `${role} not OCSP valid`,
  }));
}

function describe(certificate: Certificate): object {
  return {
    subject: certificate.subjectText,
    issuer: formatName(usualForm(readName(certificate.issuer))),
    fingerprint: certificate.fingerprint("base64"),
    raw: Buffer.from(certificate.der.bytes).toString("base64"),
  };
}
