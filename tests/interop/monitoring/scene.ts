import { ask, login } from "../../compat/system/support.ts";
import { PATIENT } from "../../support/mod.ts";

export const SCENE_CONFIG = "accounts { A { users: [{ user: a, password: a }], jetstream: enabled } }";
/** Every name that a client chooses may hold these. */
export const HOSTILE = '<img/src=x>"&';

/** A stream of five messages, whose consumer has been given two. Resolves to the client that made it. */
export async function setScene(server) {
  const client = await login(server, "a", { name: `${HOSTILE}\\\n` });
  await ask(client, "$JS.API.STREAM.CREATE.ORDERS", { name: "ORDERS", subjects: ["orders.*"] });
  const config = {
    durable_name: "billing",
    ack_policy: "explicit",
    ack_wait: 600e9,
    description: `${HOSTILE}\\\n`,
  };
  await ask(client, "$JS.API.CONSUMER.CREATE.ORDERS.billing", { stream_name: "ORDERS", config });
  for (let count = 0; count < 5; count++) await ask(client, "orders.new", "a secret payload");
  for (let count = 0; count < 2; count++) {
    await client.request("$JS.API.CONSUMER.MSG.NEXT.ORDERS.billing", "1", { ...PATIENT, noMux: true });
  }
  return client;
}
