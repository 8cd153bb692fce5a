import type { ByteWriter } from "../../base/byte_writer.ts";
import type { TurnJob } from "../../core/turn.ts";
import type { Message } from "../../protocol/message.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { JetStreamServices } from "../context.ts";
import type { CommandLog } from "./command_log.ts";
import {
  addAtomicPublish,
  addOrder,
  addPublish,
  addRelease,
  beginBatch,
  type Order,
  type Publish,
  sealBatch,
  type Verdict,
} from "./commands.ts";

/** What a stream sends can come back to it, as when two republish to each other. That must not hold up the server. */
const MAX_BATCHES_PER_TURN = 4;

type ProposerServices = Pick<JetStreamServices, "turn" | "writers" | "clock">;

/** Gathers a turn's commands into one batch, so that one socket read becomes one write and one sync. */
export class Proposer implements TurnJob {
  readonly #services: ProposerServices;
  readonly #propose: CommandLog["propose"];
  #batch: ByteWriter | undefined = undefined;
  #isProposing = false;
  /** The turn that it last finished, and how many batches that took. */
  #turnNumber = -1;
  #batchesInTurn = 0;
  #postponement: Timer | undefined = undefined;

  constructor(services: ProposerServices, propose: CommandLog["propose"]) {
    this.#services = services;
    this.#propose = propose;
  }

  get gatheredBytes(): number {
    return this.#batch === undefined ? 0 : this.#batch.length;
  }

  publish(message: Message, verdict: Verdict): void {
    addPublish(this.#batch ?? this.#begin(), message, verdict);
  }

  publishAtomically(publishes: readonly Publish[]): void {
    addAtomicPublish(this.#batch ?? this.#begin(), publishes);
  }

  release(sequence: number): void {
    addRelease(this.#batch ?? this.#begin(), sequence);
  }

  order(order: Order, ticket: number): void {
    addOrder(this.#batch ?? this.#begin(), order, ticket);
  }

  finishTurn(): void {
    if (this.#batch === undefined) return;
    const { turn, clock } = this.#services;
    this.#batchesInTurn = turn.number === this.#turnNumber ? this.#batchesInTurn + 1 : 1;
    this.#turnNumber = turn.number;
    if (this.#batchesInTurn <= MAX_BATCHES_PER_TURN) this.proposeNow();
    else this.#postponement ??= clock.soon(this.proposeNow);
  }

  /** A reader may call this early, to see what was published before it asked. */
  readonly proposeNow = (): void => {
    const batch = this.#batch;
    if (batch === undefined || this.#isProposing) return;
    this.#postponement?.cancel();
    this.#batch = this.#postponement = undefined;
    this.#isProposing = true;
    try {
      this.#propose(sealBatch(batch, this.#services.clock.wallNanos()));
    } finally {
      this.#isProposing = false;
      this.#services.writers.give(batch);
    }
  };

  #begin(): ByteWriter {
    const batch = this.#batch = this.#services.writers.take();
    beginBatch(batch);
    this.#services.turn.defer(this);
    return batch;
  }
}
