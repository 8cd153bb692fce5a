import assert from "node:assert/strict";
import { readdirSync, symlinkSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { BINARY, Child, Folder, RawClient, run, startServer, TARGET } from "../support/mod.ts";

if (TARGET === "binary") {
  test("the executable runs alone in a folder, under the name nats-server", async () => {
    using folder = new Folder();
    // Were this process to write the copy, a child that another test forks would hold it open, and unfit to run.
    assert.equal((await run(["cp", BINARY, folder.file("nats-server")])).status, 0);
    const args = ["-a", "127.0.0.1", "-p", "-1", "--ports_file_dir", "."];
    await using child = new Child([folder.file("nats-server"), ...args], {
      cwd: folder.path,
      env: { PATH: "" },
    });
    await child.waitForOutput("Server is ready");
    const portsFile = `nats-server_${child.pid}.ports`;
    assert.deepEqual(readdirSync(folder.path).sort(), ["nats-server", portsFile]);
    const { hostname, port } = new URL(JSON.parse(folder.read(portsFile)).nats[0]);
    using client = await RawClient.connect({ host: hostname, port: Number(port) });
    assert.match(client.info.go, /^bun/);
  });

  test("files in the working folder do not configure the engine", async () => {
    using folder = new Folder();
    folder.write(".env", "NATTER_TEST_NAME=planted");
    folder.write("bunfig.toml", 'preload = ["./planted.js"]');
    folder.write("planted.js", "process.exit(7)");
    const config = folder.write("a.conf", "server_name: $NATTER_TEST_NAME");
    const { status, stderr } = await run([BINARY, "-t", "-c", config], { cwd: folder.path });
    assert.equal(status, 1);
    assert.match(stderr, /NATTER_TEST_NAME/);
  });

  test(
    "--signal without a pid finds the one server of its name",
    { skip: process.platform !== "linux" },
    async () => {
      using folder = new Folder();
      // No server but this test's may have the name.
      const program = folder.file(`natter-${crypto.randomUUID()}`);
      symlinkSync(BINARY, program);
      const quit = () => run([program, "--signal", "quit"]);
      assert.match((await quit()).stderr, /no natter-\S+ processes running/);
      await using first = await startServer({ command: [program] });
      await using second = await startServer({ command: [program] });
      assert.match((await quit()).stderr, /multiple natter-\S+ processes running/);
      await second.stop();
      assert.equal((await quit()).status, 0);
      assert.equal(await first.ended(), 0);
    },
  );
}
