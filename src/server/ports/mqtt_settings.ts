import { isDeepStrictEqual } from "node:util";
import type { Span } from "../../base/span.ts";
import type { Options } from "../../config/options.ts";
import { everyUser } from "../../config/settings/authorization.ts";
import { hasOperator } from "../../config/settings/operator.ts";
import { Permissions } from "../../core/permissions.ts";
import type { MqttSettings } from "../../mqtt/context.ts";

const MAX_DEFAULT_REPLICAS = 3;

/** The options must have an `mqtt` block. `clusterSize` counts the servers that this one has routes to, and itself. */
export function mqttSettings(options: Options, serverName: string, clusterSize: () => number): MqttSettings {
  const own = options.mqtt!;
  return {
    serverName,
    ackWaitMillis: own.ack_wait,
    maxAckPending: own.max_ack_pending,
    apiTimeoutMillis: own.js_api_timeout,
    get streamReplicas() {
      if (options.cluster === undefined || options.jetstream === undefined) return own.stream_replicas ?? 1;
      const known = Math.max(options.cluster.routes.length, clusterSize());
      return own.stream_replicas ?? Math.min(known, MAX_DEFAULT_REPLICAS);
    },
    keepsConsumersInMemory: own.consumer_memory_storage,
    consumerInactivityMillis: own.consumer_inactive_threshold,
    rejectsQos2: own.reject_qos2_publish,
    downgradesQos2: own.downgrade_qos2_subscribe,
    takesJwts: hasOperator(options),
    domainsOf(account) {
      const asked = options.default_js_domain.get(account) || own.js_domain;
      const isNamed = asked !== undefined || options.default_js_domain.has(account);
      return { asked, named: isNamed ? asked : options.js_domain };
    },
  };
}

/** Tells what a reload has taken from the listed users. Undefined if it has taken nothing. */
export function lostRights(
  old: Options,
  fresh: Options,
): ((user: string, subject: Span) => boolean) | undefined {
  const users = new Map(everyUser(fresh).map((user) => [user.name, user]));
  const changed = new Map<string, Permissions | undefined>();
  for (const { name, permissions } of everyUser(old)) {
    const user = users.get(name);
    if (user === undefined) changed.set(name, undefined);
    else if (user.permissions && !isDeepStrictEqual(user.permissions.publish, permissions?.publish)) {
      changed.set(name, new Permissions(user.permissions));
    }
  }
  if (changed.size === 0) return undefined;
  return (user, subject) => changed.has(user) && changed.get(user)?.mayPublish(subject) !== true;
}
