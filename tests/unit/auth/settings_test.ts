// Settings for operators, callouts and OIDC that must stop a start.

import assert from "node:assert/strict";
import { test } from "node:test";
import { encodeOperator } from "@nats-io/jwt";
import { optionsFromObject } from "../../../src/config/options.ts";
import { silentLog } from "../../../src/log/log.ts";
import { systemRuntime } from "../../../src/runtime/system.ts";
import { Server } from "../../../src/server/server.ts";
import { Operator } from "../../support/credentials.ts";

const owner = new Operator();
const [app, other] = [await owner.account("app"), await owner.account("other")];
const operatorWith = (claims) => encodeOperator("o", owner.pair, claims);
const SOUND = { operator: await operatorWith({ assert_server_version: "2.9.0" }), resolver: "MEMORY" };
const CALLOUT = { issuer: app.key, auth_users: ["service"] };
const OIDC = { issuer: "https://id.test", audience: "nats" };

async function check(settings) {
  await Server.check(optionsFromObject(settings).options, systemRuntime(), silentLog);
}

test("an operator's settings must make sense together", async () => {
  await check({
    ...SOUND,
    operator: `-----BEGIN NATS OPERATOR JWT-----\n${SOUND.operator}\n------END NATS OPERATOR JWT------\n`,
  });
  for (
    const [settings, problem] of [
      [{ operator: [] }, /resolver needs an operator/],
      [{ operator: "absent.jwt" }, /Can't read the operator's JWT/],
      [{ operator: app.jwt }, /type is not "operator"/],
      [{ operator: await operatorWith({ assert_server_version: "2.100.0" }) }, /expects server version/],
      [
        { operator: await operatorWith({ system_account: app.key }), system_account: other.key },
        /must be identical/,
      ],
      [{ trusted_keys: owner.key }, /not both/],
      [{ resolver: undefined }, /require an account resolver/],
      [{ resolver: "URL(ftp://id.test)" }, /http or https/],
      [{ resolver: { type: "full" } }, /needs dir/],
      [{ resolver: { type: "full", dir: "jwt" } }, /needs a system account/],
      [{ resolver: { type: "full", dir: "jwt", ttl: "1m" } }, /does not take ttl/],
      [
        { resolver: "URL(http://id.test)", resolver_preload: { [app.key]: app.jwt } },
        /cannot be used with a URL/,
      ],
      [{ resolver_preload: { [other.key]: app.jwt } }, /is for account/],
      [{ system_account: app.key }, /not in resolver_preload/],
      [{ default_sentinel: (await app.user()).jwt }, /must be a bearer/],
      [{ accounts: { A: {} } }, /accounts come from JWTs/],
      [{ authorization: { token: "secret" } }, /users come from JWTs/],
      [{ authorization: { oidc: OIDC } }, /users come from JWTs/],
      [{ authorization: { auth_callout: CALLOUT } }, /set in an account's JWT/],
    ]
  ) await assert.rejects(check({ ...SOUND, ...settings }), problem);
});

test("a callout and OIDC must be complete, and name accounts that exist", async () => {
  await check({ authorization: { auth_callout: CALLOUT, oidc: OIDC } });
  const { warnings } = optionsFromObject({ authorization: { auth_callout: CALLOUT } });
  assert.deepEqual(warnings, ['auth_users has "service", which is not one of the users']);
  for (
    const [authorization, problem] of [
      [{ auth_callout: { ...CALLOUT, issuer: owner.key } }, /not a public account key/],
      [{ auth_callout: { ...CALLOUT, auth_users: [] } }, /needs auth_users/],
      [{ auth_callout: { ...CALLOUT, account: "A" } }, /not one of accounts/],
      [{ oidc: { ...OIDC, audience: [] } }, /needs an audience/],
      [{ oidc: { ...OIDC, issuer: "http://id.test" } }, /must be an https URL/],
      [{ oidc: { ...OIDC, jwks_url: "http://127.0.0.1.id.test/" } }, /must be an https URL/],
      [{ oidc: { ...OIDC, jwks_file: "absent.json" } }, /Can't read oidc.jwks_file/],
      [{ oidc: { ...OIDC, rules: [{ account: "A" }] } }, /not one of accounts/],
    ]
  ) await assert.rejects(check({ authorization }), problem);
});
