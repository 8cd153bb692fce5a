import { GLOBAL_ACCOUNT } from "../../core/account.ts";
import { block } from "../table/block.ts";
import { accountSettings, checkAccounts, systemAccountOf } from "./accounts.ts";
import { authorizationSettings, authTimeoutMillis, checkUsers, everyUser } from "./authorization.ts";
import { checkCallout } from "./callout.ts";
import { featureFlagSettings } from "./feature_flags.ts";
import { identitySettings } from "./identity.ts";
import { jetStreamSettings, resolveDomain, resolveJetStream } from "./jetstream.ts";
import { checkLameDuck, lameDuckSettings } from "./lame_duck.ts";
import { limitSettings, resolveLimits } from "./limits.ts";
import { checkLinks, linkSettings, resolveCluster } from "./links.ts";
import { checkRotation, loggingSettings, resolveTracing } from "./logging.ts";
import { checkMonitoring, monitoringSettings } from "./monitoring.ts";
import { checkMqtt, mqttSettings } from "./mqtt.ts";
import { internalSettings } from "./not_honoured.ts";
import { ocspSettings } from "./ocsp.ts";
import { checkOidc } from "./oidc.ts";
import { checkOperator, hasOperator, operatorSettings } from "./operator.ts";
import { proxySettings } from "./proxies.ts";
import { checkMapping, tlsSettings } from "./tls.ts";

export const serverTable = {
  ...identitySettings,
  ...limitSettings,
  ...tlsSettings,
  ...ocspSettings,
  ...proxySettings,
  ...authorizationSettings,
  ...accountSettings,
  ...operatorSettings,
  ...loggingSettings,
  ...monitoringSettings,
  ...jetStreamSettings,
  ...linkSettings,
  ...mqttSettings,
  ...lameDuckSettings,
  ...featureFlagSettings,
  ...internalSettings,
};

/** The top level of a configuration. */
export const serverBlock = block(serverTable, {
  finish(values, review) {
    checkUsers(values, review);
    checkAccounts(values, hasOperator(values), review);
    checkOperator(values, review);
    const isAccount = (name: string) =>
      name === GLOBAL_ACCOUNT || name === systemAccountOf(values) || values.accounts.has(name);
    checkCallout(values.authorization, isAccount, review);
    checkOidc(values.authorization, isAccount, review);
    checkRotation(values, review);
    checkMonitoring(values, review);
    checkMapping(values.tls, everyUser(values), review);
    checkLinks(values, review);
    checkLameDuck(values, review);
    const jetstream = resolveJetStream(values, review);
    checkMqtt(values.mqtt, {
      users: everyUser(values).map(({ name }) => name).filter((name) => name !== values.authorization.user),
      hasOperator: hasOperator(values),
      hasServerName: values.server_name !== undefined,
      isInCluster: (values.cluster?.port ?? values.gateway?.port) !== undefined,
      hasLeafNodes: values.leafnodes !== undefined,
      hasJetStream: jetstream !== undefined,
    }, review);
    const { store_dir: _folded, ...kept } = values;
    return {
      ...kept,
      ...resolveLimits(values, review),
      ...resolveTracing(values, review),
      ...resolveCluster(values, review),
      authorization: {
        ...values.authorization,
        timeout: authTimeoutMillis(values.authorization, values.tls?.timeout),
      },
      has_authorization: review.given("authorization") !== undefined,
      http_host: values.http_host ?? values.host,
      ...resolveDomain(values),
      jetstream,
    };
  },
});
