// Holds a connection to the terms in a user's JWT.

import { NANOS_PER_SECOND } from "../../base/time.ts";
import type { Applicant, Grant } from "../../core/gatekeeper.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { demand } from "./fields.ts";
import { closingTime } from "./hours.ts";
import { isWithin } from "./networks.ts";
import { type Lifetime, wallSeconds } from "./token.ts";
import type { UserTerms } from "./user_claims.ts";

/** Throws a ClaimError if the terms keep this connection out. Otherwise returns the bounds that they set on it. */
export function applyTerms(
  terms: UserTerms,
  { expires }: Lifetime,
  applicant: Applicant,
  { clock, host }: Runtime,
): Pick<Grant, "maxSubscriptions" | "maxPayloadBytes" | "expiresNanos" | "needsProxy"> {
  const { connectionTypes, sources, hours, maxSubscriptions, maxPayloadBytes, needsProxy } = terms;
  const { type, remote } = applicant;
  demand(
    connectionTypes.length === 0 || connectionTypes.includes(type),
    `connection type ${type} is not allowed`,
  );
  demand(
    sources.length === 0 || isWithin(remote.host, sources),
    "the user may not connect from this address",
  );
  const serverOffsetAt = (seconds: number) => host.utcOffsetMinutes(seconds * 1000) * 60;
  const closing = hours === undefined ? Infinity : closingTime(hours, wallSeconds(clock), serverOffsetAt);
  demand(closing !== undefined, "the user may not connect at this time of day");
  return {
    maxSubscriptions,
    maxPayloadBytes,
    needsProxy,
    expiresNanos: secondsToNanos(Math.min(expires, closing)),
  };
}

/** Infinity becomes undefined. */
export function secondsToNanos(seconds: number): bigint | undefined {
  return Number.isFinite(seconds) ? BigInt(Math.floor(seconds)) * NANOS_PER_SECOND : undefined;
}
