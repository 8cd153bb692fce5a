import { type Envelope, readToken } from "./token.ts";

/** The JWT within the lines of dashes that `nsc` puts around it. */
const DECORATED = /-{3,}[^\n]*-{3,}\r?\n([\w.-]+)\r?\n\s*-{3,}/;

export interface OperatorClaims extends Envelope {
  readonly jwt: string;
  readonly signingKeys: readonly string[];
  /** Whether only signing keys may sign, for the operator and for its accounts alike. */
  readonly isStrict: boolean;
  readonly systemAccount: string | undefined;
  readonly accountServerUrl: string;
  /** The oldest server that it is willing to run on, or empty. */
  readonly minServerVersion: string;
}

/** Throws a ClaimError. */
export function readOperatorClaims(text: string): OperatorClaims {
  const jwt = DECORATED.exec(text)?.[1] ?? text.trim();
  const { envelope, nats } = readToken(jwt, { type: "operator", subject: "operator", issuers: ["operator"] });
  return {
    ...envelope,
    jwt,
    signingKeys: nats.keys("signing_keys", "operator"),
    isStrict: nats.flag("strict_signing_key_usage"),
    systemAccount: nats.key("system_account", "account"),
    accountServerUrl: nats.text("account_server_url"),
    minServerVersion: nats.text("assert_server_version"),
  };
}
