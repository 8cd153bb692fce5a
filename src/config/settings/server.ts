import { block } from "../table/block.ts";
import { accountSettings, checkAccounts } from "./accounts.ts";
import { authorizationSettings, checkUsers } from "./authorization.ts";
import { identitySettings } from "./identity.ts";
import { jetStreamSettings, resolveJetStream } from "./jetstream.ts";
import { limitSettings, resolveLimits } from "./limits.ts";
import { checkRotation, loggingSettings, resolveTracing } from "./logging.ts";
import { monitoringSettings } from "./monitoring.ts";
import { internalSettings, refusedSettings } from "./not_honoured.ts";

export const serverTable = {
  ...identitySettings,
  ...limitSettings,
  ...authorizationSettings,
  ...accountSettings,
  ...loggingSettings,
  ...monitoringSettings,
  ...jetStreamSettings,
  ...internalSettings,
  ...refusedSettings,
};

/** The top level of a configuration. */
export const serverBlock = block(serverTable, {
  finish(values, review) {
    checkUsers(values, review);
    checkAccounts(values, false, review);
    checkRotation(values, review);
    const { store_dir: _folded, ...kept } = values;
    return {
      ...kept,
      ...resolveLimits(values, review),
      ...resolveTracing(values, review),
      has_authorization: review.given("authorization") !== undefined,
      http_host: values.http_host ?? values.host,
      jetstream: resolveJetStream(values, review),
    };
  },
});
