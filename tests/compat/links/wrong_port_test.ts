import assert from "node:assert/strict";
import { test } from "node:test";
import { LinkPair } from "../../support/link_pair.ts";
import { connectLine, RawClient } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

const net = Network.shared();

for (const [kind, name] of [["route", "Route"], ["leaf", "leafnode"]]) {
  test(`${kind}: a gateway on the link's port is told so`, async () => {
    const { port } = await LinkPair.start(net, kind);
    using peer = await RawClient.open({ host: "127.0.0.1", port });
    const frames = await peer.lastWords(connectLine({ gateway: "west", user: "A", pass: "A" }));
    assert(
      frames.includes(`-ERR 'Rejecting connection from gateway "west" on the ${name} port'`),
      `${frames}`,
    );
  });
}
