import assert from "node:assert/strict";
import { sharedServer, until } from "../../support/mod.ts";
import { HOUR, testsOn } from "./session.ts";

const config = `
  jetstream {}
  accounts { A { jetstream { max_consumers: 1 }, users: [{ user: a, password: a }] } }
  no_auth_user: a
`;
const test = testsOn(await sharedServer({ config }), ["memory"]);

test("a mirror's durable consumer leaves the account's limit to others", async (s) => {
  await s.create({ retention: "interest" });
  await s.api("STREAM.CREATE.M", { name: "M", storage: "memory", mirror: { name: s.name } });
  await until(async () => (await s.state()).consumer_count === 1);
  await s.consumer();
  assert.equal(await s.refusal("CONSUMER.CREATE.%.D", s.consumerRequest({}, "D")), 10026);
});

test("an update neither hides a consumer nor frees it from the limits", async (s) => {
  await s.create();
  const request = (config) => ({
    stream_name: s.name,
    config: { name: "C", deliver_subject: "out", inactive_threshold: HOUR, ...config },
  });
  await s.api("CONSUMER.CREATE.%.C", request({}));
  for (const field of ["direct", "sourcing"]) {
    const { error } = await s.ask("CONSUMER.CREATE.%.C", request({ [field]: true }));
    assert.deepEqual([error?.err_code, error?.description], [10012, `${field} can not be updated`]);
  }
});
