import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { decode } from "@nats-io/jwt";
import { Child, Folder, startServer } from "../support/mod.ts";
import { programNamedBy } from "../support/target.ts";

test("what nats auth makes and pushes connects, until it is revoked", async () => {
  using home = new Folder();
  async function attempt(command) {
    const env = { XDG_DATA_HOME: home.path, XDG_CONFIG_HOME: home.path };
    await using cli = new Child([programNamedBy("NATS_CLI"), "--no-context", ...command.split(" ")], {
      cwd: home.path,
      env,
    });
    const { status, stdout, stderr } = await cli.ended();
    return { status, output: stdout + stderr };
  }
  async function nats(command) {
    const { status, output } = await attempt(command);
    assert.equal(status, 0, `nats ${command}:\n${output}`);
    return output;
  }
  const stored = (name) =>
    home.read(readdirSync(home.path, { recursive: true }).find((path) => path.endsWith(`/${name}.jwt`)));

  await nats("auth operator add main");
  await nats("auth user add admin SYSTEM --defaults --credential admin.creds");
  await nats("auth account add APP --defaults --jetstream --js-disk 1MB --js-memory 1MB");
  await nats("auth user add ann APP --defaults --pub-deny secret --credential ann.creds");
  await using server = await startServer({
    config: `operator: "${home.write("operator", stored("main"))}"
      resolver { type: full, dir: jwt }
      resolver_preload { ${decode(stored("SYSTEM")).sub}: "${stored("SYSTEM")}" }
      jetstream { store_dir: store }`,
  });
  const [asAdmin, asAnn] = ["admin", "ann"].map((user) =>
    `--server ${server.url} --timeout 30s --creds ${user}.creds`
  );
  assert.match((await attempt(`${asAnn} pub news hello`)).output, /Authorization Violation/);
  assert.match(await nats(`${asAdmin} auth account push APP`), /Success 1 Failed 0/);
  assert.match(await nats(`${asAdmin} auth account query ${decode(stored("APP")).sub}`), /APP/);
  await nats(`${asAnn} pub news hello`);
  await nats(`${asAnn} stream add ORDERS --subjects orders --defaults`);
  assert.match((await attempt(`${asAnn} pub secret hello`)).output, /Permissions Violation/);

  await nats("auth user rm ann APP --revoke --force");
  await nats(`${asAdmin} auth account push APP`);
  assert.match((await attempt(`${asAnn} pub news hello`)).output, /Authorization Violation/);
});
