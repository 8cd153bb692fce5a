// The resolvers that store nothing: a pushed JWT changes an account that is in use, until it is next loaded.

import { decodeText } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import type { HttpTls } from "../../runtime/network.ts";
import type { AuthorityParts } from "../authority.ts";
import { MAX_JWT_BYTES } from "../jwt/token.ts";
import type { Trust } from "../jwt/trust.ts";
import { ACCOUNT_UPDATE_PATTERNS, ClaimsDesk } from "./claims_desk.ts";
import type { LiveAccounts, Resolver } from "./resolver.ts";

const HTTP_OK = 200;
const HTTP_NOT_FOUND = 404;

abstract class ReadOnlyResolver implements Resolver {
  abstract readonly isComplete: boolean;
  protected readonly parts: AuthorityParts;
  readonly #trust: Trust;
  #desk: ClaimsDesk | undefined;

  constructor(trust: Trust, parts: AuthorityParts) {
    this.#trust = trust;
    this.parts = parts;
  }

  abstract held(account: string): string | undefined;
  abstract lookUp(account: string): Promise<string | undefined>;

  start(system: Account | undefined, live: LiveAccounts): Promise<void> {
    const desk = this.#desk = system && new ClaimsDesk(system, this.parts);
    for (const pattern of ACCOUNT_UPDATE_PATTERNS) {
      desk?.serve(pattern, "jwt update resulted in error", async (request) => {
        const claims = this.#trust.readAccount(decodeText(request.payload).trim(), request.account);
        const isLive = live.has(claims.subject);
        if (isLive) await live.update(claims);
        desk.confirm(request, claims.subject, isLive ? "jwt updated" : "jwt update skipped");
      });
    }
    return Promise.resolve();
  }

  stop(): void {
    this.#desk?.close();
  }
}

export class MemoryResolver extends ReadOnlyResolver {
  readonly isComplete = true;
  readonly #jwts: ReadonlyMap<string, string>;

  constructor(jwts: ReadonlyMap<string, string>, trust: Trust, parts: AuthorityParts) {
    super(trust, parts);
    this.#jwts = jwts;
  }

  held(account: string): string | undefined {
    return this.#jwts.get(account);
  }

  lookUp(): Promise<undefined> {
    return Promise.resolve(undefined);
  }
}

export interface UrlResolverRules {
  /** An account's key is appended to it, as one more part of the path. */
  readonly url: string;
  readonly timeoutMillis: number;
  readonly tls: HttpTls | undefined;
}

export class UrlResolver extends ReadOnlyResolver {
  readonly isComplete = false;
  readonly #rules: UrlResolverRules;

  constructor(rules: UrlResolverRules, trust: Trust, parts: AuthorityParts) {
    super(trust, parts);
    this.#rules = rules;
  }

  held(): undefined {
    return undefined;
  }

  async lookUp(account: string): Promise<string | undefined> {
    const { url, timeoutMillis, tls } = this.#rules;
    const { status, body } = await this.parts.runtime.network.callHttp({
      url: url.replace(/\/?$/, `/${account}`),
      timeoutMillis,
      maxBodyBytes: MAX_JWT_BYTES,
      tls,
    });
    if (status === HTTP_NOT_FOUND) return undefined;
    // The URL stays out of the message, since it may hold a password.
    if (status !== HTTP_OK) throw new Error(`the account server answered with status ${status}`);
    return decodeText(body).trim();
  }
}
