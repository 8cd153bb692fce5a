import { decodeText, encodeText } from "../../base/text.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { LedStream } from "./led_stream.ts";
import { purgeMatching } from "./purge.ts";
import type { StreamStorage } from "./storage.ts";

/** The subject's messages before that sequence are to go. */
export interface Rollup {
  readonly subject: string;
  readonly below: number;
}

interface RolledUpStream extends LedStream {
  readonly storage: StreamStorage;
  storeDefinition(): void;
}

/**
 * Finishes the rollups that were too large for one step. Their publishers have been answered, so each is noted
 * as a JSON batch in the journal of the stream's configuration, where the next start finds it.
 */
export class Rollups {
  readonly #stream: RolledUpStream;
  readonly #clock: Clock;
  readonly #complain = (error: unknown) => this.#stream.complain("finish a rollup", error);
  readonly #unfinished = new Set<Rollup>();

  constructor(stream: RolledUpStream, clock: Clock) {
    this.#stream = stream;
    this.#clock = clock;
  }

  finish(rollup: Rollup): void {
    this.#note(rollup);
    this.#carryOut([rollup]).catch(this.#complain);
  }

  async resume(notes: readonly Uint8Array[]): Promise<void> {
    const { store, storage } = this.#stream;
    const rollups = notes.map((note): Rollup => JSON.parse(decodeText(note))).filter((note) =>
      "below" in note
    );
    if (rollups.length === 0) return;
    // A power loss can keep the note and take the message. Its sequence is given out again, so the note must go.
    await this.#carryOut(rollups.filter(({ below }) => below <= store.lastSequence))
      .then(() => storage.config.sync())
      .catch(this.#complain);
  }

  /** For when the journal has been replaced. */
  noteAgain(): void {
    for (const rollup of this.#unfinished) this.#note(rollup);
  }

  async #carryOut(rollups: readonly Rollup[]): Promise<void> {
    const stream = this.#stream;
    for (const rollup of rollups) this.#unfinished.add(rollup);
    for (const rollup of rollups) {
      await purgeMatching(stream, rollup.subject, rollup.below, this.#clock, "rollUp");
      this.#unfinished.delete(rollup);
    }
    if (!stream.isClosed) stream.storeDefinition();
  }

  #note(rollup: Rollup): void {
    try {
      this.#stream.storage.config.append(encodeText(JSON.stringify(rollup)));
    } catch (error) {
      this.#complain(error);
    }
  }
}
