import assert from "node:assert/strict";
import { test } from "node:test";
import { headers } from "@nats-io/transport-node";
import { connectAs, inSeconds, Operator } from "../../support/credentials.ts";
import { startServer } from "../../support/mod.ts";
import { ask, assertHas, watch } from "./support.ts";

test("under an operator, reports and events give names for keys, and a JWT can turn tracing on", async () => {
  const operator = new Operator();
  const [system, shop] = [
    await operator.account("SYS"),
    await operator.account("shop", { trace: { dest: "traces" } }),
  ];
  await using server = await startServer({
    config: `${await operator.config()}\nsystem_account: ${system.key}`,
  });
  await using sys = await connectAs(server, await system.user());
  const events = await watch(sys, `$SYS.ACCOUNT.${shop.key}.CONNECT`);
  const user = await shop.user({}, { name: "ann", exp: inSeconds(3600) });
  await using client = await connectAs(server, user);
  assertHas((await events.next()).client, {
    acc: shop.key,
    user: user.key,
    name_tag: "shop",
    issuer_key: shop.key,
  });

  const { data } = await ask(client, "$SYS.REQ.USER.INFO");
  assertHas(data, { user: user.key, user_name: "ann", account: shop.key, account_name: "shop" });
  assert(data.expires > 3000e9 && data.expires <= 3601e9);
  const { account_detail: detail } = await server.report(`/accountz?acc=${shop.key}`);
  assertHas(detail, { jwt: shop.jwt, issuer_key: operator.key, name_tag: "shop", expired: false });
  assert.equal(detail.decoded_jwt.sub, shop.key);
  assert.equal((await server.report("/varz")).trusted_operators_claim[0].sub, operator.key);

  const traces = await watch(client, "traces");
  const fields = headers();
  fields.set("traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01");
  client.publish("orders", "", { headers: fields });
  assert.equal((await traces.next()).events[0].subj, "orders");
});
