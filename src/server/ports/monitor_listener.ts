import { joinHostPort } from "../../base/addresses.ts";
import type { Options } from "../../config/options.ts";
import type { Log } from "../../log/log.ts";
import { monitorApp } from "../../monitor/app.ts";
import type { MonitorView } from "../../monitor/server_view.ts";
import type { Address, HttpHandler, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { HttpsServer } from "../../transport/https_server.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import { createTlsEndpoint } from "../tls/endpoint.ts";
import { attemptListen, openPort } from "./open_port.ts";

const NAME = "the monitor port";

/** The monitoring port, if there is one. */
export class MonitorListener {
  readonly #server: MonitorView;
  readonly #runtime: Runtime;
  readonly #log: Log;
  #options: Options;
  #listener: Listener | undefined;
  #tls: TlsEndpoint | undefined;
  #https: HttpsServer | undefined;

  constructor(options: Options, server: MonitorView, runtime: Runtime, log: Log) {
    this.#options = options;
    this.#server = server;
    this.#runtime = runtime;
    this.#log = log;
  }

  get address(): Address | undefined {
    return this.#listener?.address;
  }

  get scheme(): "http" | "https" {
    return this.#options.https_port === undefined ? "http" : "https";
  }

  /** Its part of `/varz`. */
  get settings(): Record<string, unknown> {
    const { host = "", port = 0 } = this.address ?? {};
    return { http_host: host, http_port: 0, https_port: 0, [`${this.scheme}_port`]: port };
  }

  /** Checks and loads what the options need, and returns the step that puts them in force. It precedes `open`. */
  prepare(options: Options): () => void {
    // As in the reference, it has the clients' certificates and asks for none.
    const tls = options.tls !== undefined && options.https_port !== undefined
      ? createTlsEndpoint({ ...options.tls, verify: false, pinned_certs: [] }, this.#runtime)
      : undefined;
    return () => {
      this.#options = options;
      this.#tls = tls;
    };
  }

  async open(): Promise<void> {
    const { http_host: host, http_port, https_port, http_base_path } = this.#options;
    const port = https_port ?? http_port;
    if (port === undefined) return;
    const app = monitorApp(this.#server, http_base_path, this.#log);
    this.#listener = await this.#listen({ host, port }, app);
    this.#log.info(`Starting ${this.scheme} monitor on ${joinHostPort(host, this.#listener.address.port)}`);
  }

  async close(): Promise<void> {
    await this.#listener?.close();
    this.#https?.close();
  }

  #listen(address: Address, app: HttpHandler): Promise<Listener> {
    const { network, clock } = this.#runtime;
    if (this.scheme === "http") return attemptListen(NAME, address, () => network.serveHttp(address, app));
    const https = this.#https = new HttpsServer(app, clock, this.#log);
    return openPort(
      NAME,
      address,
      (stream) => void https.serve(stream, this.#tls!),
      this.#runtime,
      this.#log,
    );
  }
}
