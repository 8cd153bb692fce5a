import type { ByteWriter } from "../../base/byte_writer.ts";
import { errorMessage } from "../../base/errors.ts";
import type { TurnJob } from "../../core/turn.ts";
import type { Journal } from "../../store/journal.ts";
import type { JetStreamServices } from "../context.ts";
import { LeadershipLost } from "../stream/command_log.ts";
import { addCommand, addWaiting, Command, encodeSnapshot } from "./ledger_format.ts";
import type { ConsumerState, Pending } from "./state.ts";

/**
 * The only way to change a consumer's state. A change holds at once, since the next delivery depends on it,
 * and goes to the journal with the rest of its turn. Nothing is confirmed to a client before that is durable.
 */
export class Ledger implements TurnJob {
  /** Rises when a batch goes to the journal. */
  batchNumber = 0;
  readonly #state: ConsumerState;
  readonly #journal: Journal;
  readonly #services: JetStreamServices;
  readonly #label: string;
  #batch: ByteWriter | undefined = undefined;
  #batchClockMillis = 0;
  #confirmations: (() => void)[] = [];
  /** Set when the journal has missed a change, so that only a whole snapshot will do. */
  #isBehind = false;
  #unrecordedSkip = 0;
  /** Summed over the batch, so that a pull which is served at once leaves no trace. */
  #waitingChanges: Map<string, number> | undefined = undefined;
  #isClosed = false;

  constructor(state: ConsumerState, journal: Journal, services: JetStreamServices, label: string) {
    this.#state = state;
    this.#journal = journal;
    this.#services = services;
    this.#label = label;
  }

  deliver(sequence: number, nowMillis: number): Pending | undefined {
    addCommand(this.#batchAt(nowMillis), Command.deliver, sequence);
    return this.#state.deliver(sequence, nowMillis);
  }

  postpone(sequence: number, nowMillis: number, waitMillis: number): void {
    const batch = this.#batchAt(nowMillis);
    addCommand(batch, Command.postpone, sequence);
    batch.addFloat(waitMillis);
    this.#state.postpone(sequence, nowMillis, waitMillis);
  }

  settle(sequence: number): void {
    addCommand(this.#batch ?? this.#begin(), Command.settle, sequence);
    this.#state.settle(sequence);
  }

  exhaust(sequence: number): void {
    addCommand(this.#batch ?? this.#begin(), Command.exhaust, sequence);
    this.#state.exhaust(sequence);
  }

  countWaiting(reply: string, change: number): void {
    const changes = this.#waitingChanges ??= new Map();
    if (this.#batch === undefined) this.#begin();
    changes.set(reply, (changes.get(reply) ?? 0) + change);
    this.#state.countWaiting(reply, change);
  }

  /** It changes only what is reported, so it waits for the next batch: a purge must not write every journal. */
  skipThrough(sequence: number): void {
    if (sequence <= this.#state.delivered.stream) return;
    if (this.#batch === undefined) this.#unrecordedSkip = sequence;
    else addCommand(this.#batch, Command.skipThrough, sequence);
    this.#state.skipThrough(sequence);
  }

  /** For a rare change of any kind. If it cannot be stored this throws, and the change must be taken back. */
  rewrite(): void {
    this.#journal.replace(encodeSnapshot(this.#state));
    if (this.#batch !== undefined) this.#batch.length = 0;
    this.#batchClockMillis = this.#unrecordedSkip = 0;
    this.#waitingChanges = undefined;
    this.#isBehind = false;
  }

  /** The same, for a change that stands whether or not it can be stored now. */
  rewriteSoon(): void {
    this.#isBehind = true;
    if (this.#batch === undefined) this.#begin();
  }

  /** Calls back once every change so far is durable, and never if that fails. */
  confirm(callback: () => void): void {
    if (this.#batch === undefined) this.#begin();
    this.#confirmations.push(callback);
  }

  /** Resolves when every change so far would survive a power loss. */
  sync(): Promise<void> {
    if (this.#isBehind) this.rewriteSoon();
    this.finishTurn();
    return this.#isBehind ? Promise.reject(new Error("its state cannot be written")) : this.#journal.sync();
  }

  finishTurn(): void {
    const batch = this.#batch;
    if (batch === undefined) return;
    const confirmations = this.#confirmations.splice(0);
    this.batchNumber++;
    this.#waitingChanges?.forEach((change, reply) => change !== 0 && addWaiting(batch, reply, change));
    this.#waitingChanges = undefined;
    try {
      if (this.#isClosed) return;
      if (this.#isBehind || this.#journal.wantsSnapshot) this.rewrite();
      else if (batch.length > 0) this.#journal.append(batch.view());
    } catch (error) {
      this.#isBehind = true;
      return this.#complain(error);
    } finally {
      this.#batch = undefined;
      this.#services.writers.give(batch);
    }
    if (confirmations.length === 0) return;
    this.#journal.whenDurable((error) =>
      error ? this.#complain(error) : confirmations.forEach((each) => each())
    );
  }

  /** Writes what is left. The journal's owner closes it. */
  close(): void {
    if (this.#batch === undefined && (this.#unrecordedSkip > 0 || this.#isBehind)) this.#begin();
    this.finishTurn();
    this.#isClosed = true;
  }

  /** For when the journal is deleted along with something else. */
  abandon(): void {
    this.#isClosed = true;
  }

  /** Throws, and changes nothing, if the journal cannot be deleted. */
  destroy(): Promise<void> {
    this.finishTurn();
    const destroyed = this.#journal.destroy();
    this.#isClosed = true;
    return destroyed;
  }

  #begin(): ByteWriter {
    const batch = this.#batch = this.#services.writers.take();
    if (this.#unrecordedSkip > 0) addCommand(batch, Command.skipThrough, this.#unrecordedSkip);
    this.#batchClockMillis = this.#unrecordedSkip = 0;
    this.#services.turn.defer(this);
    return batch;
  }

  #batchAt(nowMillis: number): ByteWriter {
    const batch = this.#batch ?? this.#begin();
    if (nowMillis !== this.#batchClockMillis) {
      addCommand(batch, Command.clock, this.#batchClockMillis = nowMillis);
    }
    return batch;
  }

  #complain(error: unknown): void {
    if (error instanceof LeadershipLost) return;
    this.#services.warnSparingly(
      `Consumer '${this.#label}' could not store its state: ${errorMessage(error)}`,
    );
  }
}
