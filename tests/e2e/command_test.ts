import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { hashSync } from "bcryptjs";
import { REFERENCE_VERSION } from "../../src/base/version.ts";
import { TestCertificate } from "../support/certificates.ts";
import { Child, Folder, RawClient, ROOT, run, serverCommand, startServer, until } from "../support/mod.ts";
import { HAS_IPV6 } from "../support/sockets.ts";

const HASH = hashSync("password", 4).replace("$2b$", () => "$2a$");

const natter = (...args) => run([...serverCommand(), ...args]);

test("-v and --help print and exit", async () => {
  const [version, help] = await Promise.all([natter("-v"), natter("--help")]);
  assert.deepEqual([version.status, help.status], [0, 0]);
  const own = JSON.parse(readFileSync(`${ROOT}/package.json`, "utf8")).version;
  assert.equal(version.stdout, `natter ${own}, matching nats-server ${REFERENCE_VERSION}\n`);
  assert.match(help.stdout, /--ports_file_dir/);
});

test("an unknown flag gives one line and status 1", async () => {
  const { status, stderr } = await natter("--prot", "1");
  assert.equal(status, 1);
  assert.match(stderr, /^natter: .*prot.*\n$/);
});

test("-t passes a good file, and names the place and the nearest key in a bad one", async () => {
  using folder = new Folder();
  const [good, bad] = await Promise.all([
    natter("-t", "-c", folder.write("good.conf", "\ufeffport: -1\r\nserver_name: 8m4dwr\r\n")),
    natter("-t", "-c", folder.write("bad.conf", "port: -1\n  max_paylod: 1\n")),
  ]);
  assert.deepEqual([good.status, bad.status], [0, 1]);
  assert.match(good.stderr, /good\.conf is valid/);
  assert.match(bad.stderr, /bad\.conf:2:3.*max_payload/);
});

test("flags take one dash or two, and beat the file", async () => {
  await using server = await startServer({
    config: "server_name: file\nmax_payload: $LIMIT",
    args: ["-name", "flag", "--client_advertise=nats.example:1234", "-DV"],
    env: { LIMIT: "2KB" },
  });
  using client = await RawClient.connect(server);
  const { server_name, host, port, max_payload } = client.info;
  assert.deepEqual([server_name, host, port, max_payload], ["flag", "nats.example", 1234, 2048]);
  await server.waitForLog(/\[DBG\] .* Client connection created/);
  await server.waitForLog(/\[TRC\] .* <<- \[PING\]/);
});

test("a port in use gives one error line and status 1, and leaves the first server's pid file", async () => {
  await using first = await startServer({ args: ["-P", "pid"] });
  const common = ["-a", "127.0.0.1", "-P", first.folder.file("pid")];
  for (
    const [port, ...flags] of [[first.port, "-p"], [
      new URL(first.ports.monitoring[0]).port,
      "-p",
      "-1",
      "-m",
    ]]
  ) {
    const { status, stderr } = await natter(...common, ...flags, `${port}`);
    const lines = stderr.trim().split("\n").filter((line) => !line.includes("[INF]"));
    assert.deepEqual([status, lines.length], [1, 1], stderr);
    assert.match(lines[0], new RegExp(`\\[FTL\\] .*127.0.0.1:${port}: address already in use$`));
  }
  assert.equal(first.folder.read("pid"), `${first.pid}`);
});

test("a file that cannot be written stops the start, and is named", async () => {
  using folder = new Folder();
  await Promise.all(["-P", "-l", "--ports_file_dir"].map(async (flag) => {
    const { status, stderr } = await natter("-a", "127.0.0.1", "-p", "-1", flag, folder.file("absent/file"));
    assert.equal(status, 1);
    assert.match(stderr, /absent\/file[^\n]*\n$/);
  }));
});

test("it serves on IPv6", { skip: !HAS_IPV6 }, async () => {
  await using server = await startServer({ config: 'host: "::1", http: "[::1]:-1"' });
  using client = await RawClient.connect(server);
  assert.equal(server.url, `nats://[::1]:${server.port}`);
  assert.equal(client.info.client_ip, "::1");
  assert.equal((await server.report("/connz")).connections[0].ip, "::1");
});

/** These need each other, and tests/compat/links/examples_test.ts starts them together. */
const LINKED_EXAMPLES = ["cluster.conf", "gateway.conf", "hub.conf", "leaf.conf"];

const EXAMPLES = readdirSync(`${ROOT}/conf`).filter((name) => name.endsWith(".conf"));

for (const name of EXAMPLES.filter((name) => !LINKED_EXAMPLES.includes(name))) {
  test(`the example conf/${name} starts without a warning`, async () => {
    using folder = new Folder();
    folder.write("log", "");
    const authority = TestCertificate.authority();
    folder.write("ca.pem", authority.cert);
    authority.issue("server").settingsIn(folder, "server");
    const anyPort = ["-a", "127.0.0.1", "-p", "-1", "-m", "-1", "-l", "log"];
    await using child = new Child([...serverCommand(), "-c", `${ROOT}/conf/${name}`, ...anyPort], {
      cwd: folder.path,
      env: { TMPDIR: folder.path, APP_PASSWORD_HASH: HASH, WORKER_PASSWORD_HASH: HASH },
    });
    await until(() => child.status !== undefined || folder.read("log").includes("Server is ready"));
    assert.deepEqual([child.status, child.stderr], [undefined, ""]);
    assert.doesNotMatch(folder.read("log"), /\[WRN\]|"level":"warn"/);
  });
}
