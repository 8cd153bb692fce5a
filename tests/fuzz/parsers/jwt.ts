// The claims of operators, accounts and users, which are signed after they are changed, and OIDC key sets.
import { Buffer } from "node:buffer";
import { createPrivateKey, sign } from "node:crypto";
import { createAccount, createOperator, createUser } from "@nats-io/jwt";
import { readAccountClaims } from "../../../src/auth/jwt/account_claims.ts";
import { ClaimError } from "../../../src/auth/jwt/fields.ts";
import { readOperatorClaims } from "../../../src/auth/jwt/operator_claims.ts";
import { readUserClaims } from "../../../src/auth/jwt/user_claims.ts";
import { parseKeySet } from "../../../src/auth/oidc/provider_keys.ts";
import { NO_LIMITS } from "../../support/credentials.ts";
import type { Trial } from "../trial.ts";

const KEY_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

const [operator, account, user] = [createOperator(), createAccount(), createUser()].map((pair) => ({
  id: pair.getPublicKey(),
  key: createPrivateKey({
    key: Buffer.concat([KEY_PREFIX, pair.getRawSeed()]),
    format: "der",
    type: "pkcs8",
  }),
}));

function signed(claims: string, { key }): string {
  const encode = (part) => Buffer.from(part).toString("base64url");
  const text = `${encode('{"typ":"JWT","alg":"ed25519-nkey"}')}.${encode(claims)}`;
  return `${text}.${encode(sign(null, Buffer.from(text), key))}`;
}

const RULES = {
  pub: { allow: ["a.>"], deny: ["a.b"] },
  sub: { allow: ["a.* q"] },
  resp: { max: 1, ttl: 1e9 },
};
const TERMS = {
  ...RULES,
  ...NO_LIMITS,
  src: ["192.0.2.0/24", "2001:db8::/32"],
  times: [{ start: "08:00:00", end: "17:00:00" }],
  times_location: "Europe/Berlin",
  allowed_connection_types: ["STANDARD"],
};
const activation = signed(
  JSON.stringify({
    iss: account.id,
    sub: account.id,
    nats: { type: "activation", version: 2, kind: "stream", subject: "b.>" },
  }),
  account,
);
const ACCOUNT_PARTS = Object.entries({
  signing_keys: [account.id, {
    kind: "user_scope",
    key: account.id,
    template: { ...TERMS, pub: { allow: ["{{tag(team)}}.{{name()}}"] } },
  }],
  revocations: { [user.id]: 5, "*": 3 },
  default_permissions: RULES,
  exports: [
    { type: "stream", subject: "a.*", account_token_position: 2, token_req: true },
    {
      type: "service",
      subject: "b",
      response_type: "Stream",
      service_latency: { sampling: 50, results: "c" },
    },
  ],
  imports: [{
    type: "stream",
    account: account.id,
    subject: "b.*",
    local_subject: "c.$1",
    token: activation,
  }],
  mappings: { "m.*": [{ subject: "n.$1", weight: 40, cluster: "c" }] },
  authorization: { auth_users: [user.id], allowed_accounts: ["*"] },
  trace: { dest: "trace", sampling: 10 },
});
const LIMITS = { ...NO_LIMITS, tiered_limits: { R1: { disk_storage: 1000, streams: 2 } } };
const KEY_SET = { keys: [{ kty: "EC", crv: "P-256", kid: "1", x: "AA", y: "AA", key_ops: ["verify"] }] };

export default function (trial: Trial): void {
  const give = (read, issuer, subject, nats: object) => {
    const envelope = { iss: issuer.id, sub: subject.id, name: "name", iat: 1, exp: 2e9 };
    const claims = trial.chance(0.2)
      ? trial.json({ ...envelope, nats })
      : `${JSON.stringify(envelope).slice(0, -1)},"nats":${trial.json(nats)}}`;
    const jwt = signed(claims, issuer);
    trial.give(trial.chance(0.1) ? trial.text(jwt) : jwt, read, ClaimError);
  };
  for (let count = 0; count < 5; count++) {
    const parts = Object.fromEntries(trial.some(ACCOUNT_PARTS, 0.4));
    give(readAccountClaims, operator, account, { type: "account", version: 2, limits: LIMITS, ...parts });
    give(readUserClaims, account, user, { type: "user", version: 2, ...TERMS });
  }
  const terms = { signing_keys: [operator.id], system_account: account.id, assert_server_version: "2.10.0" };
  give(readOperatorClaims, operator, operator, { type: "operator", version: 2, ...terms });
  trial.give(trial.json(KEY_SET), parseKeySet, ClaimError);
}
