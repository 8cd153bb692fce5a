import { escapeUnsafe } from "../log/line.ts";

/** Where something was said: `file:line:column`, a flag such as `-p`, or empty if nowhere in particular. */
export type Place = string;

const MAX_ERRORS_SHOWN = 20;
const MAX_WARNINGS_SHOWN = 100;
const MAX_QUOTED_LENGTH = 80;

/** The message is ready to print: a line for each problem, and never a value that could be a secret. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
}

export function errorAt(place: Place, problem: string): ConfigError {
  return new ConfigError(sentence(place, problem));
}

/** A user's name for something, fit for a message. */
export function quote(name: string): string {
  return `"${name.length > MAX_QUOTED_LENGTH ? name.slice(0, MAX_QUOTED_LENGTH) + "..." : name}"`;
}

function sentence(place: Place, text: string): string {
  return escapeUnsafe(place === "" ? text : `${place}: ${text}`);
}

/** Collects problems, so that one run shows them all. */
export class Findings {
  readonly #shownErrors: string[] = [];
  readonly #warnings = new Set<string>();
  #errorCount = 0;

  get errorCount(): number {
    return this.#errorCount;
  }

  /** Further errors are only counted. */
  get isFull(): boolean {
    return this.#errorCount >= MAX_ERRORS_SHOWN;
  }

  get warnings(): string[] {
    return [...this.#warnings];
  }

  /** Returns undefined, so that a reader can give up in one statement. */
  error(place: Place, problem: string): undefined {
    if (++this.#errorCount <= MAX_ERRORS_SHOWN) this.#shownErrors.push(sentence(place, problem));
    return undefined;
  }

  warn(place: Place, concern: string): void {
    const hasRoom = this.#warnings.size < MAX_WARNINGS_SHOWN;
    this.#warnings.add(hasRoom ? sentence(place, concern) : "further warnings are not shown");
  }

  toError(): ConfigError {
    const hidden = this.#errorCount - this.#shownErrors.length;
    return new ConfigError([...this.#shownErrors, ...(hidden > 0 ? [`and ${hidden} more`] : [])].join("\n"));
  }
}
