import { Buffer } from "node:buffer";
import type { RaftGroup, RaftHost, SnapshotSink, SnapshotSource, StateMachine } from "../../raft/mod.ts";
import { foundingImage, type MetaCommand, type MetaImage, MetaState, type StreamName } from "./meta_state.ts";
import type { MetaStore } from "./meta_store.ts";
import { pack, unpack } from "./packing.ts";
import type { ClusterContext } from "./parts.ts";
import type { Charter } from "./roll.ts";

const CHUNK_BYTES = 256 * 1024;

export interface MetaObserver {
  /** Undefined if any stream may have changed. */
  onStream(stream: StreamName | undefined): void;
  onMembers(): void;
  onLeader(leader: string | undefined): void;
}

/** This server's replica of the meta group. It holds an empty state until the group is opened. */
export class MetaGroup implements StateMachine {
  state: MetaState = new MetaState(foundingImage([]));
  group: RaftGroup | undefined = undefined;
  /** Counts the changes of leader. */
  reign = 0;
  readonly #store: MetaStore;
  readonly #observer: MetaObserver;
  readonly #context: ClusterContext;
  #draft: MetaState | undefined = undefined;
  #appliedIndex = 0;
  #charter: Charter | undefined;
  #firstVoters: readonly string[] = [];

  constructor(store: MetaStore, observer: MetaObserver, context: ClusterContext) {
    this.#store = store;
    this.#observer = observer;
    this.#context = context;
  }

  get voters(): readonly string[] {
    const voters = this.group?.members.voters ?? [];
    return voters.length > 0 ? voters : this.#firstVoters;
  }

  get isLeader(): boolean {
    return this.group?.isLeader === true;
  }

  open(host: RaftHost, charter: Charter, voters: readonly string[]): void {
    const { record: { snapshot }, isDamaged } = this.#store;
    this.#charter = charter;
    this.#firstVoters = voters;
    this.state = new MetaState(snapshot?.image ?? foundingImage(charter.founders));
    this.#appliedIndex = snapshot?.index ?? 0;
    this.group = host.open({
      id: charter.id,
      machine: this,
      appliedIndex: this.#appliedIndex,
      voters,
      preferredLeader: charter.founders[0],
      isAlwaysSynced: true,
      damage: isDamaged ? "its stored state cannot be read" : undefined,
    });
  }

  /** On the leader: the state as it will be when all that it has proposed is committed. */
  get draft(): MetaState {
    return this.#draft ??= this.state.copy();
  }

  /** For the leader. Returns false if it cannot take them now. */
  propose(commands: readonly MetaCommand[]): boolean {
    const { draft } = this;
    if (this.group!.propose(pack(commands)) === 0) return false;
    for (const command of commands) draft.apply(command);
    return true;
  }

  apply(entry: Uint8Array, index: number): void {
    for (const command of unpack<MetaCommand[]>(entry)) {
      const stream = this.state.apply(command);
      if (stream === undefined) this.#observer.onMembers();
      else this.#observer.onStream(stream);
    }
    this.#appliedIndex = index;
    this.#context.changes.note();
  }

  persist(): Promise<void> {
    const snapshot = { index: this.#appliedIndex, image: this.state.image() };
    return this.#store.save({ charter: this.#charter, voters: this.voters, snapshot });
  }

  onLeader(leader: string | undefined): void {
    this.reign++;
    this.#draft = undefined;
    this.#observer.onLeader(leader);
    this.#context.changes.note();
  }

  onMembers(): void {
    this.#context.changes.note();
  }

  openSnapshot(): SnapshotSource {
    const bytes = pack(this.state.image());
    let at = 0;
    return { read: () => at < bytes.length ? bytes.subarray(at, at += CHUNK_BYTES) : undefined, close() {} };
  }

  receiveSnapshot(): SnapshotSink {
    const chunks: Uint8Array[] = [];
    return {
      write: (chunk) => void chunks.push(chunk),
      finish: (index) => {
        this.state = new MetaState(unpack<MetaImage>(Buffer.concat(chunks)));
        this.#appliedIndex = index;
        this.#observer.onMembers();
        this.#observer.onStream(undefined);
        this.#context.changes.note();
        return this.persist();
      },
      abort() {},
    };
  }
}
