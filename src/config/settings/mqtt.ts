import { block, type Review } from "../table/block.ts";
import { internal, setting, type Values } from "../table/declarations.ts";
import { count, duration, ZERO_IS_DEFAULT } from "../table/number_types.ts";
import { boolean } from "../table/value_types.ts";
import { domainName } from "./jetstream.ts";
import { listenSettings, warnOfNoPort } from "./link_parts.ts";
import { portLoginSettings } from "./port_login.ts";
import { tlsBlock } from "./tls.ts";

const mqttTable = {
  ...listenSettings("MQTT clients"),
  tls: setting({ type: tlsBlock("websocket"), reloads: true, about: "Serves `mqtts://`." }),
  ...portLoginSettings("MQTT clients", "The password that they must give, or its bcrypt hash."),
  ack_wait: setting({
    aliases: ["ackwait"],
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    default: 30_000,
    reloads: true,
    about: "After how long an unacknowledged message is delivered again.",
  }),
  max_ack_pending: setting({
    aliases: ["max_pending", "max_inflight"],
    type: count({ ...ZERO_IS_DEFAULT, max: 0xffff }),
    default: 1024,
    reloads: true,
    about: "How many messages of QoS 1 and 2 a client may have unacknowledged.",
  }),
  js_api_timeout: setting({
    aliases: ["api_timeout"],
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    default: 5000,
    reloads: false,
    about: "How long JetStream has to answer.",
  }),
  js_domain: setting({
    type: domainName,
    unset: "the server's own JetStream",
    reloads: false,
    about: "The JetStream domain that holds sessions and messages.",
  }),
  stream_replicas: setting({
    type: count({ zero: "default", negative: "default", max: 5 }),
    unset: "one for each server in `routes`, up to 3",
    reloads: true,
    about: "The replicas of MQTT's streams, when they are created.",
  }),
  consumer_replicas: internal({
    type: count({ zero: "value", negative: "value" }),
    about: "A consumer has the replicas of its stream.",
  }),
  consumer_memory_storage: setting({
    type: boolean,
    default: false,
    reloads: true,
    about: "Keeps the state of new subscriptions in memory.",
  }),
  consumer_inactive_threshold: setting({
    aliases: ["consumer_auto_cleanup"],
    type: duration(ZERO_IS_DEFAULT, "discouraged"),
    unset: "for ever",
    reloads: true,
    about: "How long messages are kept for a subscription whose client is away.",
  }),
  reject_qos2_publish: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Closes a client that publishes at QoS 2.",
  }),
  downgrade_qos2_subscribe: setting({
    type: boolean,
    default: false,
    reloads: false,
    about: "Grants QoS 1 to a subscription that asks for 2.",
  }),
};

type MqttKey = keyof typeof mqttTable;

function finishMqtt(values: Values<typeof mqttTable>, review: Review<MqttKey>) {
  const { port } = values;
  if (port !== undefined) return { ...values, port };
  warnOfNoPort("mqtt", Object.keys(mqttTable) as MqttKey[], review);
  return undefined;
}

export type MqttOptions = Readonly<NonNullable<ReturnType<typeof finishMqtt>>>;

export const mqttSettings = {
  mqtt: setting({
    type: block(mqttTable, { finish: finishMqtt }),
    unset: "off",
    reloads: true,
    about: "A port for clients that speak MQTT 3.1.1 or 5.0.",
  }),
};

/** What `checkMqtt` must know of the other settings. */
export interface MqttSurroundings {
  readonly hasServerName: boolean;
  readonly isInCluster: boolean;
  readonly hasLeafNodes: boolean;
  readonly hasJetStream: boolean;
}

export function checkMqtt(
  mqtt: MqttOptions | undefined,
  around: MqttSurroundings,
  review: Review<"mqtt">,
): void {
  if (mqtt === undefined) return;
  const reject = (problem: string) => review.error(["mqtt"], problem);
  if (around.isInCluster && !around.hasServerName) reject("mqtt needs server_name in a cluster");
  if (!around.hasJetStream && !around.isInCluster && !around.hasLeafNodes) {
    reject("mqtt needs JetStream, on this server or on one that it is linked to");
  }
}
