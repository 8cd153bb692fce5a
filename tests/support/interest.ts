import { randomUUID } from "node:crypto";
import type { NatsConnection } from "@nats-io/transport-node";
import { until } from "./until.ts";

/**
 * Waits until a message from one client reaches another in its account, whatever links lie between them. Links
 * keep order, so by then the publisher's server knows of the subscriber's earlier subscriptions, and the
 * publisher's earlier messages have come. It uses a subject under `probe.`.
 */
export async function reach(publisher: NatsConnection, subscriber: NatsConnection): Promise<void> {
  const subject = `probe.${randomUUID()}`;
  let hasArrived = false;
  const subscription = subscriber.subscribe(subject, { callback: () => void (hasArrived = true) });
  await subscriber.flush();
  await until(() => {
    if (!hasArrived) publisher.publish(subject);
    return hasArrived;
  }, `a message from ${publisher.info?.server_name} to ${subscriber.info?.server_name}`);
  subscription.unsubscribe();
}

/** `reach` between every two of the clients, both ways. */
export async function reachAll(...clients: NatsConnection[]): Promise<void> {
  await Promise.all(clients.flatMap((from) => clients.map((to) => reach(from, to))));
}
