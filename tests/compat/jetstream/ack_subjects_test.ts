import assert from "node:assert/strict";
import { test } from "node:test";
import { startServer } from "../../support/mod.ts";
import { assertHas, gist, SECOND, Session } from "./session.ts";

/** The domain, or `_` without one, and the hash of the account `$G`. */
const QUALIFIER = "szMpdrwD";

for (const [isOffered, domain] of [[false, "_"], [true, "hub"]]) {
  test(`acks are taken in both formats when the ${isOffered ? "newer" : "older"} is offered`, async () => {
    const jetstream = `jetstream { ${domain === "_" ? "" : `domain: ${domain}`} }`;
    await using server = await startServer({
      config: `${jetstream}\nfeature_flags { js_ack_fc_v2: ${isOffered} }`,
    });
    await using s = await Session.open(server);
    const [plain, qualified] = [`${s.name}.C`, `${domain}.${QUALIFIER}.${s.name}.C`];
    const offered = isOffered ? qualified : plain;
    await s.create();
    await s.fill("abc");
    await s.consumer();
    const numbers = (await s.drain()).map(({ reply }) => {
      assert.ok(reply.startsWith(`$JS.ACK.${offered}.1.`), reply);
      return reply.split(".").slice(-5).join(".");
    });
    await s.ack({ reply: `$JS.ACK.${plain}.${numbers[0]}` });
    await s.ack({ reply: `$JS.ACK.${qualified}.${numbers[1]}` });
    await s.ack({ reply: `$JS.ACK.${qualified}.${numbers[2]}.more` });
    assertHas(await s.info(), { ack_floor: { stream_seq: 3 }, num_ack_pending: 0 });

    await s.api("STREAM.PURGE.%");
    await s.api("CONSUMER.DELETE.%.C");
    const inbox = await s.pushed({ ack_policy: "none", flow_control: true, idle_heartbeat: 60 * SECOND });
    for (let count = 0; count < 12; count++) await s.publish("a", "x".repeat(500_000));
    let question;
    while (gist(question = await inbox.next()) !== "100 FlowControl Request");
    assert.equal(question.reply.slice(0, -4), `$JS.FC.${offered}.`);
    s.nc.publish(question.reply);
    for (let message; gist(message = await inbox.next()) !== 15;) {
      if (message.headers?.code) s.nc.publish(message.reply);
    }
  });
}
