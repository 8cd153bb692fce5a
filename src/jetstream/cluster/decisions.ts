import type { JetStreamQuota } from "../../auth/account_plan.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { checkSubjectsAreFree, isSameStreamConfig, updatedStreamConfig } from "../config/stream.ts";
import { ApiError, errors } from "../errors.ts";
import { checkStreamQuota } from "../quota.ts";
import { lackOfRoom, reservationOf } from "../usage.ts";
import { fromJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";
import { clusterErrors } from "./errors.ts";
import {
  type Assignment,
  isAtRest,
  isSameSet,
  type Member,
  type MetaCommand,
  type MetaState,
  needsGroup,
  packAssignment,
  type StreamId,
  type StreamName,
} from "./meta_state.ts";
import { peerIdOf } from "./packing.ts";
import type { ClusterContext } from "./parts.ts";
import {
  hasRoom,
  hasSlot,
  place,
  satisfies,
  type Site,
  surveySites,
  takesStreams,
  type Wish,
} from "./placement.ts";
import type { MoveRequest } from "./requests.ts";
import type { Roll } from "./roll.ts";

/** The meta leader need not know the account: the server that asks does. */
export interface Proposal {
  readonly account: string;
  readonly config: string;
  readonly tiers: readonly (readonly [string, JetStreamQuota])[];
}

interface Adoption {
  readonly stream: StreamId;
  readonly config: string;
  /** Absent for a stream from before the cluster, which stays like any that is over a lowered limit. */
  readonly tiers?: Proposal["tiers"];
}

interface Revision {
  readonly stream: StreamId;
  readonly revision: number;
}

/**
 * What the meta leader makes of each request: the commands to commit, or an `ApiError`. A request whose answer
 * was lost is made again, so one that has been carried out must do no harm the second time.
 */
export class Decisions {
  readonly #state: MetaState;
  readonly #roll: Pick<Roll, "statusOf" | "isUp">;
  readonly #context: Pick<ClusterContext, "clock" | "random" | "options">;
  /** The server that asks. */
  readonly #asker: string;

  constructor(
    state: MetaState,
    roll: Pick<Roll, "statusOf" | "isUp">,
    context: Pick<ClusterContext, "clock" | "random" | "options">,
    asker: string,
  ) {
    this.#state = state;
    this.#roll = roll;
    this.#context = context;
    this.#asker = asker;
  }

  enrol(member: Member): MetaCommand[] {
    const known = this.#state.members.get(member.name);
    const isLeaving = known?.serverId === member.serverId && known.isLeaving;
    return [{ kind: "enrol", member: { ...member, isLeaving } }];
  }

  create(proposal: Proposal): MetaCommand[] {
    const { account } = proposal;
    const config = fromJsonText(STREAM_CONFIG, proposal.config);
    const existing = this.#state.assignmentOf({ account, name: config.name });
    if (existing !== undefined) {
      if (isSameStreamConfig(existing.config, config)) return [];
      throw errors.streamNameInUse();
    }
    this.#check(proposal, config, undefined);
    const sites = this.#survey();
    const wanted = this.#place(sites, { config, kept: [] });
    const voters = wanted.filter((name) => sites.get(name)!.status?.isRetiring === false);
    const [firstLeader] = voters.toSorted((a, b) => sites.get(a)!.firstLeads - sites.get(b)!.firstLeads);
    const now = this.#context.clock.wallNanos();
    const created = now > this.#state.lastCreated ? now : this.#state.lastCreated + 1n;
    const founded = { ...restingAt(voters), firstLeader, group: undefined, revision: 0, isTentative: false };
    return [this.#direct({ account, name: config.name, created, config, ...founded }, wanted)];
  }

  /** For a stream that the asker has already. It grows or moves from there. */
  adopt({ stream, config: text, tiers }: Adoption): MetaCommand[] {
    const existing = this.#state.assignmentOf(stream);
    if (existing?.created === stream.created) return [];
    if (existing !== undefined) throw errors.streamNameInUse();
    const config = fromJsonText(STREAM_CONFIG, text);
    const streams = this.#state.streamsOf(stream.account);
    if (tiers !== undefined) checkStreamQuota(new Map(tiers), config, undefined, streams);
    checkSubjectsAreFree(config, streams.values());
    const here = [this.#asker];
    const founded = { ...restingAt(here), firstLeader: this.#asker, group: undefined, revision: 0 };
    const sites = this.#survey();
    const kept = fitting(here, sites, config).filter((name) =>
      takesStreams(sites.get(name)!) && hasSlot(sites.get(name)!, config)
    );
    const wanted = attempt(() => this.#place(sites, { config, kept }));
    return [this.#direct({ ...stream, config, ...founded, isTentative: true }, wanted ?? here)];
  }

  /** An adoption can be committed after its asker has given up waiting, and has deleted the stream. */
  concludeAdoption({ stream, isHeld }: { stream: StreamId; isHeld: boolean }): MetaCommand[] {
    const old = this.#state.assignmentOf(stream);
    if (old?.created !== stream.created || !old.isTentative) return [];
    return isHeld ? [assign({ ...old, isTentative: false })] : this.delete(stream);
  }

  /** The asker leads the stream, and is the last to be dropped. */
  update(proposal: Proposal & StreamId): MetaCommand[] {
    const old = this.#find(proposal);
    const config = updatedStreamConfig(old.config, fromJsonText(STREAM_CONFIG, proposal.config));
    this.#check(proposal, config, old.config);
    const sites = this.#survey(old);
    const rank = (name: string) => name === this.#asker ? 0 : this.#roll.isUp(name) ? 1 : 2;
    const isMoved = JSON.stringify(config.placement) !== JSON.stringify(old.config.placement);
    const kept = (isMoved ? fitting(old.wanted, sites, config) : old.wanted).toSorted((a, b) =>
      rank(a) - rank(b)
    );
    const isCramped = (name: string) => sites.has(name) && !hasRoom(sites.get(name)!, config, true);
    if (
      reservationOf(config) > reservationOf(old.config) && kept.slice(0, config.num_replicas).some(isCramped)
    ) {
      throw lackOfRoom(config.storage);
    }
    const choose = () => this.#place(sites, { config, kept, wasAlone: old.wanted.length === 1 });
    const mustSucceed = isMoved || config.num_replicas !== old.config.num_replicas;
    return [this.#direct({ ...old, config }, mustSucceed ? choose() : attempt(choose) ?? old.wanted)];
  }

  delete(stream: StreamId): MetaCommand[] {
    return this.#state.assignmentOf(stream)?.created === stream.created ? [{ kind: "delete", stream }] : [];
  }

  purgeAccount(account: string): MetaCommand[] {
    return Array.from(
      this.#state.streamsOf(account).keys(),
      (name) => ({ kind: "delete", stream: { account, name } }),
    );
  }

  /** The stream's leader has found that its group is where that revision wants it. */
  settle(report: Revision): MetaCommand[] {
    const old = this.#underWay(report);
    if (old === undefined) return [];
    const rested = { ...old, ...restingAt(old.wanted) };
    return [assign({ ...rested, group: needsGroup(rested) ? old.group : undefined })];
  }

  /** The stream's leader has committed other voters on the way there. */
  noteVoters({ voters, ...report }: Revision & { voters: readonly string[] }): MetaCommand[] {
    const old = this.#underWay(report);
    return old === undefined || isSameSet(old.voters, voters) ? [] : [assign({ ...old, voters })];
  }

  /**
   * The asker was the group's only voter, and has lost its log. It would use the same terms again for other
   * entries, which the newcomers could not tell from those that they have. So they start over in a new group.
   */
  refound({ stream, group }: { stream: StreamId; group: string }): MetaCommand[] {
    const old = this.#state.assignmentOf(stream);
    if (old?.group !== group || !isSameSet(old.voters, [this.#asker])) return [];
    const alone = { ...old, ...restingAt(old.voters), group: undefined, revision: old.revision + 1 };
    return [assign(alone), this.#direct(alone, old.wanted)];
  }

  discarded(streams: readonly StreamId[]): MetaCommand[] {
    return streams.map((stream) => ({ kind: "discarded", server: this.#asker, stream }));
  }

  /** The peer is dropped even if none can take its place, unless it is the last. */
  removePeer({ stream, server }: { stream: StreamId; server: string }): MetaCommand[] {
    const old = this.#find(stream);
    return old.wanted.includes(server) ? this.#replace(old, server) : [];
  }

  move({ stream, request }: { stream: StreamName; request: MoveRequest }): MetaCommand[] {
    const old = this.#find(stream);
    if (!isAtRest(old)) throw clusterErrors.moveInProgress(`to ${old.wanted.join(", ")}`);
    const source = request.server === "" ? undefined : this.#member(request.server);
    if (source !== undefined && (request.cluster || source.cluster) !== source.cluster) {
      throw clusterErrors.serverNotMember();
    }
    if (source !== undefined && !old.wanted.includes(source.name)) throw clusterErrors.peerNotMember();
    const { cluster = "", tags = [] } = old.config.placement ?? {};
    const config = { ...old.config, placement: { cluster, tags: [...tags, ...request.tags], preferred: "" } };
    const sites = this.#survey(old);
    const shunned = [source?.name ?? old.wanted[0]];
    const kept = old.wanted.filter((name) => !shunned.includes(name));
    const wanted = attempt(() => this.#place(sites, { config, kept, shunned }));
    return [this.#direct(old, wanted ?? this.#place(sites, { config, kept: [], shunned }))];
  }

  cancelMove(stream: StreamName): MetaCommand[] {
    const old = this.#find(stream);
    const { wanted, home, config } = old;
    if (isSameSet(wanted, home) || home.length !== config.num_replicas) {
      throw clusterErrors.noMoveInProgress();
    }
    const fits = fitting(home, this.#survey(old), config).length === home.length;
    return [this.#direct(fits ? old : { ...old, config: { ...config, placement: undefined } }, home)];
  }

  /** `upkeep` moves its streams away, and then expels it. */
  dismiss(nameOrPeerId: string): MetaCommand[] {
    const member = this.#member(nameOrPeerId);
    const isStaying = (other: Member) => other !== member && !other.isLeaving;
    if (![...this.#state.members.values()].some(isStaying)) {
      throw clusterErrors.raftFailed("it is the last server");
    }
    return [{ kind: "enrol", member: { ...member, isLeaving: true } }];
  }

  /** The next step in seeing servers out. */
  upkeep(): MetaCommand[] {
    for (const { name, isLeaving } of this.#state.members.values()) {
      if (!isLeaving) continue;
      const held = [...this.#state.assignments()].filter(({ holders }) => holders.includes(name));
      for (const assignment of held.filter(({ wanted }) => wanted.includes(name))) {
        // A lone copy can be moved only by the server that has it.
        if (assignment.wanted.length === 1 && !this.#roll.isUp(name)) continue;
        const commands = attempt(() => this.#replace(assignment, name));
        if (commands !== undefined) return commands;
      }
      if (!this.#roll.isUp(name) || held.every(({ wanted }) => wanted.includes(name))) {
        return [{ kind: "expel", name }];
      }
    }
    return [];
  }

  /** Gives a stream that is short of replicas more, if there are now servers for it. */
  topUp(stream: StreamName): MetaCommand[] {
    const old = this.#state.assignmentOf(stream);
    if (old === undefined || old.wanted.length >= old.config.num_replicas) return [];
    const wish = { config: old.config, kept: old.wanted, wasAlone: old.wanted.length === 1 };
    const wanted = attempt(() => this.#place(this.#survey(old), wish));
    return wanted === undefined ? [] : [this.#direct(old, wanted)];
  }

  #replace(old: Assignment, server: string): MetaCommand[] {
    const kept = old.wanted.filter((name) => name !== server);
    const config = { ...old.config, num_replicas: old.wanted.length };
    const wanted = attempt(() => this.#place(this.#survey(old), { config, kept, shunned: [server] })) ?? kept;
    if (wanted.length === 0) throw clusterErrors.peerRemapFailed();
    return [this.#direct(old, wanted)];
  }

  /** Sets the stream on its way to those servers. */
  #direct(old: Assignment, wanted: readonly string[]): MetaCommand {
    const holders = [...new Set([...old.holders, ...wanted])];
    const group = old.group ??
      (needsGroup({ ...old, holders }) ? `S-${uniqueId(this.#context.random, 10)}` : undefined);
    const revision = old.revision + Number(!isSameSet(old.wanted, wanted));
    return assign({ ...old, wanted, holders, group, revision });
  }

  /** Undefined if the stream has come to rest since that revision, or has been sent elsewhere. */
  #underWay({ stream, revision }: Revision): Assignment | undefined {
    const old = this.#state.assignmentOf(stream);
    return old?.created === stream.created && old.revision === revision && !isAtRest(old) ? old : undefined;
  }

  #check({ account, tiers }: Proposal, config: StreamConfig, current: StreamConfig | undefined): void {
    const streams = this.#state.streamsOf(account);
    checkStreamQuota(new Map(tiers), config, current, streams);
    checkSubjectsAreFree(config, streams.values());
  }

  #find(stream: StreamName & Partial<StreamId>): Assignment {
    const assignment = this.#state.assignmentOf(stream);
    if (assignment === undefined || assignment.created !== (stream.created ?? assignment.created)) {
      throw errors.streamNotFound();
    }
    return assignment;
  }

  #member(nameOrPeerId: string): Member {
    const { members } = this.#state;
    const member = members.get(nameOrPeerId) ??
      [...members.values()].find(({ name }) => peerIdOf(name) === nameOrPeerId);
    if (member === undefined) throw clusterErrors.serverNotMember();
    return member;
  }

  #survey(without?: Assignment): Map<string, Site> {
    const others = [...this.#state.assignments()].filter((each) => each !== without);
    return surveySites(this.#state.members.values(), others, (name) => this.#roll.statusOf(name));
  }

  #place(sites: ReadonlyMap<string, Site>, wish: Omit<Wish, "near" | "uniqueTag">): string[] {
    return place(sites, { ...wish, near: this.#asker, uniqueTag: this.#context.options().uniqueTag });
  }
}

function assign(assignment: Assignment): MetaCommand {
  return { kind: "assign", assignment: packAssignment(assignment) };
}

function restingAt(servers: readonly string[]): Pick<Assignment, "wanted" | "home" | "holders" | "voters"> {
  return { wanted: servers, home: servers, holders: servers, voters: servers };
}

function fitting(names: readonly string[], sites: ReadonlyMap<string, Site>, config: StreamConfig): string[] {
  return names.filter((name) => sites.has(name) && satisfies(sites.get(name)!, config.placement));
}

function attempt<Result>(step: () => Result): Result | undefined {
  try {
    return step();
  } catch (error) {
    if (error instanceof ApiError) return undefined;
    throw error;
  }
}
