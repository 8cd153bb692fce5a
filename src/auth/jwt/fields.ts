import { quote } from "../../base/text.ts";
import { isValidPattern } from "../../subject/syntax.ts";
import { isPublicKey, type KeyKind } from "../nkeys.ts";

const MAX_QUOTED_LENGTH = 80;

/** A credential that cannot be used. The message is fit for the log: it never holds the credential. */
export class ClaimError extends Error {
  override readonly name = "ClaimError";
}

export function demand(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new ClaimError(problem);
}

/** A stranger's text, short enough for a message. */
export function excerpt(text: string): string {
  return quote(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text);
}

/** A JSON object of claims. An absent or null field is empty, zero or false; one of another type throws. */
export class Fields {
  readonly #values: Readonly<Record<string, unknown>>;
  readonly #path: string;

  constructor(value: unknown, path = "") {
    demand(typeof (value ?? {}) === "object" && !Array.isArray(value), `${path} must be an object`);
    this.#values = (value ?? {}) as Record<string, unknown>;
    this.#path = path;
  }

  get names(): string[] {
    return Object.keys(this.#values);
  }

  raw(name: string): unknown {
    return Object.hasOwn(this.#values, name) ? this.#values[name] ?? undefined : undefined;
  }

  has(name: string): boolean {
    return this.raw(name) !== undefined;
  }

  text(name: string): string {
    const value = this.raw(name) ?? "";
    return typeof value === "string" ? value : this.reject(name, "must be text");
  }

  integer(name: string): number {
    const value = this.raw(name) ?? 0;
    if (typeof value !== "number" || !Number.isInteger(value)) this.reject(name, "must be a whole number");
    return Math.max(Number.MIN_SAFE_INTEGER, Math.min(value, Number.MAX_SAFE_INTEGER));
  }

  /** Negative is no limit. Absent is zero, which allows nothing. */
  limit(name: string): number {
    const value = this.integer(name);
    return value < 0 ? Infinity : value;
  }

  flag(name: string): boolean {
    const value = this.raw(name) ?? false;
    return typeof value === "boolean" ? value : this.reject(name, "must be true or false");
  }

  subject(name: string): string {
    const subject = this.text(name);
    return isValidPattern(subject) ? subject : this.reject(name, `is not a subject: ${excerpt(subject)}`);
  }

  /** A public nkey, or undefined if there is none. */
  key(name: string, kind: KeyKind): string | undefined {
    const key = this.text(name);
    if (key !== "" && !isPublicKey(key, kind)) this.reject(name, `is not a public ${kind} key`);
    return key || undefined;
  }

  list(name: string): readonly unknown[] {
    const value = this.raw(name) ?? [];
    return Array.isArray(value) ? value : this.reject(name, "must be a list");
  }

  texts(name: string): string[] {
    return this.list(name).map((item) =>
      typeof item === "string" ? item : this.reject(name, "must list text")
    );
  }

  keys(name: string, kind: KeyKind): string[] {
    const keys = this.texts(name);
    return keys.every((key) => isPublicKey(key, kind)) ? keys : this.reject(name, `must list ${kind} keys`);
  }

  child(name: string): Fields {
    return new Fields(this.raw(name), this.#pathTo(name));
  }

  children(name: string): Fields[] {
    return this.list(name).map((item, at) => new Fields(item, `${this.#pathTo(name)}[${at}]`));
  }

  reject(name: string, problem: string): never {
    throw new ClaimError(`${this.#pathTo(name)} ${problem}`);
  }

  #pathTo(name: string): string {
    const shown = /^\w{1,64}$/.test(name) ? name : excerpt(name);
    return this.#path === "" ? shown : `${this.#path}.${shown}`;
  }
}
