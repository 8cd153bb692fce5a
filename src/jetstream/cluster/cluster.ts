import { join } from "node:path";
import type { Account } from "../../core/account.ts";
import { openRaftHost, type RaftHost } from "../../raft/mod.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { StoreDirectory } from "../../store/directory/store_directory.ts";
import type { SyncInterval } from "../../store/disk/disk.ts";
import type { Api } from "../api/api.ts";
import type { JetStreamServices } from "../context.ts";
import { Exchange } from "../exchange.ts";
import { memoryBudget } from "../memory_budget.ts";
import { Accounting } from "./accounting.ts";
import { Admission } from "./admission.ts";
import { Changes } from "./changes.ts";
import { ClusterRegistry } from "./cluster_registry.ts";
import { Controller } from "./controller.ts";
import { Enrolment } from "./enrolment.ts";
import type { Seat } from "./holding.ts";
import { Holdings } from "./holdings.ts";
import { MetaGroup } from "./meta_group.ts";
import type { StreamName } from "./meta_state.ts";
import { MetaStore } from "./meta_store.ts";
import { migrateLeads } from "./migration.ts";
import type { ClusterContext, ClusterOptions, LinkedServer, Links } from "./parts.ts";
import { Reports } from "./reports.ts";
import { Roll, type Status } from "./roll.ts";
import { Router } from "./router.ts";
import { type Service, Switchboard } from "./switchboard.ts";

const BEAT_MILLIS = 500;
const MAX_ACTING_MILLIS = 1000;

/** What a cluster needs of its server. */
export interface ClusterSetup {
  readonly system: Account;
  readonly links: Links;
  options(): ClusterOptions;
  /** Brings in an account that comes on demand. */
  loadAccount(name: string): Promise<void>;
}

export interface ClusterParts extends ClusterSetup {
  readonly runtime: Pick<Runtime, "clock" | "random" | "files" | "host">;
  readonly services: JetStreamServices;
  readonly directory: StoreDirectory;
  readonly syncInterval: SyncInterval | undefined;
  readonly stored: readonly StreamName[];
  apiOf(account: string): Api | undefined;
  /** The streams that it had stored have been opened. */
  onOpened(): void;
  /** This server has been removed from the cluster. */
  onExpelled(): void;
}

/** This server's part in a JetStream cluster: it puts the control plane together, and keeps its beat. */
export class Cluster {
  readonly context: ClusterContext;
  readonly host: RaftHost;
  readonly roll: Roll;
  readonly meta: MetaGroup;
  readonly controller: Controller;
  readonly holdings: Holdings;
  readonly reports: Reports;
  readonly router: Router;
  readonly accounting: Accounting;
  readonly #parts: ClusterParts;
  readonly #store: MetaStore;
  readonly #switchboard: Switchboard;
  readonly #admission: Admission;
  readonly #enrolment: Enrolment;
  readonly #beat: Alarm;
  readonly #actOn: Service<{ stream: StreamName; version: number }, void>;
  #stopWatching: (() => void) | undefined = undefined;
  #handingOver: Promise<void> | undefined = undefined;

  static async open(parts: ClusterParts): Promise<Cluster> {
    const { runtime, services: { clock, random, log, settings }, directory, syncInterval } = parts;
    const self = settings.serverName;
    const context = {
      clock,
      random,
      log,
      settings,
      self,
      changes: new Changes(clock),
      options: parts.options,
    };
    const store = await MetaStore.open(directory);
    const switchboard = new Switchboard(parts.system, context);
    try {
      const host = await openRaftHost(runtime, {
        self,
        path: join(directory.path, "raft"),
        log,
        transport: { send: (peer, frame) => switchboard.sendFrame(peer, frame) },
        syncInterval,
        cipher: directory.cipher,
        retainedBytes: memoryBudget(runtime.host.totalMemoryBytes()).retainedBytes,
        inTurn: (work) => {
          parts.services.turn.begin();
          try {
            work();
          } finally {
            parts.services.turn.end();
          }
        },
      });
      return new Cluster(parts, context, store, switchboard, host);
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(
    parts: ClusterParts,
    context: ClusterContext,
    store: MetaStore,
    switchboard: Switchboard,
    host: RaftHost,
  ) {
    const { directory, links, loadAccount, apiOf } = parts;
    this.#parts = parts;
    this.#store = store;
    this.#switchboard = switchboard;
    this.context = context;
    this.host = host;
    const roll = this.roll = new Roll(switchboard, {
      status: () => this.#status(),
      onArrived: () => this.#onArrived(),
      onLost: (name) => this.#onLost(name),
      onHeard: () => this.#advance(),
    }, context);
    const meta = this.meta = new MetaGroup(store, {
      onStream: (stream) => stream === undefined ? this.holdings.touchAll() : this.holdings.touch(stream),
      onMembers: () => this.#onMembers(),
      onLeader: (leader) => this.#onMetaLeader(leader),
    }, context);
    const controller = this.controller = new Controller(meta, roll, switchboard, context);
    const system = new Exchange(parts.system, parts.services);
    const reports = this.reports = new Reports({
      context,
      roll,
      meta,
      system,
      holdings: () => this.holdings,
      pendingRequests: () => this.router.pending,
    });
    const holdings = this.holdings = new Holdings(
      { context, directory, host, meta, controller, loadAccount },
      {
        onLead: (holding, stream) => reports.announceLead(holding, stream),
        onQuorumLost: (holding) => reports.announceQuorumLost(holding),
      },
    );
    this.router = new Router({ context, switchboard, roll, meta, controller, holdings, reports, apiOf });
    this.accounting = new Accounting(holdings, roll, switchboard, context);
    this.#admission = new Admission({
      context,
      store,
      roll,
      links,
      onAdmitted: (charter, voters) => meta.open(host, charter, voters),
    });
    this.#enrolment = new Enrolment({
      context,
      roll,
      meta,
      controller,
      onEnrolled: () => void holdings.start(parts.stored).then(parts.onOpened),
      onExpelled: () => this.#onExpelled(),
    });
    this.#actOn = switchboard.service("act", async ({ stream, version }) => {
      await context.changes.until(() => meta.state.version >= version, MAX_ACTING_MILLIS);
      await holdings.settled(stream);
    });
    this.#beat = new Alarm(context.clock, () => this.#onBeat());
  }

  start(): void {
    const { links } = this.#parts;
    this.context.log.info(`Starting JetStream cluster '${this.context.options().name}'`);
    // Two servers that answered to one name would each forget the other's votes.
    this.#switchboard.open((frame) => {
      if (!this.roll.hasTwin) this.host.receive(frame);
    });
    this.#stopWatching = links.watch((server, isLinked) => this.#onLink(server, isLinked));
    for (const server of links.all()) this.#onLink(server, true);
    this.#admission.start();
    this.#onBeat();
  }

  get systemAccount(): string {
    return this.#parts.system.name;
  }

  /** What keeps this server from its part in the meta group, if anything. */
  ailment(): string | undefined {
    const { group } = this.meta;
    if (this.#enrolment.stage === "expelled") return "JetStream has been removed from its cluster";
    if (this.roll.hasTwin) return "JetStream has the same server name as another server";
    if (group?.leader === undefined) return "JetStream has not established contact with a meta leader";
    return group.isCurrent && this.holdings.isStarted && group.members.voters.includes(this.context.self)
      ? undefined
      : "JetStream is not current with the meta leader";
  }

  registryFor(seat: Seat): ClusterRegistry {
    return new ClusterRegistry(seat, this);
  }

  async whenActedOn({ account, name }: StreamName, servers: readonly string[]): Promise<void> {
    const request = { stream: { account, name }, version: this.meta.state.version };
    const up = servers.filter((server) => this.roll.isUp(server));
    await Promise.allSettled(up.map((server) => this.#actOn(server, request, MAX_ACTING_MILLIS)));
  }

  /** Gives what this server leads to others, and has it lead and take nothing more. */
  handOver(): Promise<void> {
    if (this.#handingOver !== undefined) return this.#handingOver;
    this.#handingOver = this.host.handOver();
    this.roll.announce();
    return this.#handingOver;
  }

  /** Ends the waits of open requests. `close` follows once they have been answered. */
  async stop(): Promise<void> {
    await this.handOver();
    this.#beat.cancel();
    this.roll.stop();
    this.#stopWatching?.();
    this.context.changes.close();
    this.#switchboard.giveUp();
    await Promise.all([this.#admission.stop(), this.holdings.stop()]);
  }

  async close(): Promise<void> {
    this.#switchboard.close();
    await this.meta.group?.close();
    await this.host.close();
    await this.#store.close();
  }

  #status(): Status {
    const { settings, self, options } = this.context;
    const { memory, file } = this.#parts.services.usage;
    return {
      name: self,
      serverId: settings.serverId,
      charter: this.#admission.charter,
      mayFound: this.#admission.mayFound,
      voters: this.meta.voters,
      members: [...this.meta.state.members.keys()],
      metaVersion: this.meta.state.version,
      leadsMeta: this.meta.isLeader,
      isRetiring: this.#handingOver !== undefined,
      cutOffAccounts: this.#parts.links.cutOffAccounts(),
      room: {
        memory: { maxBytes: memory.maxBytes, usedBytes: memory.usedBytes },
        file: { maxBytes: file.maxBytes, usedBytes: file.usedBytes },
      },
      maxReplicatedStreams: options().maxReplicatedStreams,
    };
  }

  #onBeat(): void {
    this.#beat.ringWithin(BEAT_MILLIS);
    this.roll.beat();
    this.#advance();
    this.controller.tend();
    this.holdings.beat();
    this.accounting.beat();
    migrateLeads(this.#parts.links.cutOffAccounts(), this.holdings, this.roll);
  }

  #onLink(server: LinkedServer, isLinked: boolean): void {
    if (!isLinked) this.roll.onUnlinked(server);
    else if (this.#admission.isForeign(server)) this.#admission.reportForeign(server);
    else this.roll.greet();
  }

  #onArrived(): void {
    this.accounting.retell();
    this.roll.announce();
  }

  #onLost(name: string): void {
    this.#switchboard.giveUp(name);
    this.host.suspect(name);
    this.accounting.forget(name);
  }

  #advance(): void {
    if (this.context.changes.isClosed) return;
    this.#admission.advance();
    this.#enrolment.advance();
  }

  #onMembers(): void {
    this.controller.noteMembers();
    this.#enrolment.advance();
  }

  #onExpelled(): void {
    this.context.log.warn(
      "This server has been removed from the JetStream cluster. It joins again if it is restarted",
    );
    this.reports.announceRemoval();
    this.#parts.onExpelled();
  }

  #onMetaLeader(leader: string | undefined): void {
    if (leader === undefined) return;
    this.context.log.info(`JetStream cluster's metadata leader is '${leader}'`);
    if (this.meta.isLeader) {
      this.reports.announceMetaLeader();
      this.controller.noteMembers();
      this.roll.announce();
    }
    this.#advance();
  }
}
