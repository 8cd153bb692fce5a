import type { AccountPlan } from "../../auth/account_plan.ts";
import { errorMessage } from "../../base/errors.ts";
import type { Options } from "../../config/options.ts";
import type { Account } from "../../core/account.ts";
import type { Turn } from "../../core/turn.ts";
import type { ClusterSetup } from "../../jetstream/cluster/cluster.ts";
import { JetStream, type JetStreamOptions } from "../../jetstream/jetstream.ts";
import type { Peers } from "../../links/peers.ts";
import type { Log } from "../../log/log.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import type { Identity } from "../identity.ts";
import { StartError } from "../start_error.ts";
import { withDistantJetStream } from "./distant.ts";
import { clusterOptions, isClustered, jetStreamOptions, withDomainMappings } from "./settings.ts";

export interface JetStreamKeeperParts {
  readonly runtime: Runtime;
  readonly log: Log;
  readonly turn: Turn;
  readonly identity: Identity;
  readonly peers: Peers;
  readonly accounts: {
    get(name: string): Account | undefined;
    useJetStream(jetStream: JetStream | undefined): Promise<void>;
  };
  /** The options in force. */
  options(): Options;
  systemAccount(): string | undefined;
  /** Brings in an account that comes on demand. */
  loadAccount(name: string): Promise<void>;
}

/** A change of options for which all that can fail is done. One of the two must be called. */
export interface JetStreamChange {
  /** For when those options are in force. */
  commit(): Promise<void>;
  abandon(): Promise<void>;
}

/** Starts and stops a server's JetStream as its options say. */
export class JetStreamKeeper {
  current: JetStream | undefined = undefined;
  readonly #parts: JetStreamKeeperParts;

  constructor(parts: JetStreamKeeperParts) {
    this.#parts = parts;
  }

  /** The plan, with what JetStream adds to it. */
  amend(plan: AccountPlan): AccountPlan {
    const options = this.#parts.options();
    return withDistantJetStream(withDomainMappings(plan, options), options, this.#parts.systemAccount());
  }

  /** Rejects with a {@link StartError}. */
  async prepare(options: Options): Promise<JetStreamChange> {
    const settings = jetStreamOptions(options, this.#parts.identity);
    const { current } = this;
    if (settings !== undefined && current !== undefined) {
      return { commit: () => Promise.resolve(current.resize(settings)), abandon: () => Promise.resolve() };
    }
    const started = settings && await this.#start(settings, options).catch((cause) => {
      throw new StartError(`Can't start JetStream: ${errorMessage(cause)}`, { cause });
    });
    return { commit: () => this.#use(started), abandon: () => this.#stop(started) };
  }

  /** Gives what this server leads to others, and leads nothing from then on. It needs the links. */
  handOver(): Promise<void> {
    return this.current?.cluster?.handOver() ?? Promise.resolve();
  }

  /** It hands over first, so the links must close after it. */
  stop(): Promise<void> {
    return this.#stop(this.current);
  }

  async #start(settings: JetStreamOptions, options: Options): Promise<JetStream> {
    const { runtime, log, turn, peers, accounts, loadAccount } = this.#parts;
    const systemAccount = this.#parts.systemAccount();
    let cluster: ClusterSetup | undefined;
    if (isClustered(options)) {
      const system = systemAccount === undefined ? undefined : accounts.get(systemAccount);
      if (system === undefined) throw new Error("in a cluster it needs a system account");
      const options = () =>
        clusterOptions(this.#parts.options(), { systemAccount: system.name, hubDomain: peers.hubDomain });
      cluster = { system, links: peers, loadAccount, options };
    }
    return await JetStream.start(settings, { runtime, log, turn, systemAccount, cluster });
  }

  async #use(jetStream: JetStream | undefined): Promise<void> {
    const old = this.current;
    if (jetStream === old) return;
    this.current = jetStream;
    await this.#parts.accounts.useJetStream(jetStream);
    await this.#stop(old);
    for (const name of jetStream?.storedAccounts ?? []) await this.#parts.loadAccount(name);
    jetStream?.report();
    jetStream?.cluster?.start();
  }

  async #stop(jetStream: JetStream | undefined): Promise<void> {
    try {
      await jetStream?.stop();
    } catch (error) {
      this.#parts.log.error(`Error stopping JetStream: ${errorMessage(error)}`);
    }
  }
}
