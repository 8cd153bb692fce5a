import type { Account } from "../core/account.ts";
import type { ConnectionType, Gatekeeper } from "../core/gatekeeper.ts";
import type { Turn } from "../core/turn.ts";
import type { Log } from "../log/log.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { AccountPlan } from "./account_plan.ts";

/** The server's accounts, for whoever decides what they are. */
export interface AccountRegistry {
  get(name: string): Account | undefined;
  /** The plan holds on return. The promise is for the account's stored streams to be served. */
  put(plan: AccountPlan): Promise<Account>;
  /** Ends the account's connections and what it shares. Its stored streams stay on disk. */
  remove(name: string): void;
  /** Puts the account's clients, or everyone, before the gatekeeper's `review`. */
  reviewClients(account?: string): void;
}

export interface ServerKey {
  /** The public nkey, which is the server's ID. */
  readonly id: string;
  sign(data: Uint8Array): Uint8Array;
}

/** What an authority needs from the server. It lasts through reloads. */
export interface AuthorityParts {
  readonly runtime: Runtime;
  readonly log: Log;
  readonly turn: Pick<Turn, "origin">;
  readonly accounts: AccountRegistry;
  readonly key: ServerKey;
  /** The server as events describe it: `name`, `host`, `id`, `ver` and so on. */
  describeServer(): Record<string, unknown>;
}

/**
 * A gatekeeper that may also hold subscriptions, timers or files. A reload makes a new one, which must have no
 * effect until it is started. The old one is stopped just before that.
 */
export interface Authority extends Gatekeeper {
  /** The system account, if this authority is the one to name it and put it in the registry. */
  readonly systemAccount?: string;
  /** More fields for `/varz`. */
  readonly facts?: Readonly<Record<string, unknown>>;
  /** Whether it guards one type of connection, if that can differ from `isGuarding`. */
  guards?(type: ConnectionType): boolean;
  start(): Promise<void>;
  stop(): void;
  /** Puts an account in the registry, if it is one that comes on demand. It is asked of those with stored streams. */
  loadAccount(name: string): Promise<void>;
}
