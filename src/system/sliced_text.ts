import { JsonNumeral, stringifyJson } from "../base/json.ts";
import { encodeText } from "../base/text.ts";
import type { Job } from "./jobs.ts";

const CHUNK_CHARACTERS = 32 * 1024;

/** A long text that is encoded as it grows, so that no step has to handle all of it. */
export class ChunkedText {
  readonly #chunks: Uint8Array[] = [];
  #tail = "";

  add(text: string): void {
    if ((this.#tail += text).length >= CHUNK_CHARACTERS) this.#cut();
  }

  finish(): Uint8Array[] {
    if (this.#tail !== "") this.#cut();
    return this.#chunks;
  }

  #cut(): void {
    this.#chunks.push(encodeText(this.#tail));
    this.#tail = "";
  }
}

/** `stringifyJson` as a job. An iterator prints as a list, so a report can leave its items to be made on demand. */
export function* encodeJson(value: object, indent = 0): Job<Uint8Array[]> {
  const out = new ChunkedText();
  yield* write(value, out, " ".repeat(indent), indent > 0 ? "\n" : "");
  return out.finish();
}

function isContainer(value: unknown): value is object {
  return typeof value === "object" && value !== null && !(value instanceof JsonNumeral) &&
    !("toJSON" in value && typeof value.toJSON === "function");
}

function* write(container: object, out: ChunkedText, step: string, margin: string): Job<void> {
  const inner = margin + step;
  const isList = Symbol.iterator in container && !(container instanceof Map);
  const entries = Symbol.iterator in container ? container as Iterable<unknown> : Object.entries(container);
  let isEmpty = true;
  out.add(isList ? "[" : "{");
  for (const entry of entries) {
    const [key, member] = isList ? ["", entry ?? null] : entry as [unknown, unknown];
    if (member === undefined) continue;
    const label = isList ? "" : JSON.stringify(String(key)) + (step ? ": " : ":");
    out.add((isEmpty ? inner : "," + inner) + label);
    isEmpty = false;
    if (isContainer(member)) yield* write(member, out, step, inner);
    else out.add(stringifyJson(member));
    if (isList) yield;
  }
  out.add((isEmpty ? "" : margin) + (isList ? "]" : "}"));
}
