import { block, type Review } from "../table/block.ts";
import type { Values } from "../table/declarations.ts";
import { accountSettings, checkAccounts, definesAccount } from "./accounts.ts";
import { authorizationSettings, authTimeoutMillis, checkUsers, everyUser } from "./authorization.ts";
import { checkCallout } from "./callout.ts";
import { featureFlagSettings } from "./feature_flags.ts";
import { identitySettings } from "./identity.ts";
import { internalSettings } from "./internals.ts";
import { jetStreamSettings, resolveDomain, resolveJetStream } from "./jetstream.ts";
import { checkLameDuck, lameDuckSettings } from "./lame_duck.ts";
import { limitSettings, resolveLimits } from "./limits.ts";
import { checkLinks, linkSettings, resolveCluster } from "./links.ts";
import { checkLogOutput, loggingSettings, resolveTracing } from "./logging.ts";
import { checkMonitoring, monitoringSettings } from "./monitoring.ts";
import { checkMqtt, mqttSettings } from "./mqtt.ts";
import { ocspSettings } from "./ocsp.ts";
import { checkOidc } from "./oidc.ts";
import { checkOperator, hasOperator, operatorSettings } from "./operator.ts";
import { checkPortLogin } from "./port_login.ts";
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
    const isAccount = (name: string) => definesAccount(values, name);
    checkCallout(values.authorization, isAccount, everyUser(values), review);
    checkOidc(values.authorization, isAccount, review);
    checkLogOutput(values, review);
    checkMonitoring(values, review);
    checkClientPorts(values, review);
    checkLinks(values, review);
    checkLameDuck(values, review);
    const jetstream = resolveJetStream(values, review);
    checkMqtt(values.mqtt, {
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

/** How each port for clients agrees with the users that there are. */
function checkClientPorts(
  values: Values<typeof serverTable>,
  review: Review<keyof typeof serverTable>,
): void {
  const users = everyUser(values);
  const listed = users.map(({ name }) => name).filter((name) => name !== values.authorization.user);
  checkMapping("tls", values.tls, users, review);
  for (const port of ["websocket", "mqtt"] as const) {
    const own = values[port];
    checkPortLogin(port, own, listed, hasOperator(values), review);
    if (own?.authorization.user === undefined) checkMapping(port, own?.tls, users, review);
  }
}
