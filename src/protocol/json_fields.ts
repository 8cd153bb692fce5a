import { ProtocolError } from "./protocol_error.ts";

/**
 * Reads the JSON argument of an operation. Each field must have the type of its default, which it keeps if it is
 * absent or null, and one without a default is dropped. Errors never quote the text: it has secrets.
 */
export function readFields<Fields extends object>(verb: string, json: string, defaults: Fields): Fields {
  return fill(verb, parseObject(verb, json), defaults);
}

function fill<Fields extends object>(verb: string, given: object, defaults: Fields): Fields {
  const fields = { ...defaults } as Record<string, unknown>;
  for (const [key, value] of Object.entries(given)) {
    const name = key.toLowerCase();
    if (!Object.hasOwn(defaults, name) || value === null) continue;
    const type = typeOf(fields[name]);
    if (typeOf(value) !== type) {
      throw new ProtocolError("bad arguments", `${verb}'s "${name}" must be a ${type}`);
    }
    fields[name] = type === "JSON object" ? fill(verb, value, fields[name] as object) : value;
  }
  return fields as Fields;
}

function typeOf(value: unknown): string {
  if (Array.isArray(value)) {
    return value.every((each) => typeof each === "string") ? "list of strings" : "list";
  }
  if (typeof value === "number") return Number.isInteger(value) ? "number" : "fraction";
  return typeof value === "object" ? "JSON object" : typeof value;
}

function parseObject(verb: string, json: string): object {
  try {
    const value: unknown = JSON.parse(json);
    if (typeof value === "object" && !Array.isArray(value)) return value ?? {};
  } catch {
    // Reported below, without the engine's message, which quotes the input.
  }
  throw new ProtocolError("bad arguments", `${verb} needs a JSON object`);
}
