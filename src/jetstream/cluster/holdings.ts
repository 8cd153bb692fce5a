import { errorMessage } from "../../base/errors.ts";
import { Gate } from "../../base/gate.ts";
import { asRefusal } from "../api/call.ts";
import { describeDiskError } from "../errors.ts";
import type { Stream } from "../stream/stream.ts";
import { clusterErrors, isRefusal } from "./errors.ts";
import { Holding, type HoldingParts, type Seat } from "./holding.ts";
import { keyOf, type StreamName } from "./meta_state.ts";

const MAX_OPENING = 8;
/** For a stream that could not be served. One that only waits for the meta leader asks at every beat. */
const BEATS_PER_RETRY = 6;
/** Well past an ordinary election. */
const BEATS_TO_QUORUM_LOST = 6;

export interface HoldingsObserver {
  onLead(holding: Holding, stream: Stream): void;
  onQuorumLost(holding: Holding): void;
}

type Parts = Omit<HoldingParts, "opening" | "sawCreation" | "seatOf" | "onChange" | "onLead">;

/** The streams that this server has or should have. Each is reconciled whenever something about it changes. */
export class Holdings {
  /** Until then the meta group's state may be an old one, which is not to be acted on. */
  isStarted = false;
  readonly #parts: HoldingParts;
  readonly #observer: HoldingsObserver;
  readonly #seats = new Map<string, Seat>();
  readonly #byKey = new Map<string, Holding>();
  /** The latest pass of each that is being reconciled, and whether that has yet to begin. */
  readonly #passes = new Map<Holding, { readonly done: Promise<unknown>; isWaiting: boolean }>();
  readonly #failed = new Set<Holding>();
  #beats = 0;
  #lastCreatedAtStart = 0n;
  readonly #leaderlessBeats = new Map<Holding, number>();

  constructor(parts: Parts, observer: HoldingsObserver) {
    this.#observer = observer;
    this.#parts = {
      ...parts,
      opening: new Gate(MAX_OPENING),
      sawCreation: ({ created }) => created > this.#lastCreatedAtStart,
      seatOf: (account) => this.#seats.get(account),
      onLead: (holding, stream) => observer.onLead(holding, stream),
      onChange: (holding) => {
        if (!this.#leaderlessBeats.has(holding)) this.#leaderlessBeats.set(holding, 0);
        parts.context.changes.note();
        this.touch(holding);
      },
    };
  }

  get(stream: StreamName): Holding | undefined {
    return this.#byKey.get(keyOf(stream));
  }

  all(): IteratorObject<Holding> {
    return this.#byKey.values();
  }

  seatOf(account: string): Seat | undefined {
    return this.#seats.get(account);
  }

  seats(): ReadonlyMap<string, Seat> {
    return this.#seats;
  }

  /** Resolves when each stream has had its first pass. */
  async start(stored: readonly StreamName[]): Promise<void> {
    this.isStarted = true;
    this.#lastCreatedAtStart = this.#parts.meta.state.lastCreated;
    this.#discardStrayLogs(stored);
    for (const stream of stored) this.#schedule(this.#holdingOf(stream));
    this.touchAll();
    await Promise.all(Array.from(this.#passes.values(), ({ done }) => done));
  }

  /** Something about that stream has changed. */
  touch(stream: StreamName): void {
    const { meta: { state }, context: { self } } = this.#parts;
    if (!this.isStarted) return;
    const concernsUs = this.get(stream) !== undefined || state.assignmentOf(stream)?.holders.includes(self) ||
      state.discardsFor(self, stream).length > 0;
    if (concernsUs) this.#schedule(this.#holdingOf(stream));
  }

  touchAll(): void {
    const { meta: { state }, context: { self } } = this.#parts;
    for (const stream of [...this.all(), ...state.assignments(), ...state.discardsFor(self)]) {
      this.touch(stream);
    }
  }

  /** Resolves when what is known now has been acted on, and rejects if that failed. */
  async settled(stream: StreamName): Promise<void> {
    const holding = this.get(stream);
    const failure = holding && await this.#passes.get(holding)?.done;
    if (failure !== undefined) throw failure;
  }

  addSeat(account: string, seat: Seat): void {
    this.#seats.set(account, seat);
    for (const holding of this.all()) if (holding.account === account) this.touch(holding);
  }

  /** Closes the account's streams, and keeps what they have stored. */
  async removeSeat(account: string): Promise<void> {
    this.#seats.delete(account);
    await this.#close([...this.all()].filter((holding) => holding.account === account));
  }

  beat(): void {
    const isRetryDue = ++this.#beats % BEATS_PER_RETRY === 0;
    for (const holding of this.#failed) if (isRetryDue || holding.problem === undefined) this.touch(holding);
    for (const [holding, beats] of this.#leaderlessBeats) {
      const { replica } = holding;
      if (replica === undefined || replica.group.leader !== undefined) this.#leaderlessBeats.delete(holding);
      else {
        this.#leaderlessBeats.set(holding, beats + 1);
        if (beats === BEATS_TO_QUORUM_LOST) this.#observer.onQuorumLost(holding);
      }
    }
  }

  async stop(): Promise<void> {
    this.isStarted = false;
    await this.#close([...this.all()]);
  }

  /** Those of groups that neither an assignment nor a stream's folder names. */
  #discardStrayLogs(stored: readonly StreamName[]): void {
    const { host, directory, meta } = this.#parts;
    const needed = new Set(Array.from(meta.state.assignments(), ({ group }) => group));
    try {
      for (const { account, name } of stored) needed.add(directory.replicaGroupOf(account, name));
    } catch {
      // Any of them may be that folder's. The stream's own pass reports why it cannot be read.
      return;
    }
    for (const group of host.dormantGroups()) if (!needed.has(group)) host.discard(group);
  }

  async #close(holdings: readonly Holding[]): Promise<void> {
    await Promise.all(
      holdings.map((holding) =>
        this.#enqueue(holding, () =>
          holding.close().catch((error) => {
            this.#parts.context.log.error(
              `Stream '${holding.label}' could not be closed cleanly: ${errorMessage(error)}`,
            );
          }), false)
      ),
    );
  }

  #holdingOf(stream: StreamName): Holding {
    let holding = this.get(stream);
    if (holding === undefined) this.#byKey.set(keyOf(stream), holding = new Holding(stream, this.#parts));
    return holding;
  }

  #schedule(holding: Holding): void {
    if (!this.#passes.get(holding)?.isWaiting) this.#enqueue(holding, () => this.#reconcile(holding), true);
  }

  #enqueue(holding: Holding, step: () => Promise<unknown>, isWaiting: boolean): Promise<unknown> {
    const done: Promise<unknown> = (this.#passes.get(holding)?.done ?? Promise.resolve()).then(async () => {
      pass.isWaiting = false;
      const failure = await step();
      if (this.#passes.get(holding) === pass) this.#rest(holding);
      this.#parts.context.changes.note();
      return failure;
    });
    const pass = { done, isWaiting };
    this.#passes.set(holding, pass);
    return done;
  }

  /** Resolves to why it failed, if it did. */
  async #reconcile(holding: Holding): Promise<unknown> {
    this.#failed.delete(holding);
    try {
      if (this.isStarted) await holding.reconcile();
      if (holding.problem !== undefined) this.#failed.add(holding);
      return undefined;
    } catch (error) {
      this.#failed.add(holding);
      const isPassing = isRefusal(asRefusal(error), clusterErrors.unavailable());
      if (!isPassing && this.isStarted) holding.report(describeDiskError(error));
      return error;
    }
  }

  #rest(holding: Holding): void {
    this.#passes.delete(holding);
    const isNothing = holding.created === undefined && holding.assignment === undefined &&
      holding.problem === undefined;
    if (isNothing && !this.#failed.has(holding)) this.#byKey.delete(keyOf(holding));
  }
}
