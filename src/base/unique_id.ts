import { base62Digits } from "./base62.ts";

/** Random letters and digits: about six bits for each. */
export function uniqueId(random: { fill(bytes: Uint8Array): void }, length = 22): string {
  const bytes = new Uint8Array(length);
  random.fill(bytes);
  return base62Digits(bytes);
}
