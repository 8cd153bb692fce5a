import assert from "node:assert/strict";
import { sharedServer } from "../../support/mod.ts";
import { assertHas, fieldsOf, testsOn } from "./session.ts";

const test = testsOn(await sharedServer({ config: "jetstream {}" }));

const END = "204 EOB";
const get = (s, query) => s.send(`$JS.API.DIRECT.GET.${s.name}`, query);
const timeOf = async (s, seq) => (await s.api("STREAM.MSG.GET.%", { seq })).message.time;

/** Each payload is its message's sequence. */
async function prepare(s, letters) {
  await s.create({ allow_direct: true });
  for (const [index, letter] of [...letters].entries()) await s.publish(letter, `${index + 1}`);
}

test("direct get is served only while the stream allows it", async (s) => {
  await s.create();
  await s.fill("a");
  assert.equal((await get(s, { seq: 1 }).next()).headers.code, 503);
  await s.update({ allow_direct: true });
  await get(s, { seq: 1 }).expect("a");
});

test("the answer is the message, with its place in the header", async (s) => {
  await prepare(s, "");
  await s.publish("a", "body", { Colour: "red" });
  assert.deepEqual(fieldsOf((await get(s, { seq: 1 }).expect("body"))[0]), {
    "Colour": "red",
    "Nats-Stream": s.name,
    "Nats-Subject": s.on("a"),
    "Nats-Sequence": "1",
    "Nats-Time-Stamp": await timeOf(s, 1),
  });
  assert.deepEqual(fieldsOf((await get(s, { seq: 1, no_hdr: true }).expect("body"))[0]), {});
});

test("one message is found by subject or time, or a status says why not", async (s) => {
  await prepare(s, "abab");
  await get(s, { last_by_subj: s.on("a") }).expect("3");
  await get(s, { next_by_subj: s.on("b"), seq: 3 }).expect("4");
  await get(s, { start_time: await timeOf(s, 2) }).expect("2");
  await get(s, { seq: 9 }).expect("404 Message Not Found");
  await get(s, "").expect("408 Empty Request");
  await get(s, "{").expect("408 Malformed Request");
  await get(s, { seq: 1, last_by_subj: "a" }).expect("408 Bad Request");
  const last = (ending, body) => s.send(`$JS.API.DIRECT.GET.${s.name}.${s.on(ending)}`, body);
  await last("a").expect("3");
  await last("z").expect("404 Message Not Found");
  await last("a", { seq: 1 }).expect("408 Bad Request");
});

test("a batch says what is left after each message and at its end", async (s) => {
  await prepare(s, "ababab");
  const batch = await get(s, { seq: 2, batch: 2, next_by_subj: s.on("b") }).expect("2", "4", END);
  assert.deepEqual(
    batch.map(fieldsOf).map((fields) => [fields["Nats-Num-Pending"], fields["Nats-Last-Sequence"]]),
    [["2", "0"], ["1", "2"], ["1", "4"]],
  );
  await get(s, { seq: 5, batch: 9 }).expect("5", "6", END);
  await get(s, { start_time: await timeOf(s, 6), batch: 9 }).expect("6", END);
  await get(s, { seq: 1, batch: 9, max_bytes: s.on("a").length + 2 }).expect("1", "2", END);
  await get(s, { seq: 7, batch: 9 }).expect("404 Message Not Found");
});

test("the last messages of several subjects are read as of one moment", async (s) => {
  await prepare(s, "abcabc");
  const multi_last = [s.on("a"), s.on("c")];
  const answers = await get(s, { multi_last }).expect("4", "6", END);
  assertHas(fieldsOf(answers[2]), {
    "Nats-Num-Pending": "0",
    "Nats-Last-Sequence": "6",
    "Nats-UpTo-Sequence": "6",
  });
  await get(s, { multi_last, up_to_seq: 5 }).expect("3", "4", END);
  await get(s, { multi_last, up_to_time: await timeOf(s, 4) }).expect("1", "3", END);
  await get(s, { multi_last: [s.on("*")], batch: 2 }).expect("4", "5", END);
  await get(s, { multi_last: [s.on("*")], seq: 6 }).expect("6", END);
  await get(s, { multi_last: [s.on("z")] }).expect("404 No Results");
});

test("more than 1024 last messages are too many, but later subjects do not count", async (s) => {
  await prepare(s, "");
  for (let key = 0; key < 5000; key++) s.nc.publish(s.on(key), `${key + 1}`);
  await s.publish("last");
  await get(s, { multi_last: [s.on("*")] }).expect("413 Too Many Results");
  await get(s, { multi_last: [s.on("*")], up_to_seq: 1025 }).expect("413 Too Many Results");
  await get(s, { multi_last: [s.on("*")], up_to_seq: 2 }).expect("1", "2", END);
});
