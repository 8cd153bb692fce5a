import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import * as fc from "fast-check";
import { Logger } from "../../../src/log/logger.ts";
import { SystemFiles } from "../../../src/runtime/system_files.ts";

const DEFAULTS = {
  debug: false,
  trace: false,
  logtime: false,
  logtime_utc: false,
  log_file: undefined,
  log_format: "text",
  logfile_size_limit: Infinity,
  logfile_max_num: Infinity,
};

/** The clock starts at 2026-01-31T23:30:05.000012345Z and gains a second with each reading. */
function setUp(settings, { host = {}, files = new SystemFiles() } = {}) {
  const lines = [];
  let seconds = BigInt(Date.UTC(2026, 0, 31, 23, 30, 5) / 1000);
  const runtime = {
    files,
    clock: { wallNanos: () => seconds++ * 1_000_000_000n + 12_345n },
    host: {
      pid: 7,
      errorIsTerminal: false,
      utcOffsetMinutes: () => 90,
      writeError: (line) => lines.push(line),
      ...host,
    },
  };
  return { log: new Logger(runtime, { ...DEFAULTS, ...settings }), lines };
}

function fileTest(name, body) {
  test(name, () => {
    const directory = fs.mkdtempSync(join(tmpdir(), "natter-log-"));
    try {
      body(join(directory, "n.log"), directory);
    } finally {
      fs.rmSync(directory, { recursive: true });
    }
  });
}

const read = (path) => fs.readFileSync(path, "utf8");

function firstLine(settings, host?) {
  const { log, lines } = setUp(settings, { host });
  log.info("Server is ready");
  return lines[0];
}

test("a line has nats-server's format", () => {
  assert.equal(firstLine({ logtime: true }), "[7] 2026/02/01 01:00:05.000012 [INF] Server is ready\n");
  assert.equal(
    firstLine({ logtime: true, logtime_utc: true }),
    "[7] 2026/01/31 23:30:05.000012 [INF] Server is ready\n",
  );
  assert.equal(firstLine({}, { errorIsTerminal: true }), "[7] [\x1b[32mINF\x1b[0m] Server is ready\n");
});

test("a JSON line has the time with its zone, and no colour", () => {
  const json = { log_format: "json", logtime: true };
  assert.deepEqual(JSON.parse(firstLine(json, { errorIsTerminal: true, utcOffsetMinutes: () => -210 })), {
    time: "2026-01-31T20:00:05.000012-03:30",
    level: "info",
    pid: 7,
    message: "Server is ready",
  });
  assert.equal(JSON.parse(firstLine({ ...json, logtime_utc: true })).time, "2026-01-31T23:30:05.000012Z");
});

test("debug and trace lines appear only while they are on", () => {
  const { log, lines } = setUp({});
  const labels = () => {
    for (const level of ["fatal", "error", "warn", "info", "debug", "trace"]) log[level]("m");
    return lines.splice(0).map((line) => line.slice(5, 8)).join(" ");
  };
  assert.equal(labels(), "FTL ERR WRN INF");
  log.configure({ ...DEFAULTS, debug: true });
  assert.deepEqual([labels(), log.debugging, log.tracing], ["FTL ERR WRN INF DBG", true, false]);
  log.configure({ ...DEFAULTS, trace: true });
  assert.equal(labels(), "FTL ERR WRN INF TRC");
});

test("a message cannot forge a line or drive a terminal", async () => {
  const text = setUp({});
  text.log.info("a\r\n[7] [ERR] \x1b[2J\u0085\u2028\udcff é😀");
  assert.equal(text.lines[0], String.raw`[7] [INF] a\r\n[7] [ERR] \x1b[2J\u0085\u2028\xff é😀` + "\n");

  const json = setUp({ log_format: "json" });
  const unit = fc.oneof(fc.nat(0xff), fc.constantFrom(0x2028, 0x2029, 0xd83d, 0xdc80)).map((code) =>
    String.fromCharCode(code)
  );
  await fc.assert(
    fc.property(fc.string({ unit }), (message) => {
      for (const { log, lines } of [text, json]) {
        log.info(message);
        assert.match(lines.at(-1), /^[^\p{Cc}\p{Cs}\u2028\u2029]*\n$/u);
      }
      assert.equal(JSON.parse(json.lines.at(-1)).message, message);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a closed standard error does not reach the caller", () => {
  let attempts = 0;
  const writeError = () => {
    attempts++;
    throw new Error("EPIPE");
  };
  setUp({}, { host: { writeError } }).log.error("m");
  assert.equal(attempts, 1);
});

fileTest("a file is appended to, without colour", (path) => {
  fs.writeFileSync(path, "old\n");
  const { log, lines } = setUp({ log_file: path }, { host: { errorIsTerminal: true } });
  log.warn("new");
  log.close();
  assert.deepEqual([read(path), lines], ["old\n[7] [WRN] new\n", []]);
});

fileTest("a file that cannot be opened is named, and leaves the old one in use", (path, directory) => {
  const bad = { ...DEFAULTS, log_file: join(directory, "gone", "n.log") };
  assert.throws(() => setUp(bad), /cannot open the log file ".*gone/);
  const { log } = setUp({ log_file: path });
  assert.throws(() => log.configure(bad));
  log.info("m");
  log.close();
  assert.equal(read(path), "[7] [INF] m\n");
});

fileTest("reopening follows a file that was moved", (path) => {
  const { log } = setUp({ log_file: path });
  log.info("before");
  fs.renameSync(path, `${path}.1`);
  log.reopen();
  log.close();
  assert.deepEqual([read(`${path}.1`), read(path)], ["[7] [INF] before\n", "[7] [INF] File log re-opened\n"]);
});

fileTest("rotation loses no line", (path, directory) => {
  const { log } = setUp({ log_file: path, logfile_size_limit: 400 });
  const messages = Array.from({ length: 100 }, (_, n) => `line ${n}`);
  for (const message of messages) log.info(message);
  log.close();
  const backups = fs.readdirSync(directory).sort().slice(1);
  assert.equal(backups[0], "n.log.2026.02.01.01.00.05.000012345");
  const texts = [...backups, "n.log"].map((name) => read(join(directory, name)));
  assert.deepEqual(texts.join("").match(/line \d+/g), messages);
  assert.ok(texts.every((text) => text.length <= 400 + "[7] [INF] line 99\n".length));
});

fileTest("rotation deletes only its own oldest files", (path, directory) => {
  const others = ["m.log.2020.01.01.00.00.00.000000000", "n.log.1"];
  for (const name of others) fs.writeFileSync(join(directory, name), "");
  const { log } = setUp({ log_file: path, logfile_size_limit: 1, logfile_max_num: 3, logtime_utc: true });
  for (let n = 0; n < 5; n++) log.info("m");
  log.close();
  const kept = ["n.log", "n.log.2026.01.31.23.30.08.000012345", "n.log.2026.01.31.23.30.09.000012345"];
  assert.deepEqual(fs.readdirSync(directory).sort(), [...others, ...kept].sort());
});

fileTest("a file that another program truncated is not rotated early", (path, directory) => {
  const { log } = setUp({ log_file: path, logfile_size_limit: 20 });
  log.info("one");
  fs.truncateSync(path);
  log.info("two");
  log.close();
  assert.deepEqual(fs.readdirSync(directory), ["n.log"]);
});

fileTest("logging goes on when rotation fails", (path) => {
  const files = Object.assign(new SystemFiles(), { rename: () => assert.fail("read-only") });
  const { log } = setUp({ log_file: path, logfile_size_limit: 200 }, { files });
  log.info("x".repeat(200));
  log.info("next");
  log.close();
  assert.match(read(path), /x\n\[7\] \[ERR\] Unable to rotate .*read-only\n\[7\] \[INF\] next\n$/);
});

fileTest("on a full disk lines go to standard error, and the file resumes on a new line", (path) => {
  let freeBytes = 4;
  const open = (...args) => {
    const file = new SystemFiles().open(...args);
    const write = file.write.bind(file);
    file.write = (bytes) => {
      write(bytes.subarray(0, freeBytes));
      if (bytes.length <= freeBytes) return;
      freeBytes = 0;
      throw new Error("ENOSPC");
    };
    return file;
  };
  const { log, lines } = setUp({ log_file: path }, { files: { open } });
  log.info("one");
  log.info("two");
  freeBytes = 100;
  log.info("three");
  log.close();
  assert.deepEqual(lines, [
    "[7] [ERR] Unable to write to the log file: ENOSPC\n",
    "[7] [INF] one\n",
    "[7] [INF] two\n",
  ]);
  assert.equal(read(path), "[7] \n[7] [INF] three\n");
});
