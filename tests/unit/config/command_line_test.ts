import assert from "node:assert/strict";
import { test } from "node:test";
import { readCommandLine } from "../../../src/config/command_line.ts";
import { FLAG_GROUPS } from "../../../src/config/flags.ts";
import { machine, refusal } from "./support.ts";

const command = (line, file = "") => readCommandLine(line.split(" ").filter(Boolean), machine(file));
const options = (line, file?) => command(line, file).options;
const problem = (line, file?) => refusal(() => command(line, file));

test("no arguments serve with the defaults", () => {
  const { kind, options, warnings } = command("");
  assert.deepEqual([kind, options.port, options.config_file, warnings], ["serve", 4222, undefined, []]);
});

test("a flag takes one dash or two, and its value after a space or =", () => {
  for (const line of ["-p 80", "--p 80", "-port=80", "--port 80", "-p 1 -p 80 --", "-p 0x50", "-p 0120"]) {
    assert.equal(options(line).port, 80, line);
  }
  assert.equal(options("-p -1").port, 0);
  assert.equal(options("--auth -a=b").authorization.token, "-a=b");
  assert.equal(options("--auth=$X=1").authorization.token, "$X=1");
  assert.equal(options("-n 123").server_name, "123");
  assert.equal(options("-l x --log_size_limit 1MB").logfile_size_limit, 2 ** 20);
});

test("every listed flag that sets something changes the options", () => {
  const samples = { PORT: "7", SIZE: "7", COUNT: "7", FORMAT: "json", URL: "nats://a:7", ADDRESS: "udp://a" };
  const tls = "--tlscert a --tlskey b";
  const bases = { pass: "--user u", sd: "-js", store_dir: "-js", tls: `${tls} --tls=false` };
  const cluster = (name) => /^(cluster|routes|no_adv|connect)/.test(name) ? "--cluster nats://a:1" : "";
  const base = (name) => bases[name] ?? (/^(tls|ms|https)/.test(name) ? tls : cluster(name));
  for (const { names, value, sets } of Object.values(FLAG_GROUPS).flat()) {
    for (const name of sets ? names : []) {
      const given = value ? samples[value] ?? "x" : !names.includes("T");
      assert.notDeepEqual(options(`${base(name)} -${name}=${given}`), options(base(name)), name);
    }
  }
});

test("the tracing switches", () => {
  const levels = (line, file?) => {
    const { debug, trace, trace_verbose } = options(line, file);
    return [debug, trace, trace_verbose].map(Number).join("");
  };
  assert.deepEqual(["-D", "-V", "-DV", "-VV", "-DVV", "-D=0"].map((line) => levels(line)), [
    "100",
    "010",
    "110",
    "011",
    "111",
    "000",
  ]);
  assert.equal(levels("-c n.conf -DV=false", "debug: true; trace_verbose: true"), "000");
});

test("flags beat the file, and leave the rest of it", () => {
  const file = `listen: a:1; Debug: true; syslog: true
    authorization { username: u, pass: p, timeout: 5 }
    jetstream { enabled: false, store: /file, max_mem: 7 }`;
  const { host, port, debug, authorization, jetstream, config_file } = options(
    "-p 2 -c n.conf -D=false -s=false --pass q -js -sd /flag",
    file,
  );
  assert.deepEqual([host, port, debug, config_file], ["a", 2, false, "n.conf"]);
  assert.deepEqual([authorization.user, authorization.password, authorization.timeout], ["u", "q", 5000]);
  assert.deepEqual([jetstream.store_dir, jetstream.max_memory_store], ["/flag", 7]);
  assert.equal(options("-c n.conf -js=false", "jetstream {}").jetstream, undefined);
  assert.equal(options("-c n.conf -js", "jetstream: disabled").jetstream.strict, true);
  assert.equal(options("-sd /flag").jetstream, undefined);
});

test("a flag cannot hide a security setting of the file", () => {
  assert.match(
    problem("-c n.conf --auth t", "authorization { permissions { publish: a } }"),
    /restrict nobody/,
  );
  assert.match(problem("-c n.conf --auth t", "authorization { users: [{ user: a }] }"), /^--auth: .* both/);
  assert(options("-c n.conf --tlscert a --tlskey b", "tls { verify: true }").tls.verify);
});

test("version, help, check and signal", () => {
  for (const line of ["-v", "--version", "VERSION", "-c gone.conf -v"]) {
    assert.deepEqual(command(line), { kind: "version" });
  }
  for (const line of ["-h", "-help", "help"]) {
    assert.match(command(line).text, /^Usage: natter .*-js, --jetstream/s);
  }
  assert.equal(command("-t -c n.conf", "port: 1").kind, "check");
  assert.deepEqual(command("--signal reload"), { kind: "signal", verb: "reload", target: undefined });
  assert.deepEqual(command("-sl=ldm=/run/a.pid"), { kind: "signal", verb: "ldm", target: "/run/a.pid" });
});

test("flags of features that natter lacks stop the start, unless they ask for nothing", () => {
  assert.match(problem("-r http://a"), /remote_syslog must be a URL such as udp/);
  assert.deepEqual(command("--tls=false --cluster= --connect_retries 0 -ms 0").warnings, []);
  assert.match(command("--profile 1").warnings[0], /^--profile: prof_port has no effect/);
});

test("mistakes are named", () => {
  const cases = {
    "--prot 1": 'unknown flag "--prot"; did you mean --port?',
    "--zzzzzz=secret": 'unknown flag "--zzzzzz"; --help lists the flags',
    "-p": "-p: this flag needs a value, as in -p PORT",
    "-p x": "-p: port must be a port number, without quotes, not text",
    "-D=maybe": "-D: this flag is a switch: give it alone, or as -D=true or -D=false",
    "-D false": "unexpected argument after -D; a switch takes its value as in -D=false",
    "--pass two words": "unexpected argument after --pass; put a value with spaces in quotes",
    "n.conf": 'unknown command "n.conf"; to read a file, use -c FILE',
    "-t": "-t needs a file to check: add -c FILE",
    "-c gone.conf": "cannot read the configuration file gone.conf: no such file",
    "--signal halt": 'unknown signal "halt"; use one of stop, quit, term, reopen, reload, ldm',
    "--signal=": 'unknown signal ""; use one of stop, quit, term, reopen, reload, ldm',
  };
  for (const [line, expected] of Object.entries(cases)) assert.equal(problem(line), expected);
});

test("the cluster flags are laid over a file's block", () => {
  const file =
    "cluster { name: a, port: 1, routes: [nats://x:1], authorization { user: f, password: g, timeout: 5 } }";
  const { cluster } = options(
    "-c n.conf --cluster nats://u:p%40@:-1 --routes nats://y:2,z:3 --cluster_name b",
    file,
  );
  assert.deepEqual([cluster.name, cluster.host, cluster.port], ["b", "0.0.0.0", 0]);
  assert.deepEqual(cluster.authorization, { user: "u", password: "p@", timeout: 5000 });
  assert.deepEqual(cluster.routes.map(({ host, port }) => [host, port]), [["y", 2], ["z", 3]]);
  assert.equal(options("-c n.conf --cluster nats://h:2", file).cluster.authorization.user, "f");
  assert.deepEqual(options("-c n.conf --routes=", file).cluster.routes, []);
  assert.equal(options("-c n.conf --cluster=", file).cluster, undefined);
  assert.equal(
    problem("--routes nats://u:secret@a"),
    "--routes: routes need a cluster port: add listen or --cluster",
  );
  assert.match(problem("--cluster nats://u@h:1"), /a user without a password/);
  assert.match(problem("--cluster nats://h"), /must be a URL/);
});
