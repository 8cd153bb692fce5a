import { shortHash } from "../../base/short_hash.ts";
import type { Span } from "../../base/span.ts";
import { HASH_LENGTH } from "../flow/replies.ts";

/** How a routed reply names a cluster, or a server by its ID. */
export function routingHash(name: string): string {
  return shortHash(name, HASH_LENGTH);
}

export function hasHashAt(routed: Span, offset: number, hash: string): boolean {
  for (let index = 0; index < HASH_LENGTH; index++) {
    if (routed.bytes[routed.start + offset + index] !== hash.charCodeAt(index)) return false;
  }
  return true;
}
