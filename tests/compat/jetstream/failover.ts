import assert from "node:assert/strict";
import { headers } from "@nats-io/transport-node";
import { until } from "../../support/mod.ts";
import { placeOf, SECOND } from "./session.ts";

const ATTEMPT_MILLIS = 1000;

/** Any request can be lost or refused around an election, so each is repeated until it has a good answer. */
function insist(s, subject, body = "", fields = {}) {
  const head = headers();
  for (const [name, value] of Object.entries(fields)) head.set(name, value);
  const text = typeof body === "string" ? body : JSON.stringify(body);
  return until(async () => {
    const reply = await s.nc.request(subject, text, { headers: head, timeout: ATTEMPT_MILLIS }).catch(
      () => {},
    );
    const answer = reply && (reply.data.length === 0 ? {} : reply.json());
    return answer?.error === undefined && answer;
  }, `an answer on ${subject}`);
}

export const call = (s, route, body) => insist(s, `$JS.API.${route.replace("%", s.name)}`, body);
export const publish = (s, id) => insist(s, s.on("a"), `${id}`, { "Nats-Msg-Id": `${id}` });

/** Resolves to the leader's name, once the other replicas are level with it. */
export async function settled(s, route) {
  const { cluster: { leader } } = await until(async () => {
    const info = await call(s, route);
    return info.cluster?.leader && info.cluster.replicas?.every(({ current, lag }) => current && !lag) &&
      info;
  });
  return leader;
}

export async function prepare(s, settings = {}) {
  await call(s, "STREAM.CREATE.%", s.streamConfig({ num_replicas: 3, ...settings }));
  await call(s, "CONSUMER.CREATE.%.C", s.consumerRequest({ ack_wait: SECOND / 2 }));
  for (const id of [1, 2, 3, 4]) assert.equal((await publish(s, id)).seq, id);
  // nats-server learns an ID from its message, so each replica must have seen that before it goes.
  await settled(s, "STREAM.INFO.%");
}

/** Pulls until each wanted message has come, and has the ack of each confirmed. Returns all that came. */
export async function work(s, wanted) {
  const [seen, left] = [new Set(), new Set(wanted)];
  const inbox = s.listen();
  let pulledAt = -Infinity;
  await until(async () => {
    if (performance.now() - pulledAt > 300) {
      const request = JSON.stringify({ batch: 10, expires: SECOND / 4 });
      s.nc.publish(`$JS.API.CONSUMER.MSG.NEXT.${s.name}.C`, request, { reply: inbox.subject });
      pulledAt = performance.now();
    }
    for (const delivery of inbox.messages.splice(0).filter(({ reply }) => reply)) {
      const { stream } = placeOf(delivery);
      seen.add(stream);
      if (left.delete(stream)) await insist(s, delivery.reply, "+ACK");
    }
    return left.size === 0;
  }, () => `deliveries of ${[...left]}`);
  inbox.subscription.unsubscribe();
  return [...seen].sort();
}
