import { type ChildProcess, spawn } from "node:child_process";
import process from "node:process";
import { until } from "./until.ts";

export interface ChildOptions {
  readonly cwd?: string;
  readonly env?: Record<string, string>;
}

export interface Outcome {
  /** The exit status, or the name of the signal that ended it. */
  readonly status: number | string;
  readonly stdout: string;
  readonly stderr: string;
}

// For a test that fails before it can dispose of what it started.
const running = new Set<Child>();
process.on("exit", () => running.forEach((child) => child.signal("SIGKILL")));

/** A program that a test started. Disposal kills it. */
export class Child implements AsyncDisposable {
  stdout = "";
  stderr = "";
  status: number | string | undefined;
  readonly #process: ChildProcess;
  readonly #name: string;

  constructor([program, ...args]: readonly string[], { cwd, env }: ChildOptions = {}) {
    this.#name = [program, ...args].join(" ");
    const child = this.#process = spawn(program, args, {
      cwd,
      env: { ...process.env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    if (child.pid !== undefined) running.add(this);
    child.on("exit", () => running.delete(this));
    child.stdout!.setEncoding("utf8").on("data", (text) => this.stdout += text);
    child.stderr!.setEncoding("utf8").on("data", (text) => this.stderr += text);
    child.on("error", (error) => this.status ??= error.message);
    child.on("close", (code, signal) => this.status ??= code ?? signal!);
  }

  get pid(): number {
    return this.#process.pid!;
  }

  signal(name: NodeJS.Signals): void {
    try {
      // Deno's ChildProcess.kill sends only one signal, and reports that as the cause of any later exit.
      if (running.has(this)) process.kill(this.pid, name);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
    }
  }

  /** Waits until the program's output has the text, and fails at once if it ends without. */
  async waitForOutput(expected: string | RegExp): Promise<void> {
    const describe = () => `${expected} from ${this.#name}, which wrote:\n${this.stdout}${this.stderr}`;
    const has = (text: string) =>
      typeof expected === "string" ? text.includes(expected) : expected.test(text);
    await until(() => {
      if (has(this.stdout) || has(this.stderr)) return true;
      if (this.status !== undefined) throw new Error(`got status ${this.status} instead of ${describe()}`);
      return false;
    }, describe);
  }

  async ended(): Promise<Outcome> {
    await until(() => this.status !== undefined, () => `the end of ${this.#name}:\n${this.stderr}`);
    return { status: this.status!, stdout: this.stdout, stderr: this.stderr };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.signal("SIGKILL");
    await this.ended();
  }
}

/** Runs a program to its end. */
export async function run(command: readonly string[], options?: ChildOptions): Promise<Outcome> {
  await using child = new Child(command, options);
  return await child.ended();
}
