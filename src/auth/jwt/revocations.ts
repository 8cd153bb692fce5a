import type { Fields } from "./fields.ts";
import type { Envelope } from "./token.ts";

const EVERYONE = "*";

/** By public key, the second up to which the JWTs that were issued to it are void. */
export type Revocations = ReadonlyMap<string, number>;

export function readRevocations(fields: Fields): Revocations {
  const list = fields.child("revocations");
  return new Map(list.names.map((key) => [key, list.integer(key)]));
}

export function isRevoked(revocations: Revocations, { subject, issuedAt }: Envelope): boolean {
  return [subject, EVERYONE].some((key) => issuedAt <= (revocations.get(key) ?? -Infinity));
}
