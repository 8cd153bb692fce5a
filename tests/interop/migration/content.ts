import { createHash } from "node:crypto";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";
import { headers } from "@nats-io/transport-node";
import { api, pull, request } from "../../compat/jetstream/backups.ts";
import { until } from "../../support/mod.ts";
import { PATIENCE_MILLIS } from "../../support/until.ts";

const HOUR = 3600e9;
export const SECRET = "confidential";
export const STREAMS = ["EMPTY", "JOBS", "KV_settings", "OBJ_files", "ORDERS", "PURGED", "ÉTÉ"];

/** Gives an account streams that have been through everything that leaves a trace in a store. */
export async function fill(nc) {
  const js = jetstream(nc, { timeout: PATIENCE_MILLIS });
  const { streams, consumers } = await jetstreamManager(nc, { timeout: PATIENCE_MILLIS });
  const publish = (count, subjectOf, payload = `${SECRET} `.repeat(40)) =>
    Promise.all(Array.from({ length: count }, (_, at) => {
      const fields = at % 3 === 0 ? { headers: headers(), msgID: `${subjectOf(at)}/${at}` } : {};
      return js.publish(subjectOf(at), payload.slice(at % 64), fields);
    }));
  const answer = (delivery, verdict = "+ACK") => request(nc, delivery.reply, verdict);
  const addConsumer = (stream, durable_name, config = {}) =>
    consumers.add(stream, { durable_name, ack_policy: "explicit", ack_wait: HOUR, ...config });

  // Under such a limit the reference's blocks are small, so there are several, and the full ones are compressed.
  await streams.add({
    name: "ORDERS",
    subjects: ["orders.*"],
    max_bytes: 120_000,
    compression: "s2",
    duplicate_window: HOUR,
    metadata: { a: "b" },
  });
  await publish(260, (at) => `orders.${at % 5}`);
  await streams.purge("ORDERS", { filter: "orders.4", keep: 3 });
  for (const seq of [101, 102, 151, 260]) await streams.deleteMessage("ORDERS", seq, seq % 2 === 0);
  await addConsumer("ORDERS", "worker", { max_deliver: 5 });
  const deliveries = [];
  for (let count = 0; count < 6; count++) deliveries.push(await pull(nc, "ORDERS", "worker"));
  for (const at of [0, 1, 4]) await answer(deliveries[at]);
  await answer(deliveries[3], "-NAK");
  await pull(nc, "ORDERS", "worker");
  await addConsumer("ORDERS", "fresh", { filter_subject: "orders.2" });
  await addConsumer("ORDERS", "é".repeat(60), { ack_policy: "none" });
  await pull(nc, "ORDERS", "é".repeat(60));

  await streams.add({ name: "JOBS", subjects: ["jobs"], retention: "workqueue" });
  await publish(8, () => "jobs");
  await addConsumer("JOBS", "taker");
  await pull(nc, "JOBS", "taker");
  for (let count = 0; count < 2; count++) await answer(await pull(nc, "JOBS", "taker"));
  await until(async () => (await api(nc, "STREAM.INFO.JOBS")).state.messages === 6, "the acked jobs to go");

  await streams.add({ name: "EMPTY", first_seq: 1000 });
  await streams.add({ name: "PURGED", subjects: ["purged"] });
  await publish(5, () => "purged");
  await streams.purge("PURGED");
  await streams.add({ name: "ÉTÉ", subjects: ["été.>"] });
  await publish(10, (at) => `été.${at}`, "");
  await streams.purge("ÉTÉ", { seq: 4 });

  const settings = await new Kvm(js).create("settings", { history: 3 });
  for (let round = 0; round < 5; round++) {
    for (const key of ["a", "b", "c"]) await settings.put(key, `${round}`);
  }
  await settings.delete("b");
  await settings.purge("c");
  const files = await new Objm(js).create("files");
  const noise = createHash("shake256", { outputLength: 300_000 }).digest();
  await files.putBlob({ name: "replaced" }, noise.subarray(0, 1000));
  for (const name of ["kept", "replaced"]) await files.putBlob({ name }, noise);
}
