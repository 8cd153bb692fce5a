import assert from "node:assert/strict";
import { test } from "node:test";
import { checkMessaging, Ear, numbers } from "../../support/link_checks.ts";
import { LinkPair } from "../../support/link_pair.ts";
import { reach } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

const SLOW_IS_FAST = '{ mode: s2_auto, rtt_thresholds: ["0s", "1m"] }';
const ALL_IS_NEAR = '{ mode: s2_auto, rtt_thresholds: ["1m"] }';

/** What the acceptor and the dialler are set to, and what each then uses. */
const CASES = [
  ["route", ["accept", "s2_better"], ["s2_better", "s2_better"]],
  ["route", ["s2_best", SLOW_IS_FAST], ["s2_best", "s2_fast"]],
  ["leaf", ["s2_fast", "accept"], ["s2_fast", "s2_fast"]],
  ["leaf", [ALL_IS_NEAR, ALL_IS_NEAR], ["s2_uncompressed", "s2_uncompressed"]],
  ["leaf", ["off", "s2_best"], ["off", "off"]],
];

for (const [kind, settings, modes] of CASES) {
  test(`${kind}: ${settings.join(" and ")} agree on ${modes.join(" and ")}`, async () => {
    await using net = new Network();
    const link = settings.map((setting) => `compression: ${setting}`);
    const pair = await LinkPair.start(net, kind, { link, isRelayed: true });
    const clients = await pair.clients();
    if (modes[0] !== "off") await checkMessaging(clients);
    for (const [at, end] of pair.ends.entries()) {
      assert.deepEqual([...new Set((await pair.links(end)).map(({ compression }) => compression))], [
        modes[at],
      ]);
      const [from, to] = [clients[at], clients[1 - at]];
      const ear = new Ear(to, `text.${at}`);
      await reach(from, to);
      const before = pair.relay.byteCount;
      const text = "the same words again ".repeat(1000);
      for (const _ of numbers(20)) from.publish(`text.${at}`, text);
      await reach(from, to);
      assert.deepEqual(ear.texts, Array(20).fill(text));
      const share = (pair.relay.byteCount - before) / (20 * text.length);
      assert(/off|uncompressed/.test(modes[at]) ? share > 1 : share < 0.5, `${share} of the bytes crossed`);
    }
  });
}
