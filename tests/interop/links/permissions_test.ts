import assert from "node:assert/strict";
import { test } from "node:test";
import { crossing } from "../../support/link_checks.ts";
import { LinkPair } from "../../support/link_pair.ts";
import { until } from "../../support/mod.ts";
import { Network } from "../../support/network.ts";

test("natter keeps out the denied imports that the reference sends for a wildcard, and each follows the other's reload", async () => {
  await using net = new Network();
  const denying = (subject) => `permissions { import { deny: "${subject}" } }`;
  const pair = await LinkPair.start(net, "route", {
    target: [undefined, "reference"],
    link: [denying("in.a"), ""],
  });
  const [natter, reference] = await pair.clients();
  const heard = [];
  natter.subscribe("in.*", { callback: (_error, { subject }) => void heard.push(subject) });
  await crossing(reference, natter, "in.a", "in.b");
  assert.deepEqual(heard.splice(0), ["in.b"]);

  for (const end of pair.ends) assert(await end.reload(pair.configOf(end, { link: denying("in.b") })));
  for (const end of pair.ends) {
    await until(async () => (await pair.links(end)).every((route) => route.import?.deny[0] === "in.b"));
  }
  await crossing(reference, natter, "in.a", "in.b");
  assert.deepEqual(heard, ["in.a"]);
});
