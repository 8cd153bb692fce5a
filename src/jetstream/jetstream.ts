import { join } from "node:path";
import type { AccountPlan } from "../auth/account_plan.ts";
import { describeFault } from "../base/errors.ts";
import { WriterPool } from "../base/writer_pool.ts";
import type { Account } from "../core/account.ts";
import type { Turn } from "../core/turn.ts";
import type { Log } from "../log/log.ts";
import { throttled } from "../log/throttle.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { StoreDirectory } from "../store/directory/store_directory.ts";
import type { EncryptionSettings } from "../store/encryption/key_files.ts";
import { overlap } from "../subject/syntax.ts";
import { refuseRequests } from "./api/not_enabled.ts";
import { API_PREFIX } from "./api/routes.ts";
import { serveSystem } from "./api/system_api.ts";
import type { Cluster, ClusterSetup } from "./cluster/cluster.ts";
import type { JetStreamServices, JetStreamSettings } from "./context.ts";
import { Exchange } from "./exchange.ts";
import { memoryBudget } from "./memory_budget.ts";
import { openStore } from "./reference/open_store.ts";
import { Tenant } from "./tenant.ts";
import { Allowance } from "./usage.ts";

/** The share of the free disk that streams may use unless told otherwise. */
const DISK_SHARE = 0.75;

export interface JetStreamOptions extends JetStreamSettings {
  readonly storePath: string | undefined;
  readonly maxMemoryBytes: number | undefined;
  readonly maxFileBytes: number | undefined;
  readonly syncInterval: number | "always" | undefined;
  readonly encryption?: EncryptionSettings;
}

export interface JetStreamParts {
  readonly runtime: Pick<Runtime, "clock" | "random" | "files" | "host">;
  readonly log: Log;
  readonly turn: Turn;
  readonly systemAccount?: string;
  /** Undefined on a single server. */
  readonly cluster?: ClusterSetup;
}

/** JetStream on one server. */
export class JetStream {
  readonly options: JetStreamOptions;
  /** Like `directory`, it is undefined where there is no disk. Streams are then in memory alone. */
  readonly storePath: string | undefined;
  readonly services: JetStreamServices;
  readonly tenants: Map<string, Tenant> = new Map();
  cluster: Cluster | undefined = undefined;
  readonly directory: StoreDirectory | undefined;
  readonly #systemAccount: string | undefined;
  /** The stored streams of accounts that are not being served, by account. */
  readonly #dormant = new Map<string, string[]>();
  /** The way to stop answering, for each account that is told that it has no JetStream. */
  readonly #refusals = new Map<string, () => void>();
  /** The changes to one account happen one at a time. */
  readonly #changes = new Map<string, Promise<void>>();
  #isStopping = false;
  #withdrawal: Promise<void> | undefined = undefined;
  /** Folders too damaged to say which stream they are. */
  #unreadable: readonly string[] = [];

  /** Opens the store. No account is served until it is configured. */
  static async start(options: JetStreamOptions, parts: JetStreamParts): Promise<JetStream> {
    const { runtime, log } = parts;
    log.info("Starting JetStream");
    if (runtime.files.isAbsent) return new JetStream(options, parts, undefined, undefined);
    const path = options.storePath ?? join(runtime.host.temporaryDirectory, "nats");
    if (options.storePath === undefined) {
      log.warn("Temporary storage directory used, data could be lost on system reboot");
    }
    const { syncInterval, encryption, configLimits } = options;
    const isClustered = configLimits.isClustered ?? false;
    const { cacheBytes } = memoryBudget(runtime.host.totalMemoryBytes());
    const directory = await openStore(
      runtime,
      { log, path, syncInterval, encryption, cacheBytes },
      isClustered,
    );
    const jetStream = new JetStream(options, parts, path, directory);
    try {
      await jetStream.#survey(directory, parts);
    } catch (error) {
      await jetStream.stop();
      throw error;
    }
    return jetStream;
  }

  private constructor(
    options: JetStreamOptions,
    parts: JetStreamParts,
    path: string | undefined,
    directory: StoreDirectory | undefined,
  ) {
    const { runtime: { clock, random, host }, log, turn } = parts;
    this.options = options;
    this.storePath = path;
    this.directory = directory;
    this.#systemAccount = parts.systemAccount;
    this.services = {
      settings: options,
      clock,
      random,
      log,
      turn,
      warnSparingly: throttled(clock, (message) => log.warn(message)),
      writers: new WriterPool(),
      openBatches: { atomic: 0, fast: 0, stagedBytes: 0 },
      usage: {
        memory: new Allowance(options.maxMemoryBytes ?? memoryBudget(host.totalMemoryBytes()).streamBytes),
        file: new Allowance(options.maxFileBytes ?? this.#shareOfDisk()),
      },
    };
  }

  /** The accounts that have stored streams and are not being served. */
  get storedAccounts(): string[] {
    return [...this.#dormant.keys()];
  }

  /** Turns JetStream on or off for the account, or changes its quota. Resolves when that is done. */
  configure(account: Account, plan: Pick<AccountPlan, "jetStream" | "imports">): Promise<void> {
    return this.#change(account, async () => {
      const { name } = account;
      if (plan.jetStream === undefined) {
        await this.#close(name);
        if (!importsTheApi(plan)) this.#refuse(account);
      } else if (this.tenants.has(name)) {
        this.tenants.get(name)!.quota.change(plan.jetStream);
      } else {
        const stored = this.#dormant.get(name) ?? [];
        this.#dormant.delete(name);
        this.tenants.set(
          name,
          await Tenant.open(account, plan.jetStream, stored, this),
        );
        if (stored.length > 0) this.#fitToDisk();
      }
    });
  }

  /** Stops serving an account that no longer exists. Its stored streams stay. */
  forget(account: Account): Promise<void> {
    return this.#change(account, () => this.#close(account.name));
  }

  async purgeAccount(account: string): Promise<void> {
    if (this.cluster !== undefined) return void await this.cluster.controller.ask("purgeAccount", account);
    const { registry, catalog } = this.tenants.get(account) ?? {};
    const closed = [...this.#dormant.get(account) ?? [], ...catalog?.offline.keys() ?? []];
    this.#dormant.delete(account);
    catalog?.offline.clear();
    await Promise.all([
      ...Array.from(registry?.streams.keys() ?? [], (name) => registry!.delete(name)),
      ...closed.map((name) => this.directory?.discardStream(account, name)),
    ]);
  }

  /** Takes up limits that a reload has raised. */
  resize({ maxMemoryBytes, maxFileBytes }: JetStreamOptions): void {
    const { memory, file } = this.services.usage;
    memory.maxBytes = maxMemoryBytes ?? memory.maxBytes;
    file.maxBytes = maxFileBytes ?? file.maxBytes;
  }

  /** Logs how it stands once the accounts have been configured. */
  report(): void {
    const { log, usage } = this.services;
    for (const [account, streams] of this.#dormant) {
      log.warn(
        `The ${streams.length} stored streams of '${account}' are not served: the account has no JetStream`,
      );
    }
    if (this.storePath !== undefined) log.info(`  Store Directory: ${JSON.stringify(this.storePath)}`);
    if (this.options.domain) log.info(`  Domain:          ${this.options.domain}`);
    log.info(`  Max Memory:      ${usage.memory.maxBytes} bytes`);
    log.info(`  Max Storage:     ${usage.file.maxBytes} bytes`);
  }

  /** What is stored but cannot be served, if anything. */
  ailment(): string | undefined {
    if (this.#unreadable.length > 0 && this.cluster === undefined) {
      return "a JetStream stream's folder could not be read";
    }
    for (const [account, { catalog }] of this.tenants) {
      for (const name of catalog.offline.keys()) {
        return `JetStream stream '${account} > ${name}' could not be recovered`;
      }
      for (const { name: stream, consumers } of catalog.streams.values()) {
        for (const name of consumers.offline.keys()) {
          return `JetStream consumer '${account} > ${stream} > ${name}' could not be recovered`;
        }
      }
    }
    return undefined;
  }

  /** Publishers and requests that are waiting for the disk get their answers first. */
  async stop(): Promise<void> {
    const { log } = this.services;
    log.info("Initiating JetStream Shutdown...");
    await this.#withdraw();
    await this.cluster?.close();
    await this.directory?.close();
    log.info("JetStream Shutdown");
  }

  async #survey(directory: StoreDirectory, { runtime, cluster }: JetStreamParts): Promise<void> {
    const { services, options: { syncInterval } } = this;
    const { streams, unreadable } = await directory.listStreams();
    this.#unreadable = unreadable;
    if (cluster === undefined) {
      for (const [account, own] of Map.groupBy(streams, ({ account }) => account)) {
        this.#dormant.set(account, own.map(({ name }) => name));
      }
      return;
    }
    const { Cluster } = await import("./cluster/cluster.ts");
    this.cluster = await Cluster.open({
      ...cluster,
      runtime,
      services,
      directory,
      syncInterval,
      stored: streams,
      apiOf: (account) => this.tenants.get(account)?.api,
      onOpened: () => this.#fitToDisk(),
      onExpelled: () => void this.#withdraw(),
    });
  }

  /** Takes no more requests, and closes every stream. */
  #withdraw(): Promise<void> {
    return this.#withdrawal ??= (async () => {
      await this.cluster?.handOver();
      this.#isStopping = true;
      if (this.#changes.size > 0) await Promise.all(this.#changes.values());
      this.#refusals.forEach((stop) => stop());
      await Promise.all([
        this.cluster?.stop(),
        ...Array.from(this.tenants.values(), (tenant) => tenant.close()),
      ]);
    })();
  }

  #change({ name }: Account, step: () => Promise<void>): Promise<void> {
    const change = (this.#changes.get(name) ?? Promise.resolve())
      .then(() => {
        if (this.#isStopping) return;
        this.#refusals.get(name)?.();
        this.#refusals.delete(name);
        return step();
      })
      .catch((error) =>
        this.services.log.error(`JetStream could not follow account '${name}': ${describeFault(error)}`)
      )
      .finally(() => this.#changes.get(name) === change && this.#changes.delete(name));
    this.#changes.set(name, change);
    return change;
  }

  async #close(name: string): Promise<void> {
    const tenant = this.tenants.get(name);
    this.tenants.delete(name);
    const stored = await tenant?.close() ?? [];
    if (stored.length > 0 && this.cluster === undefined) this.#dormant.set(name, stored);
  }

  #refuse(account: Account): void {
    const exchange = new Exchange(account, this.services);
    const subscription = account.name === this.#systemAccount
      ? serveSystem(exchange, this)
      : refuseRequests(exchange);
    this.#refusals.set(account.name, () => exchange.cancel([subscription]));
  }

  #shareOfDisk(): number {
    return Math.floor((this.directory?.freeBytes() ?? 0) * DISK_SHARE);
  }

  /** What the streams hold already is theirs, though it is no longer free. */
  #fitToDisk(): void {
    const { file } = this.services.usage;
    const fitted = this.#shareOfDisk() + file.usedBytes;
    if (this.options.maxFileBytes === undefined) file.maxBytes = Math.max(file.maxBytes, fitted);
  }
}

/** Such an account uses another's JetStream as if it were its own. */
function importsTheApi({ imports }: Pick<AccountPlan, "imports">): boolean {
  return imports.some(({ kind, subject, localSubject }) =>
    kind === "service" && overlap(localSubject ?? subject, `${API_PREFIX}>`)
  );
}
