import { type ChildProcess, spawn } from "node:child_process";
import { readFileSync } from "node:fs";

const LOG_TAIL_CHARACTERS = 600;
/** Fixed by Linux's interface to programs, whatever the kernel's own tick. */
const CPU_TICKS_PER_SECOND = 100;

/** One run of a server, from its start to its exit. */
export class ServerProcess {
  readonly spawnedAtMillis = performance.now();
  onLogLine: ((line: string) => void) | undefined = undefined;
  readonly #child: ChildProcess;
  readonly #exited: Promise<void>;
  #logTail = "";
  #isStopping = false;

  /** `onFailure` hears of an exit that nobody asked for. */
  constructor([program, ...args]: readonly string[], onFailure: (error: Error) => void) {
    this.#child = spawn(program, args, { stdio: ["ignore", "ignore", "pipe"] });
    this.#child.stderr?.on("data", (text) => {
      const unfinished = this.#logTail.slice(this.#logTail.lastIndexOf("\n") + 1);
      if (this.onLogLine) (unfinished + text).split("\n").slice(0, -1).forEach(this.onLogLine);
      this.#logTail = (this.#logTail + text).slice(-LOG_TAIL_CHARACTERS);
    });
    this.#exited = new Promise((resolve) => {
      const end = (error: Error) => {
        if (!this.#isStopping) onFailure(error);
        resolve();
      };
      this.#child.on("error", end);
      this.#child.on("exit", (status, signal) => {
        end(new Error(`the server exited with ${signal ?? `status ${status}`}\n${this.#logTail}`.trim()));
      });
    });
  }

  stop(signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    this.#isStopping = true;
    this.#child.kill(signal);
    return this.#exited;
  }

  /** User and system time of all threads. */
  cpuSeconds(): number {
    const stat = this.#readProc("stat");
    // Fields are counted from the end of the program's name, which may hold spaces.
    const [userTicks, systemTicks] = stat.slice(stat.lastIndexOf(")") + 2).split(" ").slice(11, 13);
    return (Number(userTicks) + Number(systemTicks)) / CPU_TICKS_PER_SECOND;
  }

  residentMegabytes(): number {
    return Number(/VmRSS:\s*(\d+)/.exec(this.#readProc("status"))?.[1]) / 1024;
  }

  peakMegabytes(): number {
    return Number(/VmHWM:\s*(\d+)/.exec(this.#readProc("status"))?.[1]) / 1024;
  }

  /** Empty on a system without /proc, which makes the figures NaN. */
  #readProc(file: string): string {
    try {
      return readFileSync(`/proc/${this.#child.pid}/${file}`, "latin1");
    } catch {
      return "";
    }
  }
}
