import { ProxyGuard } from "../auth/trusted_proxies.ts";
import { errorMessage } from "../base/errors.ts";
import type { Configuration, Options } from "../config/options.ts";
import { systemAccountOf } from "../config/settings/accounts.ts";
import type { Log } from "../log/log.ts";
import type { Address } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { configuredPlans } from "./accounts.ts";
import { Assembly } from "./assembly.ts";
import { createAuthority } from "./auth/authority.ts";
import { endpointsOf } from "./endpoints.ts";
import { ProcessFiles } from "./process_files.ts";
import { checkReload } from "./reload_rules.ts";
import { clientSettings, proxyRules } from "./settings.ts";
import { StartError } from "./start_error.ts";

/** How long a shutdown waits for clients to read what is queued for them. */
const SHUTDOWN_FLUSH_MILLIS = 2000;

/** Starts, reloads and stops the parts in order. */
export class Server extends Assembly {
  readonly #processFiles: ProcessFiles;
  /** Reloads and the stop happen one at a time. */
  #lastChange: Promise<unknown> = Promise.resolve();
  #isReady = false;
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
    server.#isReady = true;
    log.info("Server is ready");
    return server;
  }

  /** Throws if the options need a file that is unfit, or something that this runtime cannot do. */
  static async check(options: Options, runtime: Runtime, log: Log): Promise<void> {
    await new Server(options, runtime, log).#prepare(options);
  }

  private constructor(options: Options, runtime: Runtime, log: Log) {
    super(options, runtime, log);
    this.#processFiles = new ProcessFiles(runtime, log);
  }

  /** Of the client port. */
  get address(): Address | undefined {
    return this.listener.address;
  }

  ailment(): string | undefined {
    if (this.#stopping !== undefined) return "the server is shutting down";
    if (this.lameDuck.isActive) return "the server is in lame duck mode";
    return this.#isReady ? undefined : "the server is starting";
  }

  /**
   * Puts new options in force, or rejects and changes nothing. `prepareLog` is the last step that may fail, and
   * is where the log's owner takes up its own settings.
   */
  reload({ options, warnings }: Configuration, prepareLog: () => void): Promise<void> {
    const reloaded = this.#lastChange.then(async () => {
      if (this.#stopping !== undefined) throw new Error("the server is shutting down");
      const changed = checkReload(this.options, options);
      const commit = await this.#prepare(options);
      const jetStream = await this.jetStreamKeeper.prepare(options);
      try {
        prepareLog();
      } catch (error) {
        await jetStream.abandon();
        throw error;
      }
      for (const warning of warnings) this.log.warn(warning);
      await commit();
      await jetStream.commit();
      if (changed.includes("pid_file") || changed.includes("ports_file_dir")) this.#rewriteProcessFiles();
      for (const name of changed) this.log.info(`Reloaded: ${name}`);
      this.log.info(`Reloaded server configuration (${options.config_digest})`);
    });
    this.#lastChange = reloaded.catch(() => {});
    return reloaded;
  }

  stop(): Promise<void> {
    return this.#stopping ??= this.#lastChange.then(async () => {
      this.log.info("Initiating Shutdown...");
      await this.#release();
      this.log.info("Server Exiting..");
    });
  }

  #announce(warnings: readonly string[]): void {
    const { server_id, server_name, version, natter_version, go } = this.identity;
    const { config_file, config_digest } = this.options;
    this.log.info(`Starting natter ${natter_version} on ${go}`);
    this.log.info(`  Version:  ${version}`);
    this.log.info(`  Name:     ${server_name}`);
    this.log.info(`  ID:       ${server_id}`);
    if (config_file !== undefined) {
      this.log.info(`Using configuration file: ${config_file} (${config_digest})`);
    }
    for (const warning of warnings) this.log.warn(warning);
  }

  async #open(): Promise<void> {
    try {
      await (await this.#prepare(this.options))();
    } catch (cause) {
      throw new StartError(errorMessage(cause), { cause });
    }
    await this.monitor.open();
    await (await this.jetStreamKeeper.prepare(this.options)).commit();
    await this.listener.open();
    await this.links.open();
    await this.mqtt?.open();
    // Only now: a second server that fails to get the port must not overwrite the first one's pid.
    this.#processFiles.write(this.options, endpointsOf(this));
  }

  /** Does all that can fail, without any effect. Returns the step that puts the options in force. */
  async #prepare(options: Options): Promise<() => Promise<void>> {
    const authority = await createAuthority(options, this.authorityParts, this.authority);
    const commits = [this.listener.prepare(options), this.monitor.prepare(options)];
    if (options.mqtt !== undefined) this.mqtt ??= await this.createMqtt(options);
    const commitMqtt = this.mqtt?.prepare(options);
    const systemAccount = authority.systemAccount ?? systemAccountOf(options);
    const commitLinks = this.links.prepare(options, systemAccount);
    return async () => {
      const plans = configuredPlans(options);
      const names = new Set(plans.map(({ name }) => name));
      const gone = configuredPlans(this.options).filter(({ name }) => !names.has(name));
      this.options = options;
      this.loadedNanos = this.runtime.clock.wallNanos();
      Object.assign(this.clients.settings, clientSettings(options));
      this.runtime.network.allowBusyPolling?.(!options.no_busy_poll);
      this.tlsKeeper.commit(options);
      for (const commit of commits) commit();
      for (const { name } of gone) this.accountKeeper.remove(name);
      this.operations.systemAccount = systemAccount;
      commitLinks();
      const served = this.accountKeeper.putAll(plans);
      this.authority?.stop();
      this.authority = authority;
      this.clients.gatekeeper = new ProxyGuard(authority, proxyRules(options));
      await authority.start();
      this.operations.commit();
      commitMqtt?.();
      this.accountKeeper.reviewClients();
      this.roster.shed(options.max_connections);
      await served;
    };
  }

  #rewriteProcessFiles(): void {
    try {
      this.#processFiles.write(this.options, endpointsOf(this));
    } catch (error) {
      this.log.error(errorMessage(error));
    }
  }

  async #release(): Promise<void> {
    this.lameDuck.cancel();
    await this.listener.stopAccepting();
    await this.mqtt?.close();
    this.authority?.stop();
    await this.jetStreamKeeper.stop();
    this.operations.stop();
    const patienceMillis = Math.min(this.options.write_deadline, SHUTDOWN_FLUSH_MILLIS);
    await Promise.all([this.roster.closeAll(patienceMillis), this.links.close(patienceMillis)]);
    for (const name of [...this.accounts.keys()]) this.accountKeeper.remove(name);
    await this.monitor.close();
    this.tlsKeeper.close();
    this.clients.blocks.close();
    this.#processFiles.remove();
  }
}
