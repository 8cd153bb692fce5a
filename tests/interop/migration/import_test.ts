import assert from "node:assert/strict";
import {
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { headers } from "@nats-io/transport-node";
import { api, contentOf, pull, request } from "../../compat/jetstream/backups.ts";
import { connectTo, startServer, TARGET, until } from "../../support/mod.ts";
import { programNamedBy, serverCommand } from "../../support/target.ts";
import { PATIENCE_MILLIS } from "../../support/until.ts";
import { fill, SECRET, STREAMS } from "./content.ts";

const skip = TARGET === "reference";
const ACCOUNTS = "accounts { SHOP { jetstream: on, users: [{ user: u, password: p }] } }, no_auth_user: u";
const configOf = (settings = "") => `jetstream { store_dir: store, ${settings} }\n${ACCOUNTS}`;
const asNatter = (settings = "") => ({ command: serverCommand(), config: configOf(settings) });
const asReference = (settings = "", variable = "NATS_SERVER") => ({
  command: [programNamedBy(variable)],
  config: configOf(settings),
});

function filesUnder(server, folder) {
  const paths = readdirSync(server.folder.file(folder), { recursive: true }).map((name) =>
    server.folder.file(join(folder, name))
  );
  return new Map(
    paths.filter((path) => statSync(path).isFile()).map((path) => [path, readFileSync(path, "latin1")]),
  );
}

async function everything(server) {
  await using nc = await connectTo(server);
  assert.deepEqual((await api(nc, "STREAM.NAMES")).streams, STREAMS);
  return await Promise.all(STREAMS.map((name) => contentOf(nc, name)));
}

/**
 * The reference can exit in the middle of writing a consumer's state. So the store counts as filled only once the
 * reference itself reads it back whole, and is otherwise made anew.
 */
async function filled(setup, onRead = (_content) => {}) {
  for (let attempt = 0; attempt < 5; attempt++) {
    await using cleanup = new AsyncDisposableStack();
    const server = cleanup.use(await startServer(setup));
    {
      await using nc = await connectTo(server);
      await fill(nc);
    }
    const consumersIn = (content) => content.map(({ consumers }) => consumers);
    let content = await everything(server);
    // Version 2.10 miscounts its own messages once it has compressed them, so it is asked only once.
    if (setup.command[0] !== process.env.NATS_SERVER_OLD) {
      const written = consumersIn(content);
      await server.restart(setup);
      content = await everything(server);
      if (!isDeepStrictEqual(consumersIn(content), written)) continue;
    }
    onRead(content);
    cleanup.move();
    return server;
  }
  assert.fail("the reference keeps losing the state of its consumers");
}

const CASES = [
  ["NATS_SERVER", ""],
  ["NATS_SERVER", "key: one, cipher: chacha"],
  ["NATS_SERVER_NEXT", "key: one, cipher: aes"],
  // Any older release can be tried too.
  ...process.env.NATS_SERVER_OLD ? [["NATS_SERVER_OLD", ""], ["NATS_SERVER_OLD", "key: one"]] : [],
];

for (const [variable, settings] of CASES) {
  test(`what ${variable} stored with { ${settings} } is the same after import`, { skip }, async () => {
    let expected;
    await using server = await filled(asReference(settings, variable), (content) => expected = content);
    const block = server.folder.file("store/jetstream/SHOP/streams/ORDERS/msgs/3.blk");
    if (settings === "") await until(() => readFileSync(block, "latin1").startsWith("cmp"), "compression");
    await server.stop();
    const originals = filesUnder(server, "store/jetstream");
    if (settings !== "") {
      await assert.rejects(server.restart(asNatter("key: wrong")), /neither jetstream.key nor prev_key/);
      await assert.rejects(server.restart(asNatter()), /jetstream.key is not set/);
      assert.ok(!existsSync(server.folder.file("store/natter")));
    }
    await server.restart(asNatter(settings && "key: two, prev_key: one"));
    await server.waitForLog("Server is ready");
    assert.doesNotMatch(server.log, /\[(WRN|ERR)\] (?!.*Plaintext passwords)/);
    assert.deepEqual(await everything(server), expected);
    assert.deepEqual(filesUnder(server, "store/jetstream"), originals);
    assert.equal(
      [...filesUnder(server, "store/natter").values()].some((bytes) => bytes.includes(SECRET)),
      settings === "",
    );
  });
}

test("imported streams go on where they were, and the operator can go back", { skip }, async () => {
  await using server = await filled(asReference());
  const expected = await everything(server);
  await server.restart(asNatter());
  {
    await using nc = await connectTo(server);
    const again = { headers: headers(), timeout: PATIENCE_MILLIS };
    again.headers.set("Nats-Msg-Id", "orders.0/255");
    assert.deepEqual((await nc.request("orders.0", "", again)).json(), {
      stream: "ORDERS",
      seq: 256,
      duplicate: true,
    });
    assert.equal((await request(nc, "orders.0")).json().seq, 261);
    assert.match((await pull(nc, "JOBS", "taker")).reply, /\.taker\.1\.4\.4\./);
    await api(nc, "STREAM.DELETE.PURGED");
  }
  await server.restart();
  {
    await using nc = await connectTo(server);
    assert.ok(!(await api(nc, "STREAM.NAMES")).streams.includes("PURGED"));
  }
  await server.restart(asReference());
  assert.deepEqual(await everything(server), expected);
  {
    await using nc = await connectTo(server);
    await request(nc, "purged");
  }
  await assert.rejects(server.restart(asNatter()), /has changed since the import/);
});

test("an import that fails half way resumes, and damage costs only its own messages", { skip }, async () => {
  await using server = await filled(asReference());
  const expected = await everything(server);
  await server.stop();
  const fileOf = (path) => server.folder.file(`store/jetstream/SHOP/streams/${path}`);
  writeFileSync(fileOf("ORDERS/msgs/99.blk"), "");
  truncateSync(fileOf("ORDERS/msgs/99.blk"), 2 ** 27);
  await assert.rejects(
    server.restart(asNatter()),
    /cannot import nats-server's stream 'SHOP > ORDERS'.*99.blk/,
  );
  rmSync(fileOf("ORDERS/msgs/99.blk"));
  const block = readFileSync(fileOf("ÉTÉ/msgs/1.blk"));
  block[block.indexOf("été.7") + 1] ^= 1;
  writeFileSync(fileOf("ÉTÉ/msgs/1.blk"), block);
  await server.restart();
  await server.waitForLog(/Importing 3 of the 7 streams[^]*1\.blk is damaged/);
  const found = await everything(server);
  assert.deepEqual(found.slice(0, -1), expected.slice(0, -1));
  assert.deepEqual(found.at(-1).messages, expected.at(-1).messages.filter(({ seq }) => seq !== 8));
});

test("a killed server's store has no index, and its limits are applied again", { skip }, async () => {
  await using server = await filled(asReference());
  await server.stop();
  for (const name of STREAMS) {
    rmSync(server.folder.file(`store/jetstream/SHOP/streams/${name}/msgs/index.db`), { force: true });
  }
  await server.restart(asNatter());
  const found = await everything(server);
  await server.restart(asReference());
  assert.deepEqual(found, await everything(server));
});
