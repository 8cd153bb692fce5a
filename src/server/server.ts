import { PasswordGatekeeper } from "../auth/password_gatekeeper.ts";
import { joinHostPort } from "../base/addresses.ts";
import { errorMessage } from "../base/errors.ts";
import { FastRandom } from "../base/fast_random.ts";
import { formatTime } from "../base/time.ts";
import { API_LEVEL } from "../base/version.ts";
import type { Options } from "../config/options.ts";
import { Account, GLOBAL_ACCOUNT } from "../core/account.ts";
import { BlockPool } from "../core/block_pool.ts";
import { Client } from "../core/client.ts";
import type { ClientContext } from "../core/client_context.ts";
import { Roster } from "../core/roster.ts";
import { Turn } from "../core/turn.ts";
import { JetStream } from "../jetstream/jetstream.ts";
import type { Log } from "../log/log.ts";
import { monitorApp } from "../monitor/app.ts";
import type { ServerView } from "../monitor/server_view.ts";
import type { Address, ByteStream, Listener } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { createIdentity, type Identity } from "./identity.ts";
import { writePidFile, writePortsFile } from "./process_files.ts";
import { clientSettings, jetStreamOptions, passwordRules, reportedSettings } from "./settings.ts";
import { attemptListen, StartError } from "./start_error.ts";

/** How long a shutdown waits for clients to read what is queued for them. */
const SHUTDOWN_FLUSH_MILLIS = 2000;

/** Puts the parts together, and starts and stops them in order. */
export class Server implements ServerView {
  readonly runtime: Runtime;
  readonly startNanos: bigint;
  readonly roster: Roster;
  readonly accounts: ReadonlyMap<string, Account>;
  jetStream: JetStream | undefined;
  readonly #options: Options;
  readonly #log: Log;
  readonly #identity: Identity;
  readonly #clients: ClientContext;
  #lastClientId = 0;
  #listener: Listener | undefined;
  #monitor: Listener | undefined;
  #removePortsFile: (() => void) | undefined;
  #stopping: Promise<void> | undefined;

  /** Rejects with a {@link StartError}, having released all that it took. */
  static async start(
    options: Options,
    runtime: Runtime,
    log: Log,
    warnings: readonly string[],
  ): Promise<Server> {
    const server = new Server(options, runtime, log);
    try {
      server.#announce(warnings);
      await server.#open();
    } catch (error) {
      await server.#release();
      throw error;
    }
    log.info("Server is ready");
    return server;
  }

  private constructor(options: Options, runtime: Runtime, log: Log) {
    const { clock } = runtime;
    const random = new FastRandom(runtime.random);
    const defaultAccount = new Account(GLOBAL_ACCOUNT, random, clock);
    this.runtime = runtime;
    this.startNanos = clock.wallNanos();
    this.roster = new Roster(clock, options.max_closed_clients);
    this.accounts = new Map([[defaultAccount.name, defaultAccount]]);
    this.#options = options;
    this.#log = log;
    this.#identity = createIdentity(options, runtime);
    this.#clients = {
      clock,
      log,
      random,
      defaultAccount,
      turn: new Turn(clock, log),
      blocks: new BlockPool(clock),
      settings: clientSettings(options),
      gatekeeper: new PasswordGatekeeper(passwordRules(options), defaultAccount),
      roster: this.roster,
      infoFor: (client, isConnected) => this.#infoFor(client, isConnected),
    };
  }

  get id(): string {
    return this.#identity.server_id;
  }

  get address(): Address {
    return this.#listener!.address;
  }

  get monitorAddress(): Address | undefined {
    return this.#monitor?.address;
  }

  settings(): Record<string, unknown> {
    return {
      ...this.#identity,
      ...this.#advertised(),
      auth_required: this.#clients.gatekeeper.isGuarding || undefined,
      http_host: this.monitorAddress?.host ?? "",
      http_port: this.monitorAddress?.port ?? 0,
      https_port: 0,
      ...reportedSettings(this.#options),
      config_load_time: formatTime(this.startNanos),
      cluster: {},
      gateway: {},
      leaf: {},
      mqtt: {},
      websocket: {},
    };
  }

  ailment(): string | undefined {
    if (this.#stopping !== undefined) return "the server is shutting down";
    return this.#listener === undefined ? "the server is starting" : undefined;
  }

  stop(): Promise<void> {
    return this.#stopping ??= (async () => {
      this.#log.info("Initiating Shutdown...");
      await this.#release();
      this.#log.info("Server Exiting..");
    })();
  }

  #announce(warnings: readonly string[]): void {
    const { server_id, server_name, version, natter_version, go } = this.#identity;
    this.#log.info(`Starting natter ${natter_version} on ${go}`);
    this.#log.info(`  Version:  ${version}`);
    this.#log.info(`  Name:     ${server_name}`);
    this.#log.info(`  ID:       ${server_id}`);
    if (this.#options.config_file !== undefined) {
      this.#log.info(
        `Using configuration file: ${this.#options.config_file} (${this.#options.config_digest})`,
      );
    }
    for (const warning of warnings) this.#log.warn(warning);
  }

  async #open(): Promise<void> {
    const { host, port, http_host, http_port, http_base_path, pid_file, ports_file_dir } = this.#options;
    const { network } = this.runtime;
    if (http_port !== undefined) {
      const address = { host: http_host ?? host, port: http_port };
      const app = monitorApp(this, http_base_path ?? "", this.#log);
      this.#monitor = attemptListen("the monitor port", address, () => network.serveHttp(address, app));
      this.#log.info(`Starting http monitor on ${joinHostPort(address.host, this.#monitor.address.port)}`);
    }
    await this.#startJetStream();
    const accept = (stream: ByteStream) => this.#accept(stream);
    this.#listener = attemptListen("port", { host, port }, () => network.listen({ host, port }, accept));
    this.#log.info(`Listening for client connections on ${joinHostPort(host, this.address.port)}`);
    // Only now: a second server that fails to get the port must not overwrite the first one's pid.
    if (pid_file !== undefined) writePidFile(this.runtime, pid_file);
    if (ports_file_dir !== undefined) {
      const ports = { nats: this.address, monitoring: this.monitorAddress };
      this.#removePortsFile = writePortsFile(this.runtime, ports_file_dir, ports, this.#log);
    }
  }

  async #startJetStream(): Promise<void> {
    const options = jetStreamOptions(this.#options, this.#identity);
    if (options === undefined) return;
    const parts = { runtime: this.runtime, log: this.#log, turn: this.#clients.turn };
    this.jetStream = await JetStream.start(options, parts, [...this.accounts.values()]).catch((cause) => {
      throw new StartError(`Can't start JetStream: ${errorMessage(cause)}`, { cause });
    });
  }

  async #release(): Promise<void> {
    await this.#listener?.close();
    await this.jetStream?.stop().catch((error) =>
      this.#log.error(`Error stopping JetStream: ${errorMessage(error)}`)
    );
    await this.roster.closeAll(Math.min(this.#options.write_deadline, SHUTDOWN_FLUSH_MILLIS));
    await this.#monitor?.close();
    this.#clients.blocks.close();
    this.#removePortsFile?.();
  }

  #accept(stream: ByteStream): void {
    const isFull = this.roster.open.size >= this.#options.max_connections;
    const client = new Client(++this.#lastClientId, stream, this.#clients);
    this.roster.add(client);
    stream.start(client);
    client.greet();
    if (!isFull) return;
    this.#log.error(`${client.label} - maximum connections exceeded`);
    client.dismiss("maximum connections exceeded", "Maximum Connections Exceeded");
  }

  #advertised(): Address {
    const { host, port, client_advertise } = this.#options;
    return {
      host: client_advertise?.host ?? host,
      port: client_advertise?.port ?? this.#listener?.address.port ?? port,
    };
  }

  #infoFor(client: Client, isConnected: boolean): string {
    const { settings, gatekeeper } = this.#clients;
    return JSON.stringify({
      ...this.#identity,
      ...this.#advertised(),
      headers: settings.supportsHeaders,
      auth_required: gatekeeper.needsCredentials || undefined,
      max_payload: settings.maxPayloadBytes,
      jetstream: this.jetStream !== undefined || undefined,
      client_id: client.id,
      client_ip: client.remote.host,
      connect_info: isConnected || undefined,
      remote_account: isConnected ? client.account.name : undefined,
      api_lvl: API_LEVEL,
    });
  }
}
