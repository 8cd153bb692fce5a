import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { sharedServer, until } from "../../support/mod.ts";
import { assertHas, fieldsOf, SECOND, Session, testsOn } from "./session.ts";

const server = await sharedServer({ config: "jetstream { store_dir: store }" });
const test = testsOn(server);
const testOnce = testsOn(server, ["file"]);

/** Another stream on the same connection, which by default listens to nothing. */
async function copyOf(s, settings) {
  const copy = new Session(s.nc, s.storage);
  await copy.create({ subjects: undefined, ...settings });
  return copy;
}

const message = async (s, seq) => (await s.api("STREAM.MSG.GET.%", { seq })).message;
const headerOf = ({ hdrs = "" }) => Buffer.from(hdrs, "base64").toString();
const untilLast = (s, sequence) =>
  until(async () => (await s.state()).last_seq === sequence, `message ${sequence}`);

async function payloads(s) {
  const messages = await Promise.all((await s.held()).map((sequence) => message(s, sequence)));
  return messages.map(({ data }) => atob(data)).join("");
}

testOnce("an unfit mirror or source is refused", async (s) => {
  const origin = await copyOf(s, { max_msg_size: 100, subjects: ["origin.>"] });
  const { name } = origin;
  const transforms = (...sources) => ({
    name,
    subject_transforms: sources.map((src) => ({ src, dest: "" })),
  });
  const cases = [
    [10034, { mirror: { name }, subjects: ["x"] }],
    [10031, { mirror: { name }, sources: [{ name }] }],
    [10143, { mirror: { name }, first_seq: 5 }],
    [10173, { mirror: { name }, allow_msg_counter: true }],
    [10198, { mirror: { name }, allow_atomic: true }],
    [10209, { mirror: { name }, allow_batched: true }],
    [10186, { mirror: { name }, allow_msg_schedules: true }],
    [10030, { mirror: { name }, max_msg_size: 99 }],
    [10142, { mirror: { name: "a.b" } }],
    [10150, { mirror: { ...transforms("a"), filter_subject: "b" } }],
    [10151, { mirror: transforms("a..b") }],
    [10152, { mirror: transforms("a.*", "*.b") }],
    [10154, { mirror: { name, subject_transforms: [{ src: "a", dest: "b.>" }] } }],
    [10213, { mirror: { name, opt_start_seq: 1, consumer: { name: "C", deliver_subject: "d" } } }],
    [10052, { mirror: { name: s.name } }],
    [10021, { mirror: { name, external: { api: "$JS.API" } } }],
    [10024, { mirror: { name, external: { api: "far", deliver: "d.*" } } }],
    [10187, { sources: [{ name }], allow_msg_schedules: true }],
    [10140, { sources: [{ name }, { name, opt_start_seq: 2 }] }],
    [10141, { sources: [{ name: "" }] }],
    [10147, { sources: [transforms("a.*", "a.b")] }],
    [10046, { sources: [{ name }], max_msg_size: 99 }],
    [10022, { sources: [{ name }, { name: "X", external: { api: "far", deliver: "origin" } }] }],
  ];
  for (const [number, settings] of cases) {
    const config = s.streamConfig({ subjects: undefined, ...settings });
    assert.equal(await s.refusal("STREAM.CREATE.%", config), number, JSON.stringify(settings));
  }
  await s.create({ sources: [{ name }] });
  const back = (source) => origin.refusal("STREAM.UPDATE.%", origin.streamConfig({ sources: [source] }));
  assert.equal(await back({ name: s.name }), 10052);
});

test("a mirror has the same sequences and times, goes on after a purge, and can be promoted", async (s) => {
  await s.create();
  await s.fill("abc");
  await s.publish("d", "d", { "Nats-Expected-Last-Sequence": 3, Own: "kept" });
  await s.api("STREAM.MSG.DELETE.%", { seq: 2 });
  const mirror = await copyOf(s, { mirror: { name: s.name } });
  await mirror.untilHeld(1, 3, 4);
  assert.deepEqual(await message(mirror, 3), await message(s, 3));
  assert.equal(headerOf(await message(mirror, 4)), "NATS/1.0\r\nOwn: kept\r\n\r\n");
  const info = await mirror.api("STREAM.INFO.%");
  assertHas(info, {
    mirror: { name: s.name, lag: 0, error: undefined },
    config: { duplicate_window: undefined },
  });
  assert(info.mirror.active >= 0);
  assert.deepEqual((await s.api("CONSUMER.NAMES.%")).consumers, []);

  await mirror.api("STREAM.PURGE.%");
  await s.fill("e");
  await mirror.untilHeld(5);
  const other = mirror.streamConfig({ subjects: undefined, mirror: { name: "OTHER" } });
  assert.equal(await mirror.refusal("STREAM.UPDATE.%", other), 10055);
  assert.equal((await mirror.update()).mirror, undefined);
  await s.fill("f");
  assertHas(await mirror.publish("own"), { seq: 6 });
});

test("a mirror or a source starts where it is told, and filters and transforms", async (s) => {
  await s.create();
  await s.fill("abcabc");
  const { name } = s;
  const subject_transforms = [{ src: s.on("a"), dest: "first" }, { src: s.on("c"), dest: "" }];
  const [bySequence, byTime, filtered, transformed] = await Promise.all([
    { mirror: { name, opt_start_seq: 5 } },
    { sources: [{ name, opt_start_time: (await message(s, 4)).time }] },
    { mirror: { name, filter_subject: s.on("b") } },
    { sources: [{ name, subject_transforms }], subject_transform: { src: "first", dest: "second" } },
  ].map((settings) => copyOf(s, settings)));
  await Promise.all([bySequence.untilHeld(5, 6), byTime.untilHeld(1, 2, 3), filtered.untilHeld(2, 5)]);
  await untilLast(transformed, 4);
  assert.deepEqual([await payloads(byTime), await payloads(transformed)], ["abc", "acac"]);
  const third = await message(transformed, 3);
  assert.equal(third.subject, "second");
  const stamp = `${name} 4 ${s.on("a")}\f${s.on("c")} first\f> ${s.on("a")}`;
  assert.equal(headerOf(third), `NATS/1.0\r\nNats-Stream-Source: ${stamp}\r\n\r\n`);
  assertHas((await transformed.api("STREAM.INFO.%")).sources[0], { name, subject_transforms });
});

test("a source that is removed and added again goes on from where it was", async (s) => {
  await s.create();
  await s.fill("ab");
  const sources = [{ name: s.name }];
  const copy = new Session(s.nc, s.storage);
  await copy.create({ sources });
  await untilLast(copy, 2);
  await copy.update();
  await s.fill("c");
  await copy.fill("x");
  await copy.update({ sources });
  await untilLast(copy, 4);
  assert.equal(await payloads(copy), "abxc");
});

testOnce("a missing origin shows as an error", async (s) => {
  await s.create({ sources: [{ name: "MISSING" }] });
  const source = await until(async () => (await s.api("STREAM.INFO.%")).sources.find(({ error }) => error));
  assertHas(source, { active: -1, error: { err_code: 10059 } });
});

testOnce(
  "a work queue gives up what its mirror has stored, through a durable that goes with the mirror",
  async (s) => {
    await s.create({ retention: "workqueue" });
    await s.fill("abc");
    const mirror = await copyOf(s, { mirror: { name: s.name } });
    await mirror.untilHeld(1, 2, 3);
    await s.untilHeld();
    const { consumers: [{ name, config }] } = await s.api("CONSUMER.LIST.%");
    assert.match(name, /^JS_MIRROR_\w{8}$/);
    assertHas(config, { ack_policy: "flow_control", metadata: { "_nats.mirror.stream": mirror.name } });
    await mirror.api("STREAM.DELETE.%");
    await until(async () => (await s.state()).consumer_count === 0);
  },
);

testOnce("a source uses a consumer that was made for it", async (s) => {
  await s.create({ retention: "interest" });
  const consumer = { name: "C", deliver_subject: `to.${s.name}` };
  const pushed = { ack_policy: "flow_control", deliver_subject: consumer.deliver_subject };
  const cases = [
    [10218, { deliver_subject: undefined }],
    [10220, { max_ack_pending: -1 }],
    [10221, { ack_wait: SECOND }],
    [10222, { max_deliver: 2 }],
  ];
  for (const [number, settings] of cases) {
    assert.equal(
      await s.refusal("CONSUMER.CREATE.%.C", s.consumerRequest({ ...pushed, ...settings })),
      number,
    );
  }
  await s.consumer({ ...pushed, max_ack_pending: 2 });
  await s.consumer({ deliver_subject: "plain", filter_subject: s.on("z") }, "PLAIN");
  await s.fill("abcdef");
  const copy = await copyOf(s, { sources: [{ name: s.name, consumer }] });
  await s.untilHeld();
  assert.equal(await payloads(copy), "abcdef");
  const unfit = await copyOf(s, {
    sources: [{ name: s.name, consumer: { name: "PLAIN", deliver_subject: "plain" } }],
  });
  await until(async () => (await unfit.api("STREAM.INFO.%")).sources[0].error?.err_code === 10217);
});

testOnce("a mirror answers direct gets for an origin that allows them", async (s) => {
  await s.create({ allow_direct: true });
  await s.fill("a");
  const mirror = await copyOf(s, { mirror: { name: s.name } });
  await mirror.untilHeld(1);
  assertHas((await mirror.api("STREAM.INFO.%")).config, { mirror_direct: true, allow_direct: false });
  await s.api("STREAM.DELETE.%");
  const answer = await s.request(`$JS.API.DIRECT.GET.${s.name}.${s.on("a")}`);
  assertHas(fieldsOf(answer), { "Nats-Stream": mirror.name, "Nats-Sequence": "1" });
});

testOnce("a counter sums its sources and its own increments", async (s) => {
  const other = new Session(s.nc, s.storage);
  const total = new Session(s.nc, s.storage);
  for (const [each, increments] of [[s, [1, 2]], [other, [10]]]) {
    await each.create({ allow_msg_counter: true, max_msgs_per_subject: 1 });
    for (const increment of increments) await each.publish("n", "", { "Nats-Incr": increment });
  }
  const sources = [s, other].map((each) => ({
    name: each.name,
    subject_transforms: [{ src: each.on("n"), dest: total.on("n") }],
  }));
  await total.create({ allow_msg_counter: true, sources });
  await untilLast(total, 2);
  assertHas(await total.publish("n", "", { "Nats-Incr": 100 }), { val: "113" });
  await s.publish("n", "", { "Nats-Incr": -5 });
  await untilLast(total, 4);
  const last = await message(total, 4);
  assert.equal(atob(last.data), '{"val":"108"}');
  assert.match(headerOf(last), /Nats-Incr: -5\r/);
  assert.deepEqual(JSON.parse(/Nats-Counter-Sources: (.*)/.exec(headerOf(last))[1]), {
    [s.name]: { [s.on("n")]: "-2" },
    [other.name]: { [other.on("n")]: "10" },
  });
});
