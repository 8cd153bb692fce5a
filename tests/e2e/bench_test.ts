import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { chartOf } from "../../scripts/bench/chart.ts";
import { FrameParser } from "../../scripts/bench/generator/frame_parser.ts";
import { LOADS } from "../../scripts/bench/loads/table.ts";
import { ROOT, TARGET } from "../support/mod.ts";

const BUN = "./node_modules/.bin/bun";
const NATTER = `${BUN} main.ts`;
const PAIR = /^-?[\d,.]+ \/ -?[\d,.]+$/;

// The benchmark starts servers of its own, so one target is enough.
const skip = TARGET !== "binary";

/** The benchmark lets go of a free port before its server binds it, and another test can take it in between. */
function bench(argsFor) {
  const outcome = benchOnce(argsFor);
  return /address already in use|EADDRINUSE/i.test(outcome.stderr) ? benchOnce(argsFor) : outcome;
}

/** Runs the benchmark with a temporary folder of its own, which it must leave empty. */
function benchOnce(argsFor) {
  const folder = mkdtempSync(join(tmpdir(), "natter-bench-test-"));
  const scratch = join(folder, "scratch");
  mkdirSync(scratch);
  try {
    const args = [
      "run",
      "-A",
      "scripts/bench/main.ts",
      "--runs",
      "1",
      "--scale",
      "0.001",
      ...argsFor(folder),
    ];
    const env = { ...process.env, TMPDIR: scratch, INIT_CWD: ROOT };
    const { status, stdout, stderr } = spawnSync(process.execPath, args, {
      cwd: ROOT,
      env,
      encoding: "utf8",
    });
    assert.deepEqual(readdirSync(scratch).filter((name) => name.startsWith("natter-bench-")), []);
    const tables = stdout.trim().split("\n\n").slice(1)
      .map((table) => table.split("\n").map((line) => line.slice(2, -2).split(" | ")));
    return { status, stderr, tables };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** A server that relays to one subscriber, but loses the third message. */
function faultyServer(folder, nameExpression) {
  const path = join(folder, "faulty.js");
  writeFileSync(
    path,
    String.raw`
    import fs from "node:fs";
    import net from "node:net";
    import readline from "node:readline";
    const [, configured, port] = /name: "(.*)"\nlisten: ".*:(\d+)"/.exec(fs.readFileSync(process.argv.at(-1), "utf8"));
    let subscriber, published = 0;
    net.createServer((socket) => {
      socket.write("INFO " + JSON.stringify({ server_name: ${nameExpression} }) + "\r\n");
      readline.createInterface({ input: socket, crlfDelay: Infinity }).on("error", () => {}).on("line", (line) => {
        if (line === "PING") socket.write("PONG\r\n");
        if (line.startsWith("SUB")) subscriber = socket;
        if (/^\d/.test(line) && ++published !== 3) subscriber.write("MSG bench 1 16\r\n" + line + "\r\n");
      });
    }).listen(Number(port), "127.0.0.1");`,
  );
  return `${BUN} "${path}"`;
}

test("two servers are printed side by side", { skip }, () => {
  const only = "pubsub-16B,queue-4,request-100,subscriptions";
  const { status, stderr, tables } = bench(() => ["--server", NATTER, "--against", NATTER, "--only", only]);
  assert.equal(status, 0, stderr);
  const [[titles, rule, ...rates], [scaleTitles, , ...figures]] = tables;
  assert.equal(
    titles.join("|"),
    "Load|Ratio|Messages/s|p50 µs|p99 µs|Server CPU s|Peak MB|Generator CPU %",
  );
  assert.equal(rule.length, titles.length);
  assert.deepEqual(rates.map(([name]) => name), ["pubsub-16B", "queue-4", "request-100"]);
  for (const [, ratio, rate, p50, p99, ...resources] of rates) {
    assert.match(ratio, /^\d+\.\d\d$/);
    for (const cell of [rate, p50, p99]) assert.match(cell, PAIR);
    assert.equal(resources.length, 3);
  }
  assert.deepEqual(scaleTitles, ["Load", "Figure", "Value"]);
  assert.match(figures.find(([, label]) => label === "unsubscribe, last tenth, ns each")[2], PAIR);
});

test("one server has no ratio", { skip }, () => {
  const { status, stderr, tables: [[titles, , row]] } = bench(
    () => ["--server", NATTER, "--only", "pub-16B"],
  );
  assert.equal(status, 0, stderr);
  assert.deepEqual(titles.slice(0, 2), ["Load", "Messages/s"]);
  assert.equal(row.length, titles.length);
  assert.match(row[1], /^[\d,.]+$/);
});

test(
  "a load fails, with the cause, on a server that is faulty, a stranger, exits or is missing",
  { skip },
  () => {
    for (
      const [commandIn, cause] of [
        [
          (folder) => faultyServer(folder, "configured"),
          /expected message 2 of 16 bytes, but got .*00000003/,
        ],
        [(folder) => faultyServer(folder, `"stranger"`), /the port is held by another server, "stranger"/],
        [() => `${NATTER} --no-such-flag`, /the server exited with status [1-9]/],
        [(folder) => `"${join(folder, "absent")}"`, /ENOENT/],
      ]
    ) {
      const { status, stderr, tables } = bench((
        folder,
      ) => ["--server", commandIn(folder), "--only", "pubsub-16B"]);
      assert.match(stderr, cause);
      assert.deepEqual(tables[0][2].slice(0, 2), ["pubsub-16B", "failed"]);
      assert.equal(status, 1);
    }
  },
);

test("bad options are refused by name", { skip }, () => {
  for (
    const [flag, value, cause] of [
      ["--only", "core,nothing", /no load or group is named "nothing"/],
      ["--runs", "1.5", /--runs must be a whole number/],
      ["--scale", "0", /--scale must be above 0/],
      ["--server", " ", /--server needs a command/],
    ]
  ) {
    const { status, stderr } = bench(() => [flag, value]);
    assert.match(stderr, cause);
    assert.equal(status, 2);
  }
});

test("the generator reads the same frames from reads of any size", () => {
  const wire = new TextEncoder().encode(
    "MSG a 1 4\r\nx\r\ny\r\nPING\r\nHMSG a 1 16 16\r\nNATS/1.0 503\r\n\r\n\r\n" +
      "HMSG a 1 r.1 12 14\r\nNATS/1.0\r\n\r\nhi\r\nMSG a 1 0\r\n\r\n",
  );
  for (let size = 1; size <= wire.length; size++) {
    const frames = [];
    const parser = new FrameParser({
      onMessage: (message) => frames.push(message.isStatus ? "status" : message.payloadText()),
      onLine: (line) => frames.push(line),
    });
    for (let at = 0; at < wire.length; at += size) parser.feed(wire.slice(at, at + size));
    assert.deepEqual(frames, ["x\r\ny", "PING", "status", "hi", ""], `reads of ${size}`);
  }
});

test("the manual describes every load", () => {
  const page = readFileSync(join(ROOT, "docs/benchmark.md"), "utf8");
  assert.deepEqual(LOADS.map((load) => load.name).filter((name) => !page.includes(`\`${name}\``)), []);
});

test("the manual's chart shows its table", () => {
  const [page, chart] = ["md", "svg"].map((kind) =>
    readFileSync(join(ROOT, `docs/performance.${kind}`), "utf8")
  );
  assert.equal(chart, chartOf(page), "run `deno run -A scripts/bench/chart.ts`");
});
