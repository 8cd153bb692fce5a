import assert from "node:assert/strict";
import { test } from "node:test";
import { Logger } from "../../../src/log/logger.ts";
import { MAX_SYSLOG_CHARACTERS, Syslog } from "../../../src/log/syslog.ts";
import { MAX_QUEUED_LOG_BYTES, TcpLines } from "../../../src/log/tcp_lines.ts";

const MOMENT = { wallNanos: BigInt(Date.UTC(2026, 1, 3, 4, 5, 6)) * 1_000_000n, offsetMinutes: 60 };
const decode = (bytes) => new TextDecoder().decode(bytes);

test("the local daemon is sought at each usual path, and gets the short form", () => {
  const sent = [];
  const openDatagrams = ({ path }) => {
    if (path !== "/var/run/syslog") throw new Error(`nothing at ${path}`);
    return { send: (bytes) => sent.push(decode(bytes)) };
  };
  const host = { hostname: "box", programName: "natter" };
  const syslog = new Syslog(undefined, { host, network: { openDatagrams } }, assert.fail);
  syslog.write({ pid: 7, level: "warn", message: "a\nb" }, MOMENT);
  syslog.write({ pid: 7, level: "debug", message: "x".repeat(99_999) }, MOMENT);
  assert.deepEqual(sent, [
    "<28>Feb  3 05:05:06 natter[7]: a\\nb\n",
    `<31>Feb  3 05:05:06 natter[7]: ${"x".repeat(MAX_SYSLOG_CHARACTERS)}\n`,
  ]);
});

test("log_format applies to syslog too", () => {
  const sent = [];
  const runtime = {
    clock: { wallNanos: () => MOMENT.wallNanos },
    host: { pid: 7, programName: "natter" },
    network: { openDatagrams: () => ({ send: (bytes) => sent.push(decode(bytes)) }) },
  };
  new Logger(runtime, { syslog: true, logtime_utc: true, log_format: "json" }).warn("a\nb");
  assert.deepEqual(sent, ['<28>Feb  3 04:05:06 natter[7]: {"level":"warn","pid":7,"message":"a\\nb"}\n']);
});

test("a receiver that does not read costs a bounded queue, and then gets whole lines in order", () => {
  let [received, room, failures] = ["", 3, 0];
  const write = (bytes, start, end) => {
    const taken = Math.min(room, end - start);
    room -= taken;
    received += decode(bytes.subarray(start, start + taken));
    return taken;
  };
  const dial = (_address, connected) => Promise.resolve(connected({ start() {}, write }));
  const lines = new TcpLines({}, { network: { dial } }, () => failures++);
  const long = `${"x".repeat(1023)}\n`;
  for (const text of ["first\n", ...Array(1030).fill(long)]) lines.send(new TextEncoder().encode(text));
  assert.deepEqual([received, failures], ["fir", 6]);
  room = Infinity;
  lines.onWritable(0);
  assert.equal(received, `first\n${long.repeat(MAX_QUEUED_LOG_BYTES / 1024)}`);
});
