import { Buffer } from "node:buffer";
import type { Certificate } from "../transport/x509/certificate.ts";
import { formatName, readName, usualForm } from "../transport/x509/distinguished_name.ts";
import type { Bus } from "./bus.ts";

/** A certificate in a peer's chain that failed its OCSP check, for which the peer is turned away. */
export interface OcspFault {
  readonly peer: Certificate;
  readonly link: Certificate;
  readonly reason: string;
}

export function announceOcspFault(bus: Bus, kind: string, { peer, link, reason }: OcspFault): void {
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
    reason: "client not OCSP valid",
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
