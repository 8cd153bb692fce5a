import { DOT } from "../base/ascii.ts";
import type { Span } from "../base/span.ts";

/** The wildcards `*` and `>`. */
export const STAR = 0x2a;
export const TAIL = 0x3e;
const EMPTY_TOKEN_OR_EARLY_TAIL = /(?:^|\.)(?:$|>?\.)/;
const WILDCARD = /(?:^|\.)[*>](?:\.|$)/;
const WHITESPACE = /[ \t\r\n\f]/;

export function tokensOf(subject: string): string[] {
  return subject.split(".");
}

export function isWildcard(token: string): boolean {
  return token === "*" || token === ">";
}

/** Whether it is fit to subscribe to: valid tokens, and no white space. */
export function isValidPattern(pattern: string): boolean {
  return !WHITESPACE.test(pattern) && hasValidTokens(pattern);
}

/** No empty token, and `>` only at the end. It is all that is asked of a pattern from the wire. */
export function hasValidTokens(pattern: string): boolean {
  return !EMPTY_TOKEN_OR_EARLY_TAIL.test(pattern);
}

export function hasWildcard(pattern: string): boolean {
  return WILDCARD.test(pattern);
}

/** Whether it is fit to publish to: a valid pattern without wildcards. */
export function isValidLiteral(subject: string): boolean {
  return isValidPattern(subject) && !hasWildcard(subject);
}

/** The same for a subject from the wire, where white space cannot occur. */
export function isValidLiteralSpan({ bytes, start, end }: Span): boolean {
  for (let tokenStart = start, at = start; at <= end; at++) {
    if (at < end && bytes[at] !== DOT) continue;
    const first = bytes[tokenStart];
    if (at === tokenStart || (at === tokenStart + 1 && (first === STAR || first === TAIL))) return false;
    tokenStart = at + 1;
  }
  return true;
}

/** Whether `outer` matches every subject that `inner` matches. `inner` may be a plain subject. */
export function covers(outer: string, inner: string): boolean {
  const outerTokens = tokensOf(outer);
  const innerTokens = tokensOf(inner);
  for (const [index, token] of outerTokens.entries()) {
    if (index === innerTokens.length) return false;
    if (token === ">") return true;
    if (innerTokens[index] === ">" || (token !== "*" && token !== innerTokens[index])) return false;
  }
  return outerTokens.length === innerTokens.length;
}

/** Whether some subject matches both patterns. */
export function overlap(first: string, second: string): boolean {
  const firstTokens = tokensOf(first);
  const secondTokens = tokensOf(second);
  for (let index = 0; index < Math.min(firstTokens.length, secondTokens.length); index++) {
    const [a, b] = [firstTokens[index], secondTokens[index]];
    if (a === ">" || b === ">") return true;
    if (a !== b && a !== "*" && b !== "*") return false;
  }
  return firstTokens.length === secondTokens.length;
}

/** The pattern of the subjects that match both, given as tokens, or undefined if none does. */
export function intersection(first: readonly string[], second: readonly string[]): string | undefined {
  const common: string[] = [];
  for (let index = 0; index < Math.min(first.length, second.length); index++) {
    const [a, b] = [first[index], second[index]];
    if (a === ">" || b === ">") return common.concat((a === ">" ? second : first).slice(index)).join(".");
    if (a !== b && a !== "*" && b !== "*") return undefined;
    common.push(a === "*" ? b : a);
  }
  return first.length === second.length ? common.join(".") : undefined;
}
