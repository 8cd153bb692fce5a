import { quote } from "../base/text.ts";
import { RequestError } from "../system/request_options.ts";

/** A request that cannot be answered as it stands. The message names the parameter. */
export class BadQuery extends RequestError {}

export type Parameters = Readonly<Record<string, string | number | boolean | readonly string[]>>;
export type SubscriptionDepth = "none" | "subjects" | "detail";

export interface Page {
  readonly offset: number;
  readonly limit: number;
}

const DEFAULT_PAGE_SIZE = 1024;
const TRUE = /^(1|t|true)$/i;
const FALSE = /^(0|f|false|)$/i;

/** The parameters of a monitoring request. One that is empty counts as absent. */
export class Query {
  readonly #parameters: URLSearchParams;

  static of(parameters: Parameters): Query {
    const pairs = Object.entries(parameters).flatMap(([name, value]) =>
      [value].flat().map((each) => [name, String(each)])
    );
    return new Query(new URLSearchParams(pairs));
  }

  constructor(parameters: URLSearchParams) {
    this.#parameters = parameters;
  }

  text(name: string): string | undefined {
    return this.#parameters.get(name) || undefined;
  }

  texts(name: string): string[] {
    return this.#parameters.getAll(name).filter((text) => text !== "");
  }

  flag(name: string): boolean {
    const text = this.text(name) ?? "";
    if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text);
    throw new BadQuery(`Error decoding boolean for '${name}': ${quote(text)} is not true or false`);
  }

  integer(name: string): number {
    const text = this.text(name) ?? "0";
    if (/^[-+]?\d{1,19}$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
    throw new BadQuery(`Error decoding int for '${name}': ${quote(text)} is not a whole number`);
  }

  subscriptionDepth(): SubscriptionDepth {
    if (this.text("subs")?.toLowerCase() === "detail") return "detail";
    return this.flag("subs") ? "subjects" : "none";
  }

  page(): Page {
    const limit = this.integer("limit");
    return { offset: Math.max(0, this.integer("offset")), limit: limit > 0 ? limit : DEFAULT_PAGE_SIZE };
  }
}
