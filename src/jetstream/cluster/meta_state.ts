import type { Definition } from "../definition.ts";
import { fromJsonText, toJsonText } from "../wire/codec.ts";
import { STREAM_CONFIG, type StreamConfig } from "../wire/stream_config.ts";

export interface Member {
  readonly name: string;
  /** Of its latest start. Empty for a founder that has yet to enrol. */
  readonly serverId: string;
  readonly cluster: string;
  readonly tags: readonly string[];
  /** It was told to leave, and stays only to hand over its streams. */
  readonly isLeaving: boolean;
}

export interface StreamName {
  readonly account: string;
  readonly name: string;
}

/** A name can be used again. With the time of creation, it means one stream for ever. */
export interface StreamId extends StreamName {
  readonly created: bigint;
}

/** A stream, and where it lives. Its consumers live with it. */
export interface Assignment extends StreamId, Definition<StreamConfig> {
  /** Its Raft group. A stream that is at rest on one server has none. */
  readonly group: string | undefined;
  /** Where it should be. */
  readonly wanted: readonly string[];
  /** Where it was when it last came to rest. */
  readonly home: readonly string[];
  /** Those, and every server that was wanted since. Each keeps a replica. */
  readonly holders: readonly string[];
  /** Its group's, as its leader last reported them. A replica that has lost its log has nothing else to go by. */
  readonly voters: readonly string[];
  readonly firstLeader: string;
  /** Counts the changes of `wanted`. */
  readonly revision: number;
  /** It was adopted from its first leader's disk, and that server has yet to confirm that it still has it. */
  readonly isTentative: boolean;
}

export type PackedAssignment = Omit<Assignment, "config"> & { readonly config: string };

export type MetaCommand =
  | { readonly kind: "enrol"; readonly member: Member }
  | { readonly kind: "expel"; readonly name: string }
  | { readonly kind: "assign"; readonly assignment: PackedAssignment }
  | { readonly kind: "delete"; readonly stream: StreamName }
  | { readonly kind: "discarded"; readonly server: string; readonly stream: StreamId };

export interface MetaImage {
  readonly version: number;
  readonly lastCreated: bigint;
  readonly members: readonly Member[];
  readonly assignments: readonly PackedAssignment[];
  readonly discards: readonly (readonly [server: string, stream: StreamId])[];
}

export function keyOf({ account, name }: StreamName): string {
  // A stream's name has no dot.
  return `${name}.${account}`;
}

export function idOf({ account, name, created }: StreamId): StreamId {
  return { account, name, created };
}

/** It spares a snapshot the encoding of every configuration. */
const configTexts = new WeakMap<StreamConfig, string>();

export function packAssignment(assignment: Assignment): PackedAssignment {
  const { config } = assignment;
  return { ...assignment, config: configTexts.get(config) ?? toJsonText(STREAM_CONFIG, config) };
}

function unpackAssignment(packed: PackedAssignment): Assignment {
  const config = fromJsonText(STREAM_CONFIG, packed.config);
  configTexts.set(config, packed.config);
  return { ...packed, config };
}

export function isSameSet(first: readonly string[], second: readonly string[]): boolean {
  return first.length === second.length && first.every((each) => second.includes(each));
}

/** A replicated stream that is down to one server keeps its log, which is what makes it sync before an ack. */
export function needsGroup({ holders, config }: Pick<Assignment, "holders" | "config">): boolean {
  return holders.length > 1 || config.num_replicas > 1;
}

export function isAtRest(assignment: Assignment): boolean {
  const { wanted, home, holders, group } = assignment;
  return isSameSet(wanted, home) && holders.length === home.length &&
    (group === undefined || needsGroup(assignment));
}

export function foundingImage(founders: readonly string[]): MetaImage {
  const members = founders.map((name) => ({ name, serverId: "", cluster: "", tags: [], isLeaving: false }));
  return { version: 0, lastCreated: 0n, members, assignments: [], discards: [] };
}

const NO_STREAMS: ReadonlyMap<string, Assignment> = new Map();

/** What the meta group replicates. Its leader has checked each command, so applying one cannot fail. */
export class MetaState {
  readonly members: Map<string, Member>;
  /** Counts the commands that were applied. */
  version: number;
  lastCreated: bigint;
  readonly #accounts = new Map<string, Map<string, Assignment>>();
  /**
   * The copies that each server must delete, and has not yet reported gone. A server deletes nothing else: that
   * a stream has no assignment is no reason.
   */
  readonly #discards = new Map<string, Map<string, StreamId[]>>();

  constructor({ version, lastCreated, members, assignments, discards }: MetaImage) {
    this.version = version;
    this.lastCreated = lastCreated;
    this.members = new Map(members.map((member) => [member.name, member]));
    for (const assignment of assignments) this.#assign(unpackAssignment(assignment));
    for (const [server, stream] of discards) this.#addDiscard(server, stream);
  }

  image(): MetaImage {
    return {
      version: this.version,
      lastCreated: this.lastCreated,
      members: [...this.members.values()],
      assignments: Array.from(this.assignments(), packAssignment),
      discards: [...this.#discards.keys()].flatMap((server) =>
        this.discardsFor(server).map((stream) => [server, stream] as const)
      ),
    };
  }

  copy(): MetaState {
    const copy = new MetaState({ ...this.image(), assignments: [] });
    for (const assignment of this.assignments()) copy.#assign(assignment);
    return copy;
  }

  streamsOf(account: string): ReadonlyMap<string, Assignment> {
    return this.#accounts.get(account) ?? NO_STREAMS;
  }

  assignmentOf({ account, name }: StreamName): Assignment | undefined {
    return this.#accounts.get(account)?.get(name);
  }

  *assignments(): Iterable<Assignment> {
    for (const streams of this.#accounts.values()) yield* streams.values();
  }

  /** All of a server's, or those of one name. */
  discardsFor(server: string, stream?: StreamName): readonly StreamId[] {
    const own = this.#discards.get(server);
    return stream === undefined ? [...own?.values() ?? []].flat() : own?.get(keyOf(stream)) ?? [];
  }

  /** Returns the stream that it concerns. */
  apply(command: MetaCommand): StreamName | undefined {
    this.version++;
    switch (command.kind) {
      case "enrol":
        return void this.members.set(command.member.name, command.member);
      case "expel":
        return void this.members.delete(command.name);
      case "assign":
        return this.#assign(unpackAssignment(command.assignment));
      case "delete":
        return this.#delete(command.stream);
      case "discarded":
        return this.#removeDiscard(command.server, command.stream);
    }
  }

  #assign(assignment: Assignment): StreamName {
    const { account, name, created, holders } = assignment;
    for (const server of this.assignmentOf(assignment)?.holders ?? []) {
      if (!holders.includes(server)) this.#addDiscard(server, assignment);
    }
    this.#accounts.set(account, (this.#accounts.get(account) ?? new Map()).set(name, assignment));
    if (created > this.lastCreated) this.lastCreated = created;
    return assignment;
  }

  #delete(stream: StreamName): StreamName {
    const assignment = this.assignmentOf(stream);
    if (assignment === undefined) return stream;
    for (const server of assignment.holders) this.#addDiscard(server, assignment);
    const streams = this.#accounts.get(stream.account)!;
    if (streams.delete(stream.name) && streams.size === 0) this.#accounts.delete(stream.account);
    return stream;
  }

  #addDiscard(server: string, stream: StreamId): void {
    const others = this.discardsFor(server, stream).filter(({ created }) => created !== stream.created);
    const own = this.#discards.get(server) ?? new Map();
    this.#discards.set(server, own.set(keyOf(stream), [...others, idOf(stream)]));
  }

  #removeDiscard(server: string, stream: StreamId): StreamName {
    const others = this.discardsFor(server, stream).filter(({ created }) => created !== stream.created);
    const own = this.#discards.get(server);
    if (others.length > 0) own!.set(keyOf(stream), others);
    else if (own?.delete(keyOf(stream)) && own.size === 0) this.#discards.delete(server);
    return stream;
  }
}
