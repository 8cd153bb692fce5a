import type { Authority, AuthorityParts } from "../auth/authority.ts";
import { createServerKey } from "../auth/nkeys.ts";
import { ProxyGuard } from "../auth/trusted_proxies.ts";
import { errorMessage } from "../base/errors.ts";
import { FastRandom } from "../base/fast_random.ts";
import { formatTime } from "../base/time.ts";
import { API_LEVEL } from "../base/version.ts";
import type { Configuration, Options } from "../config/options.ts";
import { systemAccountOf } from "../config/settings/accounts.ts";
import type { Account } from "../core/account.ts";
import { BlockPool } from "../core/block_pool.ts";
import type { Client } from "../core/client.ts";
import type { ClientContext } from "../core/client_context.ts";
import { CLOSED_GATE, type Gatekeeper } from "../core/gatekeeper.ts";
import { Roster } from "../core/roster.ts";
import { Turn } from "../core/turn.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import { Peers } from "../links/peers.ts";
import type { Log } from "../log/log.ts";
import type { ServerView } from "../monitor/server_view.ts";
import type { Address } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { Accounts, configuredPlans } from "./accounts.ts";
import { createAuthority } from "./authority.ts";
import { ClientListener } from "./client_listener.ts";
import { createIdentity, type Identity } from "./identity.ts";
import { JetStreamKeeper } from "./jetstream.ts";
import { jetStreamDomain } from "./jetstream_settings.ts";
import { LameDuck } from "./lame_duck.ts";
import { LinkKeeper } from "./links.ts";
import { MonitorListener } from "./monitor_listener.ts";
import type { MqttListener } from "./mqtt_listener.ts";
import { writePidFile, writePortsFile } from "./process_files.ts";
import { checkReload } from "./reload_rules.ts";
import { clientSettings, proxyRules, reportedSettings } from "./settings.ts";
import { StartError } from "./start_error.ts";
import { Operations } from "./system.ts";

/** How long a shutdown waits for clients to read what is queued for them. */
const SHUTDOWN_FLUSH_MILLIS = 2000;

/** Puts the parts together, and starts, reloads and stops them in order. */
export class Server implements ServerView {
  readonly runtime: Runtime;
  readonly startNanos: bigint;
  readonly roster: Roster;
  readonly peers: Peers = new Peers();
  readonly operations: Operations;
  readonly links: LinkKeeper;
  readonly lameDuck: LameDuck;
  readonly #jetStream: JetStreamKeeper;
  readonly #log: Log;
  readonly #identity: Identity;
  readonly #accounts: Accounts;
  readonly #authorityParts: AuthorityParts;
  readonly #clients: ClientContext & { gatekeeper: Gatekeeper };
  readonly #listener: ClientListener;
  readonly #monitor: MonitorListener;
  #options: Options;
  #loadedNanos: bigint;
  #authority: Authority | undefined;
  #mqtt: MqttListener | undefined;
  #removePortsFile: (() => void) | undefined;
  /** Reloads and the stop happen one at a time. */
  #lastChange: Promise<unknown> = Promise.resolve();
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

  /** Throws if the options need a file that is unfit, or something that this runtime cannot do. */
  static async check(options: Options, runtime: Runtime, log: Log): Promise<void> {
    await new Server(options, runtime, log).#prepare(options);
  }

  private constructor(options: Options, runtime: Runtime, log: Log) {
    const { clock } = runtime;
    const random = new FastRandom(runtime.random);
    const key = createServerKey(runtime.random);
    this.runtime = runtime;
    this.startNanos = this.#loadedNanos = clock.wallNanos();
    this.roster = new Roster(clock, options.max_closed_clients);
    this.#options = options;
    this.#log = log;
    this.#identity = createIdentity(key.id, options, runtime);
    const turn = new Turn(clock, log);
    const serverName = this.#identity.server_name;
    this.#accounts = new Accounts(
      {
        clock,
        log,
        turn,
        serverName,
        clusterName: () => this.#options.cluster_name,
        otherClusters: () => this.peers.otherClusters(),
        random: runtime.random,
        fastRandom: random,
      },
      this.roster,
      (plan, account) => this.operations.amend(this.#jetStream.amend(plan), account),
    );
    this.#jetStream = new JetStreamKeeper({
      runtime,
      log,
      turn,
      identity: this.#identity,
      peers: this.peers,
      accounts: this.#accounts,
      options: () => this.#options,
      systemAccount: () => this.#systemAccount,
      loadAccount: (name) => this.#authority!.loadAccount(name),
    });
    this.#authorityParts = {
      runtime,
      log,
      turn,
      key,
      accounts: this.#accounts,
      describeServer: () => this.#describe(),
    };
    this.operations = new Operations({
      server: this,
      runtime,
      log,
      turn,
      identity: this.#identity,
      peers: this.peers,
      options: () => this.#options,
    });
    this.#clients = {
      clock,
      log,
      random,
      secureRandom: runtime.random,
      defaultAccount: this.#accounts.global,
      turn,
      blocks: new BlockPool(clock),
      settings: clientSettings(options),
      gatekeeper: CLOSED_GATE,
      roster: this.roster,
      tracer: this.operations.tracer,
      infoFor: (client, isConnected, news) => this.#infoFor(client, isConnected, news),
    };
    this.#listener = new ClientListener(options, runtime, this.#clients);
    this.#listener.onRevoked = (rejection) => this.operations.announceOcspFault("Client", rejection);
    this.#accounts.watcher = this.links = new LinkKeeper({
      authorityParts: this.#authorityParts,
      clients: this.#clients,
      listener: this.#listener,
      identity: this.#identity,
      peers: this.peers,
      accounts: this.#accounts,
      options: () => this.#options,
      systemAccount: () => this.#systemAccount,
      loadAccount: (name) => this.#authority!.loadAccount(name),
      hasJetStream: ({ name }) => this.jetStream?.tenants.has(name) ?? false,
    });
    this.#monitor = new MonitorListener(options, this.operations, runtime, log);
    this.lameDuck = new LameDuck({
      clock,
      log,
      roster: this.roster,
      options: () => this.#options,
      stopAccepting: async () =>
        void await Promise.all([this.#listener.stopAccepting(), this.#mqtt?.stopAccepting()]),
      withdraw: async () => {
        this.links.enterLameDuck();
        this.operations.announceLameDuck();
        await this.#jetStream.handOver();
      },
    });
  }

  get id(): string {
    return this.#identity.server_id;
  }

  get accounts(): ReadonlyMap<string, Account> {
    return this.#accounts.byName;
  }

  get jetStream(): JetStream | undefined {
    return this.#jetStream.current;
  }

  get address(): Address {
    return this.#listener.address!;
  }

  get monitorAddress(): Address | undefined {
    return this.#monitor.address;
  }

  settings(): Record<string, unknown> {
    return {
      ...this.#identity,
      ...this.#advertised(),
      auth_required: this.#clients.gatekeeper.isGuarding || undefined,
      ...this.#listener.settings,
      ...this.#monitor.settings,
      ...reportedSettings(this.#options),
      config_load_time: formatTime(this.#loadedNanos),
      ...this.#authority?.facts,
      system_account: this.#systemAccount,
      cluster: {},
      gateway: {},
      leaf: {},
      mqtt: this.#mqtt?.settings ?? {},
      websocket: this.#listener.webSocket?.settings ?? {},
    };
  }

  ailment(): string | undefined {
    if (this.#stopping !== undefined) return "the server is shutting down";
    if (this.lameDuck.isActive) return "the server is in lame duck mode";
    return this.#listener.address === undefined ? "the server is starting" : undefined;
  }

  /**
   * Puts new options in force, or rejects and changes nothing. `prepareLog` is the last step that may fail, and
   * is where the log's owner takes up its own settings.
   */
  reload({ options, warnings }: Configuration, prepareLog: () => void): Promise<void> {
    const reloaded = this.#lastChange.then(async () => {
      if (this.#stopping !== undefined) throw new Error("the server is shutting down");
      const changed = checkReload(this.#options, options);
      const commit = await this.#prepare(options);
      const jetStream = await this.#jetStream.prepare(options);
      try {
        prepareLog();
      } catch (error) {
        await jetStream.abandon();
        throw error;
      }
      for (const warning of warnings) this.#log.warn(warning);
      await commit();
      await jetStream.commit();
      if (changed.includes("pid_file") || changed.includes("ports_file_dir")) this.#rewriteProcessFiles();
      for (const name of changed) this.#log.info(`Reloaded: ${name}`);
      this.#log.info(`Reloaded server configuration (${options.config_digest})`);
    });
    this.#lastChange = reloaded.catch(() => {});
    return reloaded;
  }

  stop(): Promise<void> {
    return this.#stopping ??= this.#lastChange.then(async () => {
      this.#log.info("Initiating Shutdown...");
      await this.#release();
      this.#log.info("Server Exiting..");
    });
  }

  get #systemAccount(): string | undefined {
    return this.operations.systemAccount;
  }

  #announce(warnings: readonly string[]): void {
    const { server_id, server_name, version, natter_version, go } = this.#identity;
    const { config_file, config_digest } = this.#options;
    this.#log.info(`Starting natter ${natter_version} on ${go}`);
    this.#log.info(`  Version:  ${version}`);
    this.#log.info(`  Name:     ${server_name}`);
    this.#log.info(`  ID:       ${server_id}`);
    if (config_file !== undefined) {
      this.#log.info(`Using configuration file: ${config_file} (${config_digest})`);
    }
    for (const warning of warnings) this.#log.warn(warning);
  }

  async #open(): Promise<void> {
    try {
      await (await this.#prepare(this.#options))();
    } catch (cause) {
      throw new StartError(errorMessage(cause), { cause });
    }
    this.#monitor.open();
    await (await this.#jetStream.prepare(this.#options)).commit();
    this.#listener.open();
    this.links.open();
    this.#mqtt?.open();
    // Only now: a second server that fails to get the port must not overwrite the first one's pid.
    this.#writeProcessFiles();
  }

  /** Does all that can fail, without any effect. Returns the step that puts the options in force. */
  async #prepare(options: Options): Promise<() => Promise<void>> {
    const authority = await createAuthority(options, this.#authorityParts, this.#authority);
    const commits = [this.#listener.prepare(options), this.#monitor.prepare(options)];
    if (options.mqtt !== undefined) this.#mqtt ??= await this.#createMqtt(options);
    const commitMqtt = this.#mqtt?.prepare(options);
    const systemAccount = authority.systemAccount ?? systemAccountOf(options);
    const commitLinks = this.links.prepare(options, systemAccount);
    return async () => {
      const plans = configuredPlans(options);
      const names = new Set(plans.map(({ name }) => name));
      const gone = configuredPlans(this.#options).filter(({ name }) => !names.has(name));
      this.#options = options;
      this.#loadedNanos = this.runtime.clock.wallNanos();
      Object.assign(this.#clients.settings, clientSettings(options));
      for (const commit of commits) commit();
      for (const { name } of gone) this.#accounts.remove(name);
      this.operations.systemAccount = systemAccount;
      commitLinks();
      const served = this.#accounts.putAll(plans);
      this.#authority?.stop();
      this.#authority = authority;
      this.#clients.gatekeeper = new ProxyGuard(authority, proxyRules(options));
      await authority.start();
      this.operations.commit();
      commitMqtt?.();
      this.#accounts.reviewClients();
      this.roster.shed(options.max_connections);
      await served;
    };
  }

  async #createMqtt(options: Options): Promise<MqttListener> {
    const { MqttListener } = await import("./mqtt_listener.ts");
    return new MqttListener(options, {
      runtime: this.runtime,
      clients: this.#clients,
      listener: this.#listener,
      serverName: this.#identity.server_name,
      accounts: this.accounts,
      clusterSize: () =>
        1 + this.peers.all().filter((peer) => peer.kind === "route" && peer.hasJetStream).length,
    });
  }

  #writeProcessFiles(): void {
    const { pid_file, ports_file_dir } = this.#options;
    this.#removePortsFile?.();
    this.#removePortsFile = undefined;
    if (pid_file !== undefined) writePidFile(this.runtime, pid_file);
    if (ports_file_dir === undefined) return;
    const cluster = this.links.ports.addressOf("cluster");
    const ports = {
      nats: { ...this.address, scheme: this.#listener.requiresTls ? "tls" : "nats" },
      monitoring: this.monitorAddress && { ...this.monitorAddress, scheme: this.#monitor.scheme },
      cluster: cluster && { ...cluster, scheme: this.#options.cluster?.tls ? "tls" : "nats" },
      websocket: this.#listener.webSocket?.address,
    };
    this.#removePortsFile = writePortsFile(this.runtime, ports_file_dir, ports, this.#log);
  }

  #rewriteProcessFiles(): void {
    try {
      this.#writeProcessFiles();
    } catch (error) {
      this.#log.error(errorMessage(error));
    }
  }

  async #release(): Promise<void> {
    this.lameDuck.cancel();
    await this.#listener.close();
    await this.#mqtt?.close();
    this.#authority?.stop();
    await this.#jetStream.stop();
    this.operations.stop();
    const patienceMillis = Math.min(this.#options.write_deadline, SHUTDOWN_FLUSH_MILLIS);
    await Promise.all([this.roster.closeAll(patienceMillis), this.links.close(patienceMillis)]);
    for (const name of [...this.accounts.keys()]) this.#accounts.remove(name);
    await this.#monitor.close();
    this.#clients.blocks.close();
    this.#removePortsFile?.();
  }

  #advertised(): Address {
    const { host, port, client_advertise } = this.#options;
    return {
      host: client_advertise?.host ?? host,
      port: client_advertise?.port ?? this.#listener.address?.port ?? port,
    };
  }

  #describe(): Record<string, unknown> {
    const { server_name: name, server_id: id, version: ver } = this.#identity;
    const { server_tags: tags } = this.#options;
    return { name, host: this.#advertised().host, id, ver, tags: tags.length > 0 ? tags : undefined };
  }

  #infoFor(client: Client, isConnected: boolean, news?: object): string {
    const { settings, gatekeeper } = this.#clients;
    const account = isConnected ? client.account.name : undefined;
    return JSON.stringify({
      ...this.#identity,
      ...this.#advertised(),
      headers: settings.supportsHeaders,
      auth_required: gatekeeper.needsCredentials || undefined,
      ...this.#listener.infoFor(client, isConnected),
      ...this.links.infoFor(client),
      max_payload: client.maxPayloadBytes,
      jetstream: this.jetStream !== undefined || undefined,
      domain: jetStreamDomain(this.#options),
      client_id: client.id,
      nonce: isConnected ? undefined : client.nonce,
      connect_info: isConnected || undefined,
      remote_account: account,
      acc_is_sys: (isConnected && account === this.#systemAccount) || undefined,
      api_lvl: API_LEVEL,
      ...news,
    });
  }
}
