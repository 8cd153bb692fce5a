import { errorMessage } from "../base/errors.ts";

/** A request that cannot be answered, for a reason that its sender is told. */
export class RequestError extends Error {
  readonly code: number;

  constructor(message: string, code = 500) {
    super(message);
    this.code = code;
  }
}

/** The JSON body of a request, or of another server's event. A member that is absent or null is empty. */
export class RequestOptions {
  readonly #members: ReadonlyMap<string, unknown>;

  static parse(body: string): RequestOptions {
    let value;
    try {
      value = body === "" ? null : JSON.parse(body);
    } catch (error) {
      throw new RequestError(`the request is not JSON: ${errorMessage(error)}`, 400);
    }
    if (value === null || isObject(value)) return new RequestOptions(value ?? {});
    throw new RequestError("the request must be a JSON object", 400);
  }

  private constructor(members: object) {
    this.#members = new Map(Object.entries(members));
  }

  text(name: string): string {
    return this.#read(name, "", "a string", (value) => typeof value === "string");
  }

  flag(name: string): boolean {
    return this.#read(name, false, "true or false", (value) => typeof value === "boolean");
  }

  integer(name: string): number {
    return Math.min(this.#read(name, 0, "a whole number", Number.isInteger), Number.MAX_SAFE_INTEGER);
  }

  texts(name: string): string[] {
    const fits = (value: unknown) => Array.isArray(value) && value.every((item) => typeof item === "string");
    return this.#read<string[]>(name, [], "a list of strings", fits);
  }

  child(name: string): RequestOptions {
    return new RequestOptions(this.#read(name, {}, "an object", isObject));
  }

  /** All of it, unchecked, to be passed on. */
  members(): object {
    return Object.fromEntries(this.#members);
  }

  #read<Value>(name: string, empty: Value, kind: string, fits: (value: unknown) => boolean): Value {
    const value = this.#members.get(name) ?? empty;
    if (fits(value)) return value as Value;
    throw new RequestError(`'${name}' must be ${kind}`, 400);
  }
}

function isObject(value: unknown): boolean {
  return typeof value === "object" && !Array.isArray(value);
}
