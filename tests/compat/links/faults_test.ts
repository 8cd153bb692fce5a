import assert from "node:assert/strict";
import { test } from "node:test";
import { checkRecovery, crossing, Ear } from "../../support/link_checks.ts";
import { LINK_KINDS, LinkPair } from "../../support/link_pair.ts";
import { reach, reachAll, until } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

/** Waits until one end has given up every connection that it had before the fault. */
async function dropsAfter(pair, end, fault) {
  const before = await pair.linkIds(end);
  await fault();
  await until(async () => !(await pair.linkIds(end)).some((id) => before.includes(id)), () => end.log);
}

for (const kind of LINK_KINDS) {
  test(`${kind}: a link that carries garbage is dropped and made again`, async () => {
    await using net = new Network();
    const pair = await LinkPair.start(net, kind, { isRelayed: true });
    const garbage = "\r\n\x01garbage\r\n".repeat(100);
    await checkRecovery(pair, 1, () => dropsAfter(pair, pair.dialler, () => pair.relay.inject(garbage)));
  });

  test(`${kind}: a peer that hangs is found by pings, and linked again when it wakes`, async () => {
    await using net = new Network();
    const pair = await LinkPair.start(net, kind, { config: ['ping_interval: "300ms"', ""] });
    pair.dialler.signal("SIGSTOP");
    await until(async () => (await pair.links(pair.acceptor)).length === 0, () => pair.acceptor.log);
    // From here on, a busy machine must not look like a hang.
    assert(await pair.acceptor.reload(pair.configOf(pair.acceptor, { config: "" })));
    pair.dialler.signal("SIGCONT");
    await pair.formed();
    await reachAll(...await pair.clients());
  });

  test(`${kind}: a link that takes nothing is dropped, and the publisher stays`, async () => {
    await using net = new Network();
    const slow = 'write_deadline: "500ms", write_timeout: close';
    const pair = await LinkPair.start(net, kind, {
      isRelayed: true,
      link: kind === "leaf" ? "compression: off" : slow,
      config: slow,
    });
    const [subscriber, publisher] = await pair.clients();
    const ear = new Ear(subscriber, "flood");
    await reach(publisher, subscriber);
    pair.relay.freeze();
    const payload = new Uint8Array(512 * 1024);
    await until(async () => {
      publisher.publish("flood", payload);
      await publisher.flush();
      return (await pair.dialler.report("/varz")).slow_consumers > 0;
    }, () => pair.dialler.log);
    ear.stop();
    pair.relay.cut();
    await pair.formed();
    await reachAll(publisher, subscriber);
    assert.deepEqual(await crossing(publisher, subscriber, "after"), ["after"]);
  });
}
