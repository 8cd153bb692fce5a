// What routes and gateways share: both join servers as equals, with TLS first, one login and gossip.

import type { LinkUrl } from "../base/link_url.ts";
import type { Clock, Timer } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import type { Approach } from "../transport/approach.ts";
import type { TlsEndpoint } from "../transport/tls_endpoint.ts";
import { acceptLink } from "./accept.ts";
import type { LinkContext, LinkTerms } from "./context.ts";
import { certifiedName } from "./dialer.ts";
import type { Link } from "./link.ts";

export interface Login {
  readonly user: string | undefined;
  readonly password: string | undefined;
}

export interface PeeringTerms extends LinkTerms {
  /** What peers must present, and so what a server that is known only by gossip is dialled with. */
  readonly login: Login;
  /** The further tries at such a server. */
  readonly retries: number;
  readonly backsOff: boolean;
}

/** The wait before a link that was up is dialled again. */
export const REDIAL_MILLIS = 50;

const DIAL_MILLIS = 1000;
const RETRY_MILLIS = 1000;
const MAX_RETRY_MILLIS = 30_000;
const GOSSIP_MILLIS = 10_000;

export function retryMillis(failures: number, { backsOff }: PeeringTerms): number {
  return backsOff ? Math.min(MAX_RETRY_MILLIS, RETRY_MILLIS * 2 ** (failures - 1)) : RETRY_MILLIS;
}

export async function approachPeer(
  approach: Approach,
  url: LinkUrl,
  { network }: LinkContext,
  tls: TlsEndpoint | undefined,
  configured: readonly LinkUrl[],
): Promise<void> {
  await approach.dial(network, url, DIAL_MILLIS);
  if (tls !== undefined) await approach.secure(tls, certifiedName(url, configured));
}

export function acceptPeer(
  stream: ByteStream,
  context: LinkContext,
  { tls }: PeeringTerms,
  create: (stream: ByteStream) => Link,
): void {
  acceptLink(stream, context, tls?.accepting, Infinity, create);
}

/** The fields of INFO that say what the port demands. */
export function demandsOf({ login, tls }: PeeringTerms): object {
  return {
    auth_required: login.user !== undefined || undefined,
    tls_required: tls && true,
    tls_verify: tls && true,
  };
}

/** The fields that begin CONNECT. */
export function loginFields({ user, password }: Login, { tls }: Link, context: LinkContext): object {
  const name = context.introduction().server_id;
  return { verbose: false, pedantic: false, user, pass: password, tls_required: tls !== undefined, name };
}

/** Gossip is repeated, so that two servers that lost each other meet again through a third. */
export function repeatGossip(clock: Clock, tell: () => void): Timer {
  const repeat = () => {
    timer = clock.after(GOSSIP_MILLIS, repeat);
    tell();
  };
  let timer = clock.after(GOSSIP_MILLIS, repeat);
  return { cancel: () => timer.cancel() };
}
