import type { Authority, AuthorityParts } from "../auth/authority.ts";
import { createServerKey } from "../auth/nkeys.ts";
import { FastRandom } from "../base/fast_random.ts";
import type { Options } from "../config/options.ts";
import type { Account } from "../core/account.ts";
import { BlockPool } from "../core/block_pool.ts";
import type { ClientContext } from "../core/client_context.ts";
import { CLOSED_GATE, type Gatekeeper } from "../core/gatekeeper.ts";
import { Roster } from "../core/roster.ts";
import { Turn } from "../core/turn.ts";
import type { JetStream } from "../jetstream/jetstream.ts";
import { Peers } from "../links/peers.ts";
import type { Log } from "../log/log.ts";
import type { ServerView } from "../monitor/server_view.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { Accounts } from "./accounts.ts";
import { clientInfo, varzSettings } from "./descriptions.ts";
import { createIdentity, type Identity } from "./identity.ts";
import { JetStreamKeeper } from "./jetstream/keeper.ts";
import { LameDuck } from "./lame_duck.ts";
import { LinkKeeper } from "./links/keeper.ts";
import { Operations } from "./operations/operations.ts";
import { ClientListener } from "./ports/client_listener.ts";
import { MonitorListener } from "./ports/monitor_listener.ts";
import type { MqttListener } from "./ports/mqtt_listener.ts";
import { clientSettings } from "./settings.ts";
import { TlsKeeper } from "./tls/keeper.ts";

/** A server's parts, wired to one another. Making them opens nothing: `Server` starts and stops them. */
export abstract class Assembly implements ServerView {
  readonly runtime: Runtime;
  readonly identity: Identity;
  readonly startNanos: bigint;
  readonly roster: Roster;
  readonly peers: Peers = new Peers();
  readonly operations: Operations;
  readonly links: LinkKeeper;
  readonly lameDuck: LameDuck;
  readonly clients: ClientContext & { gatekeeper: Gatekeeper };
  readonly listener: ClientListener;
  readonly monitor: MonitorListener;
  /** The options in force, and since when. */
  options: Options;
  loadedNanos: bigint;
  authority: Authority | undefined = undefined;
  mqtt: MqttListener | undefined = undefined;
  protected readonly log: Log;
  protected readonly accountKeeper: Accounts;
  protected readonly jetStreamKeeper: JetStreamKeeper;
  protected readonly tlsKeeper: TlsKeeper;
  protected readonly authorityParts: AuthorityParts;

  protected constructor(options: Options, runtime: Runtime, log: Log) {
    const { clock } = runtime;
    const random = new FastRandom(runtime.random);
    const key = createServerKey(runtime.random);
    this.runtime = runtime;
    this.startNanos = this.loadedNanos = clock.wallNanos();
    this.roster = new Roster(clock, options.max_closed_clients);
    this.options = options;
    this.log = log;
    this.identity = createIdentity(key.id, options, runtime);
    const turn = new Turn(clock, log);
    const serverName = this.identity.server_name;
    this.accountKeeper = new Accounts(
      {
        clock,
        log,
        turn,
        serverName,
        clusterName: () => this.options.cluster_name,
        otherClusters: () => this.peers.otherClusters(),
        random: runtime.random,
        fastRandom: random,
      },
      this.roster,
      (plan, account) => this.operations.amend(this.jetStreamKeeper.amend(plan), account),
    );
    this.jetStreamKeeper = new JetStreamKeeper({
      runtime,
      log,
      turn,
      identity: this.identity,
      peers: this.peers,
      accounts: this.accountKeeper,
      options: () => this.options,
      systemAccount: () => this.operations.systemAccount,
      loadAccount: (name) => this.authority!.loadAccount(name),
    });
    this.authorityParts = {
      runtime,
      log,
      turn,
      key,
      accounts: this.accountKeeper,
      describeServer: () => ({ ...this.operations.describe() }),
    };
    this.operations = new Operations({
      server: this,
      runtime,
      log,
      turn,
      identity: this.identity,
      peers: this.peers,
      options: () => this.options,
    });
    this.clients = {
      clock,
      log,
      random,
      secureRandom: runtime.random,
      defaultAccount: this.accountKeeper.global,
      turn,
      blocks: new BlockPool(clock),
      settings: clientSettings(options),
      gatekeeper: CLOSED_GATE,
      roster: this.roster,
      tracer: this.operations.tracer,
      infoFor: (client, isConnected, news) => clientInfo(this, client, isConnected, news),
    };
    this.tlsKeeper = new TlsKeeper(
      runtime,
      log,
      (peer, fault) => this.operations.announceOcspFault(peer, fault),
    );
    this.listener = new ClientListener(options, runtime, this.clients, this.tlsKeeper);
    this.accountKeeper.watcher = this.links = new LinkKeeper({
      authorityParts: this.authorityParts,
      clients: this.clients,
      listener: this.listener,
      tlsKeeper: this.tlsKeeper,
      identity: this.identity,
      peers: this.peers,
      accounts: this.accountKeeper,
      options: () => this.options,
      systemAccount: () => this.operations.systemAccount,
      loadAccount: (name) => this.authority!.loadAccount(name),
      hasJetStream: ({ name }) => this.jetStream?.tenants.has(name) ?? false,
    });
    this.monitor = new MonitorListener(options, this.operations, runtime, log);
    this.lameDuck = new LameDuck({
      clock,
      log,
      roster: this.roster,
      options: () => this.options,
      stopAccepting: async () =>
        void await Promise.all([this.listener.stopAccepting(), this.mqtt?.stopAccepting()]),
      withdraw: async () => {
        this.links.enterLameDuck();
        this.operations.announceLameDuck();
        await this.jetStreamKeeper.handOver();
      },
    });
  }

  get id(): string {
    return this.identity.server_id;
  }

  get accounts(): ReadonlyMap<string, Account> {
    return this.accountKeeper.byName;
  }

  get jetStream(): JetStream | undefined {
    return this.jetStreamKeeper.current;
  }

  settings(): Record<string, unknown> {
    return varzSettings(this);
  }

  abstract ailment(): string | undefined;

  protected async createMqtt(options: Options): Promise<MqttListener> {
    const { MqttListener } = await import("./ports/mqtt_listener.ts");
    return new MqttListener(options, {
      runtime: this.runtime,
      clients: this.clients,
      listener: this.listener,
      tlsKeeper: this.tlsKeeper,
      serverName: this.identity.server_name,
      accounts: this.accounts,
      clusterSize: () =>
        1 + this.peers.all().filter((peer) => peer.kind === "route" && peer.hasJetStream).length,
    });
  }
}
