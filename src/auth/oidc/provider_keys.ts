import type { JSONWebKeySet } from "jose";
import { createLocalJWKSet } from "jose/jwks/local";
import { errorMessage } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import type { Log } from "../../log/log.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { demand, Fields } from "../jwt/fields.ts";
import { isSafeKeyUrl } from "./key_url.ts";

export const MIN_FETCH_GAP_MILLIS = 1000;
/** How long keys outlast a provider that cannot be reached. */
export const MAX_KEY_AGE_MILLIS = 24 * 3600 * 1000;
const MAX_DOCUMENT_BYTES = 1024 * 1024;

export type KeySet = ReturnType<typeof createLocalJWKSet>;

export interface KeySource {
  /** Undefined if there are no keys that can still be believed. */
  current(): KeySet | undefined;
  /** Looks for new keys, unless that was just done. It never rejects. */
  refresh(): Promise<void>;
}

export interface ProviderRules {
  readonly issuer: string;
  /** Undefined has it discovered. */
  readonly jwksUrl: string | undefined;
  /** In PEM. */
  readonly ca: string | undefined;
  readonly refreshMillis: number;
  readonly timeoutMillis: number;
}

/** Throws if the text is not a key set. */
export function parseKeySet(text: string): KeySet {
  const document = parseDocument(text, "the key set");
  const keys = document.children("keys");
  demand(keys.length > 0, "the key set has no keys");
  demand(!keys.some((key) => key.has("d") || key.has("k")), "the key set holds a private or shared key");
  demand(!document.list("keys").includes(null), "the key set lists null");
  return createLocalJWKSet({ keys: document.list("keys") } as JSONWebKeySet);
}

export function fixedKeys(keys: KeySet): KeySource {
  return { current: () => keys, refresh: () => Promise.resolve() };
}

/** A provider's keys. Everyone shares one fetch, and however many ask, there is at most one a second. */
export class ProviderKeys implements KeySource {
  readonly #rules: ProviderRules;
  readonly #runtime: Runtime;
  readonly #log: Log;
  #keys: KeySet | undefined;
  #fetchedMillis = -Infinity;
  #triedMillis = -Infinity;
  #fetching: Promise<void> | undefined;
  #discoveredUrl: string | undefined;

  constructor(rules: ProviderRules, runtime: Runtime, log: Log) {
    this.#rules = rules;
    this.#runtime = runtime;
    this.#log = log;
  }

  current(): KeySet | undefined {
    const ageMillis = this.#runtime.clock.monotonicMillis() - this.#fetchedMillis;
    return ageMillis < Math.max(MAX_KEY_AGE_MILLIS, this.#rules.refreshMillis) ? this.#keys : undefined;
  }

  refresh(): Promise<void> {
    const { clock } = this.#runtime;
    if (clock.monotonicMillis() - this.#triedMillis < MIN_FETCH_GAP_MILLIS) return Promise.resolve();
    return this.#fetching ??= this.#fetchKeys().catch((error) => {
      // The provider may have moved its keys.
      this.#discoveredUrl = undefined;
      this.#log.warn(`Cannot get the OIDC provider's keys: ${errorMessage(error)}`);
    }).finally(() => {
      this.#triedMillis = clock.monotonicMillis();
      this.#fetching = undefined;
    });
  }

  async #fetchKeys(): Promise<void> {
    const url = this.#rules.jwksUrl ?? (this.#discoveredUrl ??= await this.#discover());
    this.#keys = parseKeySet(await this.#get(url, "the key set"));
    this.#fetchedMillis = this.#runtime.clock.monotonicMillis();
  }

  async #discover(): Promise<string> {
    const { issuer } = this.#rules;
    const what = "the discovery document";
    const document = parseDocument(
      await this.#get(issuer.replace(/\/?$/, "/.well-known/openid-configuration"), what),
      what,
    );
    demand(document.text("issuer") === issuer, `${what} names another issuer`);
    const url = document.text("jwks_uri");
    // A provider that is reached by https cannot send the server to a plain port on its own machine.
    const isSafe = isSafeKeyUrl(url) &&
      (URL.parse(url)!.protocol === "https:" || URL.parse(issuer)!.protocol === "http:");
    demand(isSafe, `${what} has no https jwks_uri`);
    return url;
  }

  async #get(url: string, what: string): Promise<string> {
    const { ca, timeoutMillis } = this.#rules;
    const headers = { accept: "application/json" };
    const call = { url, headers, timeoutMillis, maxBodyBytes: MAX_DOCUMENT_BYTES, tls: { ca } };
    const { status, body } = await this.#runtime.network.callHttp(call);
    demand(status === 200, `the request for ${what} got status ${status}`);
    return decodeText(body);
  }
}

function parseDocument(text: string, what: string): Fields {
  try {
    return new Fields(JSON.parse(text));
  } catch {
    demand(false, `${what} is not a JSON object`);
  }
}
