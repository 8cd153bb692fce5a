// Go's syntax for flags. node:util's parseArgs cannot read it: it takes -js for -j -s, and -1 for a flag.

import { errorAt, quote } from "./errors.ts";
import { dashed, FLAG_GROUPS, UNLISTED_FLAGS, type UnlistedFlag } from "./flags.ts";
import type { Node, Scalar } from "./language/tree.ts";
import { nearest } from "./table/nearest.ts";

export interface FlagUse {
  readonly flag: UnlistedFlag;
  /** Its place is the flag as it was typed. */
  readonly node: Node & Scalar;
}

export interface Arguments {
  readonly uses: FlagUse[];
  /** Everything from the first argument that is not a flag. */
  readonly words: string[];
}

const FLAG = /^(--?([^=]*))(?:=(.*))?$/s;
const TRUE = /^(?:1|t|true)$/i;
const FALSE = /^(?:0|f|false)$/i;
const INTEGER = /^([-+]?)(?:0([0-7]+)|(0|[1-9]\d*|0x[\da-f]+|0o[0-7]+|0b[01]+))$/i;

export function readArguments(args: readonly string[]): Arguments {
  const flags = [...Object.values(FLAG_GROUPS).flat(), ...UNLISTED_FLAGS];
  const uses: FlagUse[] = [];
  let at = 0;
  while (at < args.length) {
    const match = args[at] === "-" ? null : FLAG.exec(args[at]);
    if (!match) break;
    if (args[at++] === "--") break;
    const [, place, name, attached] = match;
    const flag = flags.find(({ names }) => names.includes(name));
    if (!flag) throw unknownFlag(place, name, flags);
    const text: string | undefined = attached ?? (flag.value === undefined ? "true" : args[at++]);
    if (text === undefined) throw errorAt(place, `this flag needs a value, as in ${place} ${flag.value}`);
    uses.push({ flag, node: { ...scalar(flag, text, place), place } });
  }
  return { uses, words: args.slice(at) };
}

function scalar(flag: UnlistedFlag, text: string, place: string): Scalar {
  if (flag.value === undefined) {
    if (TRUE.test(text) || FALSE.test(text)) return { kind: "boolean", value: TRUE.test(text) };
    throw errorAt(place, `this flag is a switch: give it alone, or as ${place}=true or ${place}=false`);
  }
  // Anything but a number is left for the setting to judge, which may know it as a size.
  const match = flag.isNumber && INTEGER.exec(text);
  if (!match) return { kind: "string", value: text };
  const [, sign, octal, literal] = match;
  const magnitude = BigInt(literal ?? `0o${octal}`);
  return { kind: "integer", value: sign === "-" ? -magnitude : magnitude };
}

function unknownFlag(typed: string, name: string, flags: readonly UnlistedFlag[]): Error {
  const suggestion = nearest(name, flags.flatMap(({ names }) => names));
  const advice = suggestion === undefined ? "--help lists the flags" : `did you mean ${dashed(suggestion)}?`;
  return errorAt("", `unknown flag ${quote(typed)}; ${advice}`);
}
