// Auth callout where natter promises more than nats-server does.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { createAccount } from "@nats-io/jwt";
import { serveCallouts } from "../../support/callout_service.ts";
import { assertVerdicts, inSeconds, rawAs, VIOLATION } from "../../support/credentials.ts";
import { connectLine, connectTo, pub, RawClient, startServer, until } from "../../support/mod.ts";

const issuer = createAccount();

function configFor(signer, authUsers = "[service, unlisted]") {
  return `authorization {
    timeout: 30
    users: [{ user: service, password: secret }]
    auth_callout { issuer: ${signer.getPublicKey()}, auth_users: ${authUsers} }
  }`;
}

test("the issued limits and expiry hold, and a reload asks again only for a new issuer", async () => {
  await using server = await startServer({ config: configFor(issuer) });
  await using service = await connectTo(server, { user: "service", pass: "secret" });
  const plans = {
    plain: {},
    brief: {
      get options() {
        return { aud: "$G", exp: inSeconds(3) };
      },
    },
    limited: { claims: { subs: 1 } },
  };
  const requests = await serveCallouts(
    service,
    { issuer },
    ({ connect_opts }) => ({ options: { aud: "$G" }, ...plans[connect_opts.user] }),
  );
  // On a busy machine, its seconds can run out on the way.
  using brief = await until(() => rawAs(server, { user: "brief" }).catch(() => undefined));
  using limited = await rawAs(server, { user: "limited" });
  assert.deepEqual(await limited.exchange("SUB a 1\r\nSUB b 2\r\n"), [
    "-ERR 'maximum subscriptions exceeded'",
  ]);
  await assertVerdicts(server, {
    admitted: { plain: { user: "plain" } },
    refused: { "in auth_users, but no user": { user: "unlisted" } },
  });
  assert.deepEqual(await brief.lastWords(), ["-ERR 'User Authentication Expired'"]);

  const asked = requests.length;
  assert(await server.reload(configFor(issuer, "[service]")));
  assert.deepEqual([await limited.exchange(), requests.length], [[], asked]);
  assert(await server.reload(configFor(createAccount())));
  assert.deepEqual(await limited.lastWords(), [VIOLATION]);
});

test("a reload during a callout holds before the client's waiting input is handled", async () => {
  await using server = await startServer({ config: configFor(issuer) });
  await using service = await connectTo(server, { user: "service", pass: "secret" });
  const news = service.subscribe("news");
  const reloaded = Promise.withResolvers();
  const requests = await serveCallouts(service, { issuer }, () => reloaded.promise);
  using client = await RawClient.open(server);
  await client.send(`${connectLine({ user: "guest" })}${pub("news")}PING\r\n`);
  await until(() => requests.length > 0);
  assert(await server.reload(configFor(createAccount())));
  reloaded.resolve({ options: { aud: "$G" } });
  assert.deepEqual(await client.lastWords(), [VIOLATION]);
  await service.flush();
  assert.equal(news.getReceived(), 0);
});

test("a trace leaves out the requests, which hold passwords", async () => {
  await using server = await startServer({ config: `trace: true\n${configFor(issuer)}` });
  await using service = await connectTo(server, { user: "service", pass: "secret" });
  await serveCallouts(service, { issuer }, () => ({ options: { aud: "$G" } }));
  using client = await rawAs(server, { user: "guest", pass: "guestsecret" });
  await client.exchange(pub("last"));
  await server.waitForLog("PUB last");
  assert.match(server.log, /MSG \$SYS\.REQ\.USER\.AUTH/);
  const decoded = server.log.split(".").map((part) => Buffer.from(part, "base64url").toString());
  assert(!decoded.some((text) => text.includes("guestsecret")));
});
