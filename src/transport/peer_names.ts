import type { TlsSession } from "../runtime/network.ts";
import { Certificate } from "./x509/certificate.ts";

/** Whether a DNS name in the peer's certificate stands for one of the hosts. A `*` stands for the first label. */
export function certifiesHost(session: TlsSession | undefined, hosts: Iterable<string>): boolean {
  const own = session?.peerChain[0];
  const names = new Set(
    own && new Certificate(own).alternativeNames("dns").map((name) => name.toLowerCase()),
  );
  return Array.from(hosts, (host) => host.toLowerCase())
    .some((host) => names.has(host) || names.has(host.replace(/^[^.]+/, "*")));
}
