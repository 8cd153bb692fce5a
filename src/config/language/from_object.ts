import { errorAt, type Place } from "../errors.ts";
import { tooDeep } from "./parser.ts";
import { type Entry, MAX_NESTING, type Node } from "./tree.ts";

/** The tree for plain data. A member that is undefined or null is left out. */
export function treeFromObject(value: unknown, place: Place, name = "the options", depth = 0): Node {
  if (typeof value === "string") return { kind: "string", place, value };
  if (typeof value === "boolean") return { kind: "boolean", place, value };
  if (typeof value === "bigint") return { kind: "integer", place, value };
  if (typeof value === "number") {
    if (Number.isInteger(value)) return { kind: "integer", place, value: BigInt(value) };
    if (Number.isFinite(value)) return { kind: "float", place, value };
    throw errorAt(place, `${name} must be a finite number`);
  }
  if (depth > MAX_NESTING) throw tooDeep(place);
  if (Array.isArray(value)) {
    const items = Array.from(value, (item, at) => treeFromObject(item, place, `${name}[${at}]`, depth + 1));
    return { kind: "list", place, items };
  }
  const entries = new Map<string, Entry>();
  for (const [key, member] of members(value, place, name)) {
    if (member === undefined || member === null) continue;
    const memberName = depth === 0 ? String(key) : `${name}.${key}`;
    entries.set(String(key), { node: treeFromObject(member, place, memberName, depth + 1) });
  }
  return { kind: "map", place, entries };
}

function members(value: unknown, place: Place, name: string): Iterable<[unknown, unknown]> {
  if (value instanceof Map) return value;
  // An instance of a class may keep its members where they would be missed.
  if (typeof value === "object" && value !== null) {
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype || prototype === null) return Object.entries(value);
  }
  throw errorAt(place, `${name} must be plain data: strings, numbers, booleans, arrays and objects`);
}
