import { errorMessage } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import type { Account } from "../../core/account.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { AuthorityParts } from "../authority.ts";
import type { AccountClaims } from "../jwt/account_claims.ts";
import { demand } from "../jwt/fields.ts";
import { peekLifetime, readToken } from "../jwt/token.ts";
import type { Trust } from "../jwt/trust.ts";
import { isPublicKey } from "../nkeys.ts";
import { ACCOUNT_UPDATE_PATTERNS, ClaimsDesk, type ClaimsRequest } from "./claims_desk.ts";
import { JwtFolder } from "./jwt_folder.ts";
import { askPeers, newInbox, PACK_SUBJECT, servePeers } from "./peers.ts";
import type { LiveAccounts, Resolver } from "./resolver.ts";

export interface DirectoryRules {
  /** A cache keeps only the accounts in use, and makes room by dropping the least recently used. */
  readonly isCache: boolean;
  readonly path: string;
  readonly maxAccounts: number;
  /** How long a stored JWT is good for. Infinity is until it is replaced. */
  readonly ttlMillis: number;
  readonly syncIntervalMillis: number;
  readonly timeoutMillis: number;
  readonly deletion: "refused" | "rename" | "remove";
  readonly preloaded: readonly AccountClaims[];
}

/** The `full` and `cache` resolvers. They keep JWTs in a directory, and ask other servers for the rest. */
export class DirectoryResolver implements Resolver {
  readonly isComplete: boolean;
  readonly #rules: DirectoryRules;
  readonly #trust: Trust;
  readonly #parts: AuthorityParts;
  readonly #folder: JwtFolder;
  #syncAlarm: Alarm | undefined;
  #desk!: ClaimsDesk;
  #live!: LiveAccounts;
  #systemAccount = "";

  constructor(rules: DirectoryRules, trust: Trust, parts: AuthorityParts) {
    this.isComplete = !rules.isCache;
    this.#rules = rules;
    this.#trust = trust;
    this.#parts = parts;
    this.#folder = new JwtFolder(rules.path, parts.runtime, parts.log);
  }

  held(account: string): string | undefined {
    const now = this.#parts.runtime.clock.monotonicMillis();
    const ageMillis = now - (this.#folder.entries.get(account)?.storedMillis ?? now);
    // Peers are reached through the system account, so its own JWT cannot wait for them.
    if (ageMillis > this.#rules.ttlMillis && account !== this.#systemAccount) return undefined;
    if (this.#rules.isCache) this.#folder.markUsed(account);
    return this.#folder.read(account);
  }

  async lookUp(account: string): Promise<string | undefined> {
    const jwt = await askPeers(this.#desk, account, this.#rules.timeoutMillis, this.#parts.runtime);
    if (jwt === undefined) return undefined;
    const claims = this.#trust.readAccount(jwt, account);
    return await this.#desk.inTurn(async () => {
      // A push may have overtaken the answer.
      const stored = this.#folder.entries.get(account);
      if (stored === undefined || stored.issuedAt <= claims.issuedAt) await this.#store(claims);
      return this.#folder.read(account);
    });
  }

  prepare(): void {
    const { path } = this.#rules;
    try {
      this.#parts.runtime.files.makeDirectory(path);
    } catch (cause) {
      throw new Error(`Can't use ${path} for the resolver: ${errorMessage(cause)}`, { cause });
    }
  }

  start(system: Account | undefined, live: LiveAccounts): Promise<void> {
    if (system === undefined) throw new Error("this resolver needs a system account");
    const desk = this.#desk = new ClaimsDesk(system, this.#parts);
    this.#live = live;
    this.#systemAccount = system.name;
    for (const pattern of ["$SYS.REQ.CLAIMS.UPDATE", ...ACCOUNT_UPDATE_PATTERNS]) {
      desk.serve(pattern, "jwt update resulted in error", (request) => this.#update(request));
    }
    desk.serve("$SYS.REQ.CLAIMS.LIST", "list request failed", (request) => {
      desk.answer(request, { data: this.#folder.current().sort() });
    });
    desk.serve(
      "$SYS.REQ.CLAIMS.DELETE",
      "delete accounts request failed",
      (request) => this.#delete(request),
    );
    if (!this.#rules.isCache) this.#keepInStepWithPeers();
    return desk.inTurn(async () => {
      await this.#folder.open();
      for (const claims of this.#rules.preloaded) {
        if (this.#isNews(claims.subject, claims.jwt)) await this.#store(claims);
      }
    });
  }

  stop(): void {
    this.#syncAlarm?.cancel();
    this.#desk?.close();
    this.#folder.close();
  }

  async #update(request: ClaimsRequest): Promise<void> {
    const claims = this.#trust.readAccount(decodeText(request.payload).trim(), request.account);
    const { subject: account } = claims;
    if (!this.#rules.isCache) {
      await this.#storeAndApply(claims);
      return this.#desk.confirm(request, account, "jwt updated");
    }
    const isLive = this.#live.has(account);
    // A copy on disk must not go stale either, or it would be used when the account is next needed.
    if (isLive || this.#folder.entries.has(account)) await this.#storeAndApply(claims);
    this.#desk.confirm(request, account, isLive ? "jwt updated cache" : "jwt update cache skipped");
  }

  async #delete(request: ClaimsRequest): Promise<void> {
    const kind = { type: undefined, subject: "operator", issuers: ["operator"] } as const;
    const { envelope, nats } = readToken(decodeText(request.payload).trim(), kind);
    demand(this.#rules.deletion !== "refused", "delete must be enabled in server config");
    demand(envelope.subject === envelope.issuer, "not self signed");
    demand(this.#trust.trusts(envelope.issuer), "not trusted");
    demand(nats.has("accounts"), "malformed request");
    const accounts = nats.keys("accounts", "account");
    demand(!accounts.includes(this.#systemAccount), "not allowed to delete system account");
    for (const account of accounts) {
      this.#folder.remove(account, this.#rules.deletion === "rename");
      this.#live.remove(account);
    }
    await this.#folder.sync();
    this.#desk.confirm(request, undefined, `deleted ${accounts.length} accounts`);
  }

  #keepInStepWithPeers(): void {
    const { runtime } = this.#parts;
    const reply = newInbox(runtime);
    servePeers(this.#desk, this.#folder, runtime);
    this.#desk.serve(
      reply,
      "merging a peer's JWTs failed",
      ({ payload }) => this.#merge(decodeText(payload)),
    );
    const alarm = this.#syncAlarm = new Alarm(runtime.clock, () => {
      alarm.ringWithin(this.#rules.syncIntervalMillis);
      this.#desk.send({ subject: PACK_SUBJECT, reply, payload: this.#folder.digest() });
    });
    alarm.ringWithin(this.#rules.syncIntervalMillis);
  }

  async #merge(pack: string): Promise<void> {
    for (const line of pack.split("\n").filter((line) => line !== "")) {
      const [account, jwt = ""] = line.split("|");
      demand(isPublicKey(account, "account"), "a line does not start with an account's key");
      try {
        if (this.#isNews(account, jwt)) await this.#storeAndApply(this.#trust.readAccount(jwt, account));
      } catch (error) {
        this.#parts.log.warn(`Cannot take a peer's JWT for account ${account}: ${errorMessage(error)}`);
      }
    }
  }

  #isNews(account: string, jwt: string): boolean {
    return peekLifetime(jwt).issuedAt > (this.#folder.entries.get(account)?.issuedAt ?? -Infinity);
  }

  async #storeAndApply(claims: AccountClaims): Promise<void> {
    await this.#store(claims);
    await this.#live.update(claims);
  }

  #store({ subject, jwt }: AccountClaims): Promise<void> {
    const { entries } = this.#folder;
    while (!entries.has(subject) && entries.size >= this.#rules.maxAccounts) {
      demand(this.#rules.isCache, "jwt store is full");
      // Without the system account's JWT, the next start would not know whom it has revoked.
      const leastRecentlyUsed = entries.keys().find((account) => account !== this.#systemAccount);
      if (leastRecentlyUsed === undefined) break;
      this.#folder.remove(leastRecentlyUsed, false);
    }
    return this.#folder.write(subject, jwt);
  }
}
