import type { ByteWriter } from "../../base/byte_writer.ts";
import type { TurnJob } from "../../core/turn.ts";
import type { Message } from "../../protocol/message.ts";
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

type ProposerServices = Pick<JetStreamServices, "turn" | "writers" | "clock">;

/** Gathers a turn's commands into one batch, so that one socket read becomes one write and one sync. */
export class Proposer implements TurnJob {
  readonly #services: ProposerServices;
  readonly #propose: CommandLog["propose"];
  #batch: ByteWriter | undefined = undefined;
  #isProposing = false;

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

  /** A reader may call this early, to see what was published before it asked. */
  finishTurn(): void {
    const batch = this.#batch;
    if (batch === undefined || this.#isProposing) return;
    this.#batch = undefined;
    this.#isProposing = true;
    try {
      this.#propose(sealBatch(batch, this.#services.clock.wallNanos()));
    } finally {
      this.#isProposing = false;
      this.#services.writers.give(batch);
    }
  }

  #begin(): ByteWriter {
    const batch = this.#batch = this.#services.writers.take();
    beginBatch(batch);
    this.#services.turn.defer(this);
    return batch;
  }
}
