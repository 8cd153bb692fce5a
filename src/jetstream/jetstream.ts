import { join } from "node:path";
import { WriterPool } from "../base/writer_pool.ts";
import type { Account } from "../core/account.ts";
import type { Turn } from "../core/turn.ts";
import type { Log } from "../log/log.ts";
import { throttled } from "../log/throttle.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { hasOnlyReferenceData, StoreDirectory } from "../store/directory/store_directory.ts";
import { Api } from "./api/api.ts";
import { Catalog } from "./catalog.ts";
import type { JetStreamServices, JetStreamSettings } from "./context.ts";
import { Exchange } from "./exchange.ts";
import { Allowance } from "./usage.ts";

/** The share of the machine's memory, or of the free disk, that streams may use unless told otherwise. */
const DEFAULT_SHARE = 0.75;

export interface JetStreamOptions extends JetStreamSettings {
  readonly storePath: string | undefined;
  readonly maxMemoryBytes: number | undefined;
  readonly maxFileBytes: number | undefined;
  readonly syncInterval: number | "always" | undefined;
}

export interface JetStreamParts {
  readonly runtime: Pick<Runtime, "clock" | "random" | "files" | "host">;
  readonly log: Log;
  readonly turn: Turn;
}

/** JetStream in one account. */
export interface Tenant {
  readonly catalog: Catalog;
  readonly api: Api;
}

/** JetStream on one server. */
export class JetStream {
  readonly options: JetStreamOptions;
  readonly storePath: string;
  readonly services: JetStreamServices;
  readonly tenants: Map<string, Tenant> = new Map();
  readonly #directory: StoreDirectory;
  /** Folders too damaged to say which stream they are. */
  #unreadable: readonly string[] = [];

  /** Resolves when every stored stream of those accounts is open. */
  static async start(
    options: JetStreamOptions,
    parts: JetStreamParts,
    accounts: readonly Account[],
  ): Promise<JetStream> {
    const { runtime, log } = parts;
    const path = options.storePath ?? join(runtime.host.temporaryDirectory, "nats");
    log.info("Starting JetStream");
    if (options.storePath === undefined) {
      log.warn("Temporary storage directory used, data could be lost on system reboot");
    }
    if (hasOnlyReferenceData(runtime.files, path)) {
      throw new Error(
        `${join(path, "jetstream")} holds nats-server's streams, which this version of natter cannot ` +
          "import; starting without them would look like their loss, so choose another store_dir",
      );
    }
    const directory = await StoreDirectory.open(runtime, {
      log,
      path,
      syncInterval: options.syncInterval,
    });
    const jetStream = new JetStream(options, parts, path, directory);
    try {
      await jetStream.#restore(accounts);
    } catch (error) {
      await jetStream.stop();
      throw error;
    }
    return jetStream;
  }

  private constructor(
    options: JetStreamOptions,
    parts: JetStreamParts,
    path: string,
    directory: StoreDirectory,
  ) {
    const { runtime: { clock, random, host }, log, turn } = parts;
    this.options = options;
    this.storePath = path;
    this.#directory = directory;
    this.services = {
      settings: options,
      clock,
      random,
      log,
      turn,
      warnSparingly: throttled(clock, (message) => log.warn(message)),
      writers: new WriterPool(),
      usage: {
        memory: new Allowance(options.maxMemoryBytes ?? Math.floor(host.totalMemoryBytes() * DEFAULT_SHARE)),
        file: new Allowance(options.maxFileBytes ?? Math.floor(directory.freeBytes() * DEFAULT_SHARE)),
      },
    };
  }

  /** What is stored but cannot be served, if anything. */
  ailment(): string | undefined {
    if (this.#unreadable.length > 0) return "a JetStream stream's folder could not be read";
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
    const tenants = [...this.tenants.values()];
    await Promise.all(tenants.flatMap(({ api, catalog }) => [api.close(), catalog.close()]));
    await this.#directory.close();
    log.info("JetStream Shutdown");
  }

  async #restore(accounts: readonly Account[]): Promise<void> {
    const { log, usage } = this.services;
    const { streams, unreadable } = await this.#directory.listStreams();
    this.#unreadable = unreadable;
    for (const account of accounts) {
      const context = { ...this.services, exchange: new Exchange(account, this.services) };
      const catalog = new Catalog(context, this.#directory);
      this.tenants.set(account.name, { catalog, api: new Api(context, catalog) });
    }
    for (const { account, name } of streams) {
      const tenant = this.tenants.get(account);
      if (tenant === undefined) {
        log.warn(`Stream '${account} > ${name}' is not served: its account has no JetStream`);
      } else await tenant.catalog.restore(name);
    }
    // What the streams hold already is theirs, though it is no longer free.
    if (this.options.maxFileBytes === undefined) usage.file.maxBytes += usage.file.usedBytes;
    log.info(`  Store Directory: ${JSON.stringify(this.storePath)}`);
    log.info(`  Max Memory:      ${usage.memory.maxBytes} bytes`);
    log.info(`  Max Storage:     ${usage.file.maxBytes} bytes`);
  }
}
