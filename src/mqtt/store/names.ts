// Where MQTT's state lives in JetStream. The names are nats-server's, so that each can use the other's store.

export const PRIVATE_PREFIX = "$MQTT.";
export const DELIVERY_PREFIX = "$MQTT.sub.";

export interface StreamPlan {
  readonly name: string;
  readonly prefix: string;
  readonly config: object;
}

const LATEST_ONLY = { retention: "limits", max_msgs_per_subject: 1 };

export const SESSIONS: StreamPlan = { name: "$MQTT_sess", prefix: "$MQTT.sess.", config: LATEST_ONLY };
export const RETAINED: StreamPlan = { name: "$MQTT_rmsgs", prefix: "$MQTT.rmsgs.", config: LATEST_ONLY };
/** Messages of QoS 1 and 2, until each subscription's consumer has acknowledged them. */
export const MESSAGES: StreamPlan = {
  name: "$MQTT_msgs",
  prefix: "$MQTT.msgs.",
  config: { retention: "interest" },
};
/** Messages of QoS 2 between their PUBLISH and their PUBREL. A repeated one is refused. */
export const UNRELEASED: StreamPlan = {
  name: "$MQTT_qos2in",
  prefix: "$MQTT.qos2.in.",
  config: { ...LATEST_ONLY, discard: "new", discard_new_per_subject: true },
};
/** The PUBRELs that subscribers are owed. */
export const RELEASES: StreamPlan = {
  name: "$MQTT_out",
  prefix: "$MQTT.out.",
  config: { retention: "interest" },
};
