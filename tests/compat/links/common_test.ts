// What routes, leaf nodes and gateways all do.

import assert from "node:assert/strict";
import { test } from "node:test";
import { checkAccounts, checkMessaging, checkRestarts } from "../../support/link_checks.ts";
import { LINK_KINDS, LinkPair } from "../../support/link_pair.ts";
import { connectLine, RawClient, reachAll } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

const net = Network.shared();
const PORT_NAMES = { route: "route", leaf: "leaf node", gateway: "gateway" };

for (const kind of LINK_KINDS) {
  let starting;
  const shared = () => starting ??= LinkPair.start(net, kind);

  test(`${kind}: wildcards, headers, requests and queue groups cross`, async () => {
    await checkMessaging(await (await shared()).clients());
  });

  test(`${kind}: accounts stay apart, but for their imports`, async () => {
    const pair = await shared();
    await checkAccounts(await pair.clients("A"), await pair.clients("B"));
  });

  test(`${kind}: a client on the link's port is told so`, async () => {
    const { port } = await shared();
    using client = await RawClient.open({ host: "127.0.0.1", port });
    const frames = await client.lastWords(connectLine({ lang: "go", user: "A", pass: "A" }));
    assert(frames.includes(`-ERR 'attempted to connect to ${PORT_NAMES[kind]} port'`), `${frames}`);
  });

  test(`${kind}: garbage on the link's port costs only its own connection`, async () => {
    const pair = await shared();
    const before = await pair.linkIds(pair.acceptor);
    const garbage = [
      "GET / HTTP/1.1\r\n\r\n",
      "\0\xff\x01\r\n",
      "CONNECT {\r\n",
      "RMSG A a -1\r\n",
      "LMSG\r\n",
    ];
    for (const text of [...garbage, `INFO ${"x".repeat(200_000)}`]) {
      using stranger = await RawClient.open({ host: "127.0.0.1", port: pair.port });
      await stranger.lastWords(text);
    }
    await reachAll(...await pair.clients());
    assert.deepEqual(await pair.linkIds(pair.acceptor), before);
  });

  test(`${kind}: interest is whole again after either end has been killed`, async () => {
    await checkRestarts(await shared());
  });
}
