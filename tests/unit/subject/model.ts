// Matching, as simply as it can be said, and subjects that are few enough to meet each other.

import * as fc from "fast-check";

export function matches(pattern: string, subject: string): boolean {
  const [wanted, given] = [pattern.split("."), subject.split(".")];
  const lengthFits = wanted.at(-1) === ">" ? given.length >= wanted.length : given.length === wanted.length;
  return lengthFits && !given.includes("") &&
    wanted.every((token, n) => token === "*" || token === ">" || token === given[n]);
}

const LITERALS = ["a", "a", "a", "b", "b", "a*", "é", "\udcff", "__proto__"];

const tokens = (choices: string[], minLength: number) =>
  fc.array(fc.constantFrom(...choices), { minLength, maxLength: 3 });

export const anyPattern = fc.oneof(
  tokens([...LITERALS, "*", "*", "*"], 1),
  tokens([...LITERALS, "*", "*", "*"], 0).map((start) => [...start, ">"]),
).map((all) => all.join("."));

export const anySubject = tokens([...LITERALS, "", "*"], 1).map((all) => all.join("."));
