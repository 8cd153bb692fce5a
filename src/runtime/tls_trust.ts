import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";

export type PeerRole = "client" | "server";

const MAX_CHAIN_LENGTH = 10;
const MAX_REMEMBERED_PEERS = 100_000;
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/**
 * The roles and fingerprints of certificates that passed a full handshake, the latest last. Deno calls every resumed
 * session authorized, even one whose certificate it had refused, and its resumption cannot be turned off.
 * Its sessions belong to the process and outlive a reload, so this does too.
 */
const provenPeers = new Set<string>();

export function parseCertificates(pem: string): X509Certificate[] {
  return (pem.match(PEM_CERTIFICATE) ?? []).map((each) => new X509Certificate(each));
}

/** The peer's chain in DER, up to one of the authorities. Throws unless the engine has verified it too. */
export function verifiedChain(
  socket: TLSSocket,
  role: PeerRole,
  authorities: readonly X509Certificate[],
): Uint8Array[] {
  const [leaf, ...others] = presentedBy(socket);
  if (leaf === undefined) throw new Error("the peer sent no certificate");
  const peer = `${role} ${leaf.fingerprint256}`;
  const refusal = (reason: string) =>
    new Error(`the ${role}'s certificate (SHA-256 ${leaf.fingerprint256}) ${reason}`);
  if (!socket.authorized) throw refusal(`was refused: ${socket.authorizationError}`);
  if (socket.isSessionReused() && !provenPeers.has(peer)) throw refusal("is from an unverified session");
  const chain = chainFrom(leaf, others, authorities);
  if (chain === undefined) throw refusal("does not lead to a trusted authority");
  provenPeers.delete(peer);
  provenPeers.add(peer);
  if (provenPeers.size > MAX_REMEMBERED_PEERS) provenPeers.delete(provenPeers.values().next().value!);
  return chain.map((certificate) => new Uint8Array(certificate.raw));
}

/** A server has proved that it holds its certificate's key, whoever issued that, and pins need no more. */
export function unverifiedChain(socket: TLSSocket, role: PeerRole): Uint8Array[] {
  return role === "server" ? presentedBy(socket).slice(0, 1).map(({ raw }) => new Uint8Array(raw)) : [];
}

function presentedBy(socket: TLSSocket): X509Certificate[] {
  const presented: X509Certificate[] = [];
  let link: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true);
  while (link?.raw !== undefined && presented.length < MAX_CHAIN_LENGTH) {
    presented.push(new X509Certificate(link.raw));
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
  }
  return presented;
}

/** The engines list what the peer sent, linked by name alone. Here each link is held by its signature. */
function chainFrom(
  leaf: X509Certificate,
  intermediates: readonly X509Certificate[],
  authorities: readonly X509Certificate[],
): X509Certificate[] | undefined {
  const chain = [leaf];
  if (!isCurrent(leaf)) return undefined;
  if (authorities.some((authority) => authority.raw.equals(leaf.raw))) return chain;
  for (;;) {
    const last = chain.at(-1)!;
    const issued = (issuer: X509Certificate) =>
      issuer.subject === last.issuer && isCurrent(issuer) && last.verify(issuer.publicKey);
    const authority = authorities.find(issued);
    if (authority !== undefined) return [...chain, authority];
    const next = intermediates.find((each) => each.ca && !chain.includes(each) && issued(each));
    if (next === undefined) return undefined;
    chain.push(next);
  }
}

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  const now = Date.now();
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo);
}
