import { Alarm } from "../../runtime/alarm.ts";
import type { StorageKind } from "../usage.ts";
import type { ClusterContext, LinkedServer } from "./parts.ts";
import type { Switchboard } from "./switchboard.ts";

/** Silence is counted in this server's own beats, so that a stall here makes nobody else look dead. */
const MAX_MISSED_BEATS = 6;
/** A new link carries interest only a little later, so the first greetings over it may reach nobody. */
const GREETING_DELAYS_MILLIS = [5, 25, 100];

/** The meta group that a server has agreed to. */
export interface Charter {
  /** The group's ID, which tells one JetStream cluster from another. */
  readonly id: string;
  /** In order. The first is the one who proposed it. */
  readonly founders: readonly string[];
  /** Whether every founder is known to have agreed. */
  readonly isFinal: boolean;
}

/** What a server tells the others at each beat. */
export interface Status {
  readonly name: string;
  /** It differs at each start. */
  readonly serverId: string;
  readonly charter: Charter | undefined;
  readonly mayFound: boolean;
  /** The meta group's, as far as it knows. */
  readonly voters: readonly string[];
  /** The servers in its copy of the meta group's state, and how new that is. */
  readonly members: readonly string[];
  readonly metaVersion: number;
  readonly leadsMeta: boolean;
  /** It is on its way down, and wants no new streams. */
  readonly isRetiring: boolean;
  readonly cutOffAccounts: readonly string[];
  readonly room: Readonly<Record<StorageKind, { readonly maxBytes: number; readonly usedBytes: number }>>;
  readonly maxReplicatedStreams: number;
}

export interface RollOwner {
  status(): Status;
  /** A server is heard for the first time since it started or fell silent. */
  onArrived(): void;
  onLost(name: string): void;
  onHeard(): void;
}

/** Which JetStream servers are up, and how they stand. */
export class Roll {
  readonly #context: ClusterContext;
  readonly #owner: RollOwner;
  readonly #tell: (status: Status) => void;
  readonly #present = new Map<string, { status: Status; missedBeats: number }>();
  readonly #greeting: Alarm;
  #greetingsLeft: number[] = [];
  #beatsSinceTwin = Infinity;

  constructor(switchboard: Switchboard, owner: RollOwner, context: ClusterContext) {
    this.#context = context;
    this.#owner = owner;
    this.#tell = switchboard.topic("STATUS", (status: Status) => this.#hear(status));
    this.#greeting = new Alarm(context.clock, () => this.#greetAgain());
  }

  /** Whether another running server has this one's name. */
  get hasTwin(): boolean {
    return this.#beatsSinceTwin <= MAX_MISSED_BEATS;
  }

  /** Undefined for a server that is not up. */
  statusOf(name: string): Status | undefined {
    return name === this.#context.self ? this.#owner.status() : this.#present.get(name)?.status;
  }

  isUp(name: string): boolean {
    return name === this.#context.self || this.#present.has(name);
  }

  others(): Status[] {
    return Array.from(this.#present.values(), ({ status }) => status);
  }

  announce(): void {
    this.#tell(this.#owner.status());
  }

  /** For a new link. */
  greet(): void {
    this.#greetingsLeft = [...GREETING_DELAYS_MILLIS];
    this.#greetAgain();
  }

  onUnlinked({ kind, name, id }: LinkedServer): void {
    // Beyond a gateway, a server may still be reached by way of another.
    if (kind === "route" && this.statusOf(name)?.serverId === id) this.#lose(name);
  }

  beat(): void {
    this.#beatsSinceTwin++;
    for (const [name, entry] of this.#present) if (++entry.missedBeats > MAX_MISSED_BEATS) this.#lose(name);
    this.announce();
  }

  stop(): void {
    this.#greeting.cancel();
  }

  #greetAgain(): void {
    this.announce();
    if (this.#greetingsLeft.length > 0) this.#greeting.ringWithin(this.#greetingsLeft.shift()!);
  }

  #lose(name: string): void {
    if (!this.#present.delete(name)) return;
    this.#owner.onLost(name);
    this.#context.changes.note();
  }

  #hear(status: Status): void {
    const { self, log, changes } = this.#context;
    const { name } = status;
    if (name === self) {
      if (!this.hasTwin) {
        log.error(`Another JetStream server is named '${name}': neither takes part meanwhile`);
      }
      this.#beatsSinceTwin = 0;
      return;
    }
    const isNew = this.#present.get(name)?.status.serverId !== status.serverId;
    if (isNew) this.#lose(name);
    this.#present.set(name, { status, missedBeats: 0 });
    if (isNew) this.#owner.onArrived();
    this.#owner.onHeard();
    changes.note();
  }
}
