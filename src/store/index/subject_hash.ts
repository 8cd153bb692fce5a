import type { Span } from "../../base/span.ts";

/** The seed is secret, so that a publisher cannot choose subjects that collide. Index files hold results. */
export function hashSubject({ bytes, words, start, end }: Span, seed: number): number {
  let hash = seed ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mix(hash ^ words.getInt32(at, true), seed);
  let rest = 0;
  for (; at < end; at++) rest = rest << 8 | bytes[at];
  return mix(hash ^ rest, seed);
}

// With one multiplication, a flipped top bit could be cancelled by the next word whatever the seed.
function mix(value: number, seed: number): number {
  const once = Math.imul(value, 0x9e3779b1);
  const twice = Math.imul((once ^ once >>> 15) + seed | 0, 0x85ebca6b);
  return twice ^ twice >>> 13;
}
