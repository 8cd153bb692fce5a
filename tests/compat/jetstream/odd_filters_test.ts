import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { gist, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream { store_dir: store }" }));

test("a filter with tokens after its > matches nothing", async (s) => {
  await s.create();
  await s.fill("aab");
  const filter = s.on(">.x");
  assert.equal((await s.state({ subjects_filter: filter })).subjects, undefined);
  assert.equal((await s.api("STREAM.PURGE.%", { filter })).purged, 0);
  assert.deepEqual(await s.held(), [1, 2, 3]);
  for (const field of ["next_by_subj", "last_by_subj"]) {
    assert.equal(await s.refusal("STREAM.MSG.GET.%", { [field]: filter }), 10037, field);
  }
});

test("a stored subject that has a * in it has a last message of its own", async (s) => {
  await s.create({ allow_direct: true });
  await s.fill("*a*");
  const query = { multi_last: [s.on(">")], up_to_seq: 2 };
  await s.send(`$JS.API.DIRECT.GET.${s.name}`, query).expect("*", "a", "204 EOB");
});

test("filters in another order are the same filters", async (s) => {
  const filters = [s.on("a"), s.on("b")];
  await s.create();
  await s.fill("aabb");
  for (const filter_subjects of [filters, filters.toReversed()]) {
    await s.consumer({ deliver_policy: "last_per_subject", filter_subjects });
  }
  assert.deepEqual((await s.drain()).map(gist), [2, 4]);
});
