import type { ConnectRequest } from "../protocol/connect_request.ts";
import type { Account } from "./account.ts";

/** What a client was admitted as. */
export interface Grant {
  readonly account: Account;
  /** The name to show in logs and reports, which is never a secret. */
  readonly user: string | undefined;
}

/** Decides who may connect. The core asks it and knows nothing of credentials. */
export interface Gatekeeper {
  /** Whether a client must be admitted before it does anything. */
  readonly isGuarding: boolean;
  /** Whether a client without credentials is turned away. */
  readonly needsCredentials: boolean;
  readonly timeoutMillis: number;
  /** Undefined refuses. Only a slow check answers with a promise. */
  admit(request: ConnectRequest): Grant | undefined | Promise<Grant | undefined>;
}
