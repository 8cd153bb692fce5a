import { readdirSync } from "node:fs";
import { after } from "node:test";
import { Child } from "./child.ts";
import { Folder } from "./folder.ts";
import { reservePort } from "./ports.ts";
import { serverCommand, type Target } from "./target.ts";
import { until } from "./until.ts";

export interface ServerSetup {
  /** Follows the harness's own `host`, `port`, `http` and `ports_file_dir`, so it can replace them. */
  readonly config?: string;
  readonly name?: string;
  readonly args?: readonly string[];
  readonly env?: Record<string, string>;
  /** For a test that needs one particular server, whichever is under test. */
  readonly target?: Target;
  /** Replaces the program and its first arguments. */
  readonly command?: readonly string[];
}

/** Any port, to the server. */
const ANY_PORT = -1;

/**
 * A server process on loopback. Its folder is its working and temporary directory, so relative paths and
 * JetStream's default store land there.
 */
export class TestServer implements AsyncDisposable {
  readonly folder = new Folder();
  /** The content of the ports file. */
  ports: Record<string, string[]> = {};
  #setup: ServerSetup;
  #child!: Child;
  #askedPort = ANY_PORT;

  constructor(setup: ServerSetup) {
    this.#setup = setup;
  }

  get url(): string {
    return this.ports.nats[0];
  }

  get host(): string {
    return new URL(this.url).hostname.replace(/[[\]]/g, "");
  }

  get port(): number {
    return Number(new URL(this.url).port);
  }

  get pid(): number {
    return this.#child.pid;
  }

  get isRunning(): boolean {
    return this.#child !== undefined && this.#child.status === undefined;
  }

  /** What the current process has written to stderr. */
  get log(): string {
    return this.#child?.stderr ?? "";
  }

  waitForLog(expected: string | RegExp): Promise<void> {
    return this.#child.waitForOutput(expected);
  }

  /** A request to the monitoring port. */
  fetch(path: string, init?: RequestInit): Promise<Response> {
    return fetch(this.ports.monitoring[0] + path, init);
  }

  /** A monitoring report, such as `/connz?subs=1`. */
  async report(path: string) {
    const response = await this.fetch(path);
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return await response.json();
  }

  signal(name: NodeJS.Signals): void {
    this.#child?.signal(name);
  }

  /** Resolves to the exit status, or the name of the signal that ended it. */
  async ended(): Promise<number | string> {
    return (await this.#child.ended()).status;
  }

  /** An orderly shutdown. The folder stays until disposal. */
  stop(): Promise<number | string> {
    this.signal("SIGTERM");
    return this.ended();
  }

  kill(): Promise<number | string> {
    this.signal("SIGKILL");
    return this.ended();
  }

  /** Stops the server unless it has ended, and starts it on the same folder and client port. */
  async restart(changes: ServerSetup = {}): Promise<void> {
    await this.stop();
    await this.launch(this.port, changes);
  }

  /** Rewrites the configuration, sends SIGHUP, and resolves to whether the server took it up. */
  async reload(config: string): Promise<boolean> {
    const logged = this.log.length;
    this.#writeConfig(config);
    this.signal("SIGHUP");
    const outcome = /Reloaded server configuration|Failed to reload server configuration/;
    const [line] = await until(() => outcome.exec(this.log.slice(logged)), () => `the reload:\n${this.log}`);
    return line.startsWith("Reloaded");
  }

  #writeConfig(config: string): string {
    const name = this.#setup.name === undefined ? "" : `, server_name: "${this.#setup.name}"`;
    const own = `host: 127.0.0.1\nport: ${this.#askedPort}\nhttp: "127.0.0.1:${ANY_PORT}"${name}`;
    return this.folder.write("server.conf", `${own}\nports_file_dir: "${this.folder.path}"\n${config}\n`);
  }

  async launch(port: number, changes: ServerSetup = {}): Promise<void> {
    this.#setup = { ...this.#setup, ...changes };
    const { config = "", args = [], env, target, command = serverCommand(target) } = this.#setup;
    const { folder } = this;
    this.#askedPort = port;
    const child = this.#child = new Child(
      [...command, "-c", this.#writeConfig(config), ...args],
      { cwd: folder.path, env: { TMPDIR: folder.path, ...env } },
    );
    this.ports = await until(() => {
      if (child.status !== undefined) throw new Error(`the server ended with ${child.status}:\n${this.log}`);
      const name = readdirSync(folder.path).find((name) => name.endsWith(`_${child.pid}.ports`));
      // The reference creates the file before it fills it.
      const text = name && folder.read(name);
      return text && JSON.parse(text);
    }, () => `the ports file:\n${this.log}`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#child?.[Symbol.asyncDispose]();
    this.folder[Symbol.dispose]();
  }
}

/** Resolves once clients can connect: `await using server = await startServer()`. */
export async function startServer(setup: ServerSetup = {}): Promise<TestServer> {
  const server = new TestServer(setup);
  try {
    // A port that the system picked could be given to another test while this server restarts.
    await server.launch(await reservePort());
    return server;
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
}

/** One server for all the tests of a file: `const server = await sharedServer()`, at its top level. */
export async function sharedServer(setup: ServerSetup = {}): Promise<TestServer> {
  const server = await startServer(setup);
  after(() => server[Symbol.asyncDispose]());
  return server;
}
