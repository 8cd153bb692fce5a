import { joinHostPort } from "../base/addresses.ts";
import type { Options } from "../config/options.ts";
import type { Log } from "../log/log.ts";
import { monitorApp } from "../monitor/app.ts";
import type { ServerView } from "../monitor/server_view.ts";
import type { Address, Listener } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { attemptListen } from "./start_error.ts";

/** The monitoring port, if there is one. */
export class MonitorListener {
  readonly #server: ServerView;
  readonly #runtime: Runtime;
  readonly #log: Log;
  #options: Options;
  #listener: Listener | undefined;

  constructor(options: Options, server: ServerView, runtime: Runtime, log: Log) {
    this.#options = options;
    this.#server = server;
    this.#runtime = runtime;
    this.#log = log;
  }

  get address(): Address | undefined {
    return this.#listener?.address;
  }

  /** Its part of `/varz`. */
  get settings(): Record<string, unknown> {
    return { http_host: this.address?.host ?? "", http_port: this.address?.port ?? 0, https_port: 0 };
  }

  /** Checks and loads what the options need, and returns the step that puts them in force. It precedes `open`. */
  prepare(options: Options): Promise<() => void> {
    return Promise.resolve(() => void (this.#options = options));
  }

  open(): void {
    const { http_host: host, http_port: port, http_base_path } = this.#options;
    if (port === undefined) return;
    const app = monitorApp(this.#server, http_base_path, this.#log);
    const listen = () => this.#runtime.network.serveHttp({ host, port }, app);
    this.#listener = attemptListen("the monitor port", { host, port }, listen);
    this.#log.info(`Starting http monitor on ${joinHostPort(host, this.#listener.address.port)}`);
  }

  async close(): Promise<void> {
    await this.#listener?.close();
  }
}
