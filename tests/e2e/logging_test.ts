import assert from "node:assert/strict";
import { existsSync, readdirSync, renameSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { connectLine, pub, RawClient, startServer, TARGET, until } from "../support/mod.ts";
import { listeningPorts } from "../support/sockets.ts";

test("lines have the reference's format, and a client's text stays within one", async () => {
  await using server = await startServer({ args: ["-DV"] });
  using client = await RawClient.connect(server, { name: "a\n[1] forged" });
  await client.lastWords(`${pub("a\x1b", "b\r\nc")}-ERR \x1b[2J\r\n`);
  await server.stop();
  const line = new RegExp(
    `^\\[${server.pid}\\] \\d{4}/\\d\\d/\\d\\d [\\d:]{8}\\.\\d{6} \\[[A-Z]{3}\\] \\P{Cc}+$`,
    "u",
  );
  for (const each of server.log.trimEnd().split("\n")) assert.match(each, line);
  assert.match(server.log, /\[INF\] Server is ready\n/);
  assert.match(server.log, /forged/);
});

test("a JSON log file rotates, and keeps the given number of files", async () => {
  await using server = await startServer({
    config: "log_file: out.log, log_format: json, logfile_size_limit: 2KB, logfile_max_num: 3, trace: true",
  });
  using client = await RawClient.connect(server);
  await client.exchange(pub("a", "x").repeat(100));
  await server.stop();
  const names = readdirSync(server.folder.path).filter((name) => name.startsWith("out.log"));
  assert.equal(names.length, 3);
  const lines = names.flatMap((name) => server.folder.read(name).trimEnd().split("\n"));
  assert(lines.map((line) => JSON.parse(line)).some(({ message }) => message === "Server Exiting.."));
  assert.equal(server.log, "");
});

test(
  "SIGUSR1 reopens the log file, and leaves no debugger port",
  { skip: process.platform !== "linux" },
  async () => {
    await using server = await startServer({ args: ["-l", "log"] });
    const { folder } = server;
    const ports = listeningPorts(server.pid);
    assert(ports.includes(server.port));
    for (const older of ["log.1", "log.2"]) {
      renameSync(folder.file("log"), folder.file(older));
      server.signal("SIGUSR1");
      await until(() => existsSync(folder.file("log")));
      using client = await RawClient.connect(server);
      await client.lastWords(`-ERR after-${older}\r\n`);
      await until(() => folder.read("log").includes(`after-${older}`));
    }
    // Deno does not answer every signal with its debugger, least of all just after the start.
    await until(() => {
      if (TARGET !== "deno" || /debugger|inspector/i.test(server.log)) return true;
      server.signal("SIGUSR1");
    });
    await until(() => `${listeningPorts(server.pid)}` === `${ports}`);
    assert.equal(await server.stop(), 0);
  },
);

for (
  const [kind, args, credentials] of [
    ["password", ["--user", "ann", "--pass", "secret-right"], (pass) => ({ user: "ann", pass })],
    ["token", ["--auth", "secret-right"], (auth_token) => ({ auth_token })],
  ]
) {
  test(`no ${kind} reaches the log or monitoring, however it is sent`, async () => {
    await using server = await startServer({ args: ["-DVV", ...args] });
    using admitted = await RawClient.connect(server, credentials("secret-right"));
    const wrong = connectLine(credentials("secret-wrong"));
    for (
      const input of [
        wrong,
        wrong.replace(/"(pass|auth_token)"/, (key) => key.toUpperCase()),
        wrong.replace("}", ""),
        wrong.replace("CONNECT ", "CONECT"),
        wrong.replace("}", `,"name":"${"x".repeat(5000)}"}`),
        connectLine(credentials(["secret-wrong"])),
      ]
    ) {
      using client = await RawClient.open(server);
      await client.lastWords(input);
    }
    const reports = await Promise.all(
      ["/varz", "/connz?state=all&auth=1&subs=detail"].map((p) => server.report(p)),
    );
    assert.equal(reports[1].connections[0].cid, admitted.info.client_id);
    await server.stop();
    assert.match(server.log, /<<- \[CONNECT .*REDACTED/);
    assert.doesNotMatch(server.log + JSON.stringify([reports, admitted.info]), /secret-/);
  });
}
