import fs from "node:fs";
import os from "node:os";
import { basename } from "node:path";
import process from "node:process";
import { errorCode } from "../base/errors.ts";
import { BcryptChecker } from "./bcrypt.ts";
import { cgroupMemoryBytes } from "./cgroup.ts";
import { shutDebuggerOut } from "./deno_debugger.ts";
import type { Host, ProcessEntry, SignalName } from "./host.ts";

const STANDARD_OUTPUT = 1;
const STANDARD_ERROR = 2;
const RUNTIME_NAMES = /^(deno|bun|node)(\.exe)?$/;
/** A reader that has stopped must not stop the server for long, so text is dropped after this many waits. */
const MAX_FULL_PIPE_WAITS = 100;

export class SystemHost implements Host {
  readonly pid: number = process.pid;
  #memoryBytes: number | undefined;
  readonly #bcrypt = new BcryptChecker();

  get programName(): string {
    const name = basename(process.argv0);
    return RUNTIME_NAMES.test(name) ? "natter" : name;
  }

  get hostname(): string {
    return os.hostname();
  }

  get cores(): number {
    return os.availableParallelism();
  }

  get temporaryDirectory(): string {
    return os.tmpdir();
  }

  readonly errorIsTerminal: boolean = isCharacterDevice(STANDARD_ERROR);

  environment(name: string): string | undefined {
    return Object.hasOwn(process.env, name) ? process.env[name] : undefined;
  }

  environmentNames(): string[] {
    return Object.keys(process.env);
  }

  utcOffsetMinutes(wallMillis: number): number {
    return -new Date(wallMillis).getTimezoneOffset();
  }

  cpuMillis(): number {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  }

  residentBytes(): number {
    return process.memoryUsage.rss();
  }

  totalMemoryBytes(): number {
    return this.#memoryBytes ??= Math.min(os.totalmem(), cgroupMemoryBytes(readOrEmpty));
  }

  checkBcrypt(password: string, hash: string): Promise<boolean> {
    return this.#bcrypt.check(password, hash);
  }

  /** Ends its threads. */
  close(): Promise<void> {
    return this.#bcrypt.close();
  }

  writeOutput(text: string): void {
    writeAll(STANDARD_OUTPUT, text);
  }

  writeError(text: string): void {
    writeAll(STANDARD_ERROR, text);
  }

  addresses(): string[] {
    return Object.values(os.networkInterfaces()).flatMap((entries) => entries ?? []).map(({ address }) =>
      address
    );
  }

  onSignal(signal: SignalName, handler: () => void): () => void {
    // Windows has no other signal. It sends SIGHUP for a closed console, which is no request to reload.
    if (process.platform === "win32" && signal !== "SIGINT") return () => {};
    const listener = () => {
      if (signal === "SIGUSR1" && "deno" in process.versions) void shutDebuggerOut();
      handler();
    };
    process.on(signal, listener);
    return () => process.off(signal, listener);
  }

  onUncaughtError(handler: (error: unknown) => void): void {
    process.on("uncaughtException", handler);
    process.on("unhandledRejection", handler);
  }

  sendSignal(pid: number, signal: SignalName): void {
    if (process.platform === "win32" && signal !== "SIGKILL") {
      // Whichever was asked for, the engines would end the process on the spot.
      throw new Error("Windows has no signals, so only stop works");
    }
    process.kill(pid, signal);
  }

  processes(): ProcessEntry[] {
    if (process.platform !== "linux") {
      throw new Error("processes can be listed only on Linux: give a pid or pid file");
    }
    return fs.readdirSync("/proc").filter((entry) => /^\d+$/.test(entry)).map(Number)
      .map((pid) => ({ pid, name: basename(this.argumentsOf(pid)[0] ?? "") }));
  }

  argumentsOf(pid: number): string[] {
    return readOrEmpty(`/proc/${pid}/cmdline`).split("\0").slice(0, -1);
  }
}

/** For what only Linux has, and what goes when its process ends. */
function readOrEmpty(path: string): string {
  try {
    return process.platform === "linux" ? fs.readFileSync(path, "utf8") : "";
  } catch {
    return "";
  }
}

function isCharacterDevice(descriptor: number): boolean {
  try {
    return fs.fstatSync(descriptor).isCharacterDevice();
  } catch {
    return false;
  }
}

/** Synchronous, so that the last line before an exit or a crash is not lost. */
function writeAll(descriptor: number, text: string): void {
  const bytes = new TextEncoder().encode(text);
  for (let done = 0, waits = 0; done < bytes.length;) {
    try {
      done += fs.writeSync(descriptor, bytes, done);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" || ++waits > MAX_FULL_PIPE_WAITS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
