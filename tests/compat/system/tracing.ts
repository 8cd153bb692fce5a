import { randomUUID } from "node:crypto";
import { headers } from "@nats-io/transport-node";
import { until } from "../../support/mod.ts";
import { watch } from "./support.ts";

/** Resolves to every server's event, in the order of their hops. `ready` runs once the destination is listened to. */
export async function trace(client, subject, { only = false, fields = {}, ready = async () => {} } = {}) {
  const destination = `trace.${randomUUID()}.events`;
  const { seen } = await watch(client, destination);
  await ready();
  const header = headers();
  const all = { "Nats-Trace-Dest": destination, ...only && { "Nats-Trace-Only": "true" }, ...fields };
  for (const [name, value] of [...Object.entries(all), ["Custom", "1"], ["Custom", "2"]]) {
    header.append(name, value);
  }
  client.publish(subject, "hello", { headers: header });
  await until(
    () => seen.length > 0 && seen.length === seen.reduce((sum, { hops = 0 }) => sum + hops, 1),
    () => `the trace of ${subject}: ${JSON.stringify(seen)}`,
  );
  return seen.sort((a, b) => hopOf(a).localeCompare(hopOf(b)));
}

export function hopOf({ request }) {
  return request.header["Nats-Trace-Hop"]?.[0] ?? "";
}

/** Without their times and connection IDs. */
export function stepsOf({ events }) {
  return events.map(({ ts: _ts, cid: _cid, ...step }) => step);
}
