import type { AccountPlan } from "../../auth/account_plan.ts";
import type { Options } from "../../config/options.ts";
import type { Account } from "../../core/account.ts";
import type { Roster } from "../../core/roster.ts";
import type { Tracer } from "../../core/tracer.ts";
import type { Turn } from "../../core/turn.ts";
import type { JetStream } from "../../jetstream/jetstream.ts";
import type { Leaf } from "../../links/leaf/leaf.ts";
import type { Peers } from "../../links/peers.ts";
import type { Log } from "../../log/log.ts";
import { CpuGauge } from "../../monitor/cpu_gauge.ts";
import { Histogram } from "../../monitor/histogram.ts";
import type { LinkView } from "../../monitor/link_view.ts";
import { LoopDelay } from "../../monitor/loop_delay.ts";
import { accountReports, serverReports } from "../../monitor/reports.ts";
import type { AccountRecord, MonitorView, ServerView } from "../../monitor/server_view.ts";
import { statsz } from "../../monitor/statsz.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { withBuiltInSharing } from "../../system/built_in_sharing.ts";
import { JobQueue } from "../../system/jobs.ts";
import { announceOcspFault, type RejectedPeer } from "../../system/ocsp_events.ts";
import { type ServerFacts, stampOf } from "../../system/server_facts.ts";
import { SystemAccount } from "../../system/system_account.ts";
import type { OcspRejection } from "../../transport/ocsp/revocation.ts";
import type { Identity } from "../identity.ts";
import type { LinkKeeper } from "../links/keeper.ts";
import { systemActions } from "./actions.ts";
import { ReportedLinks } from "./reported_links.ts";
import { createTracer } from "./tracer.ts";

export interface OperationsParts {
  readonly server: ServerView & { readonly links: LinkKeeper };
  readonly runtime: Runtime;
  readonly log: Log;
  readonly turn: Turn;
  readonly identity: Identity;
  readonly peers: Peers;
  /** The options in force. */
  options(): Options;
}

/** Joins the server to its reports and its system account. */
export class Operations implements MonitorView {
  readonly runtime: Runtime;
  readonly cpu: CpuGauge;
  readonly loopDelay: LoopDelay;
  readonly syncTimes: Histogram = new Histogram();
  readonly links: LinkView;
  readonly jobs: JobQueue;
  readonly tracer: Tracer;
  readonly httpRequests: Map<string, number> = new Map();
  /** It must be set before any account is put. */
  systemAccount: string | undefined = undefined;
  /** Set by whoever knows where the configuration came from. */
  reloadFromFile: (() => Promise<void>) | undefined = undefined;
  readonly #parts: OperationsParts;
  readonly #records = new WeakMap<Account, AccountRecord>();
  #system: SystemAccount | undefined;

  constructor(parts: OperationsParts) {
    this.#parts = parts;
    this.runtime = parts.runtime;
    this.cpu = new CpuGauge(parts.runtime);
    parts.runtime.files.onSynced = (millis) => this.syncTimes.add(millis);
    this.loopDelay = new LoopDelay(parts.runtime.clock);
    this.links = new ReportedLinks(parts.server, parts.options);
    this.jobs = new JobQueue(parts.runtime.clock);
    this.tracer = createTracer({
      ...parts,
      jobs: this.jobs,
      stamp: () => this.#system?.bus.stamp() ?? stampOf(this.describe(), 0, parts.runtime.clock),
    });
    parts.peers.watch(({ id }, isLinked) => {
      if (isLinked) this.#system?.heartbeat.hurry();
      else this.#system?.servers.forget(id);
    });
  }

  get id(): string {
    return this.#parts.identity.server_id;
  }

  get name(): string {
    return this.#parts.identity.server_name;
  }

  get startNanos(): bigint {
    return this.#parts.server.startNanos;
  }

  get roster(): Roster {
    return this.#parts.server.roster;
  }

  get accounts(): ReadonlyMap<string, Account> {
    return this.#parts.server.accounts;
  }

  get jetStream(): JetStream | undefined {
    return this.#parts.server.jetStream;
  }

  settings(): Record<string, unknown> {
    return this.#parts.server.settings();
  }

  ailment(): string | undefined {
    return this.#parts.server.ailment();
  }

  /** The server, as events and requests to other parties name it. */
  describe(): ServerFacts {
    const { identity, peers } = this.#parts;
    const options = this.#parts.options();
    return {
      name: identity.server_name,
      host: options.client_advertise?.host ?? options.host,
      id: identity.server_id,
      cluster: peers.clusterName ?? options.cluster_name,
      domain: options.js_domain,
      ver: identity.version,
      tags: options.server_tags.length > 0 ? options.server_tags : undefined,
      metadata: options.server_metadata.size > 0 ? options.server_metadata : undefined,
      jetstream: this.jetStream !== undefined,
    };
  }

  leafNodesOf(account?: Account): readonly Leaf[] {
    return this.#parts.server.links.current?.leaves(account) ?? [];
  }

  recordOf(account: Account): AccountRecord {
    return this.#records.get(account) ?? { updatedNanos: this.startNanos, jwt: undefined };
  }

  /** The plan, with what the system account shares with every account. */
  amend(plan: AccountPlan, account: Account): AccountPlan {
    if (!this.#records.has(account)) this.#system?.census.inquire(account);
    this.#records.set(account, { updatedNanos: this.runtime.clock.wallNanos(), jwt: plan.jwt || undefined });
    this.#offerTiming(account, plan);
    const system = this.systemAccount;
    return system === undefined ? plan : { ...plan, ...withBuiltInSharing(plan.name, plan, system) };
  }

  /** Call it whenever options have been put in force. */
  commit(): void {
    const account = this.systemAccount === undefined ? undefined : this.accounts.get(this.systemAccount);
    if (account === this.#system?.bus.account) return this.#system?.heartbeat.hurry();
    this.#system?.stop();
    this.roster.observer = this.#system = account && this.#open(account);
    for (const each of this.accounts.values()) this.#offerTiming(each, each.shares);
  }

  announceLameDuck(): void {
    this.#system?.announceLameDuck();
  }

  announceOcspFault(peer: RejectedPeer, fault: OcspRejection): void {
    if (this.#system !== undefined) announceOcspFault(this.#system.bus, peer, fault);
  }

  /** It says goodbye, so the links and the clients must close after it. */
  stop(): void {
    this.loopDelay.stop();
    this.#system?.stop();
    this.roster.observer = this.#system = undefined;
  }

  #offerTiming(account: Account, { exports }: Pick<AccountPlan, "exports">): void {
    account.timing = exports.some(({ latency }) => latency !== undefined) ? this.#system?.latency : undefined;
  }

  #open(account: Account): SystemAccount {
    const { log, turn, options } = this.#parts;
    const { clock, random } = this.runtime;
    return new SystemAccount(account, {
      clock,
      random,
      log,
      turn,
      members: this,
      jobs: this.jobs,
      serverReports: serverReports(this),
      accountReports: accountReports(this),
      actions: systemActions(this),
      describeServer: () => this.describe(),
      isLinked: () => this.#parts.server.links.current !== undefined,
      hasGateway: options().gateway !== undefined,
      statistics: (activeServers) => statsz(this, activeServers),
      calloutAccountFor: () => this.accounts.get(options().authorization.auth_callout?.account ?? ""),
    });
  }
}
