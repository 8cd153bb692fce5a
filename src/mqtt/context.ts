import type { ClientContext } from "../core/client_context.ts";

export interface MqttSettings {
  /** Tells this server's records and reply subjects from those of others. */
  readonly serverName: string;
  readonly ackWaitMillis: number;
  readonly maxAckPending: number;
  readonly apiTimeoutMillis: number;
  readonly streamReplicas: number;
  readonly keepsConsumersInMemory: boolean;
  readonly consumerInactivityMillis: number | undefined;
  readonly rejectsQos2: boolean;
  readonly downgradesQos2: boolean;
  /** Under an operator, the password is a bearer JWT. */
  readonly takesJwts: boolean;
  /** `asked` is the domain to send an account's requests to, and `named` the one in its sessions' subjects. */
  domainsOf(account: string): { readonly asked: string | undefined; readonly named: string | undefined };
}

/** All that MQTT needs from the server. */
export interface MqttContext extends Omit<ClientContext, "infoFor"> {
  /** A reload replaces it. */
  readonly mqtt: MqttSettings;
}
