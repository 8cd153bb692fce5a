import { decodeText, encodeText } from "../../base/text.ts";
import type { LedStream } from "./led_stream.ts";
import type { StreamStorage } from "./storage.ts";

interface Note {
  readonly marks: readonly (readonly [name: string, value: number])[];
  readonly through: number;
}

export interface MarkedStream extends LedStream {
  readonly storage: Pick<StreamStorage, "config">;
  storeDefinition(): void;
}

/**
 * How far a leader has got with each source, and with the schedules. The messages that came of that tell it too,
 * but they may be purged, consumed or far back. So it is noted in the journal of the stream's configuration, after
 * those messages are stored, and the next leader needs to read only the messages after `through`.
 */
export class Bookmarks {
  /** The stream's last sequence when the marks were last right. Undefined if there never were any. */
  through: number | undefined = undefined;
  readonly #stream: MarkedStream;
  readonly #marks = new Map<string, number>();
  #hasUnwritten = false;

  constructor(stream: MarkedStream) {
    this.#stream = stream;
  }

  restore(batches: readonly Uint8Array[]): void {
    for (const batch of batches) {
      const { marks, through }: Partial<Note> = JSON.parse(decodeText(batch));
      if (marks === undefined || through === undefined) continue;
      // A power loss can keep a note and take its messages. Their sequences are given out again, so it must go.
      if (through > this.#stream.store.lastSequence) {
        this.through ??= 0;
        return this.#stream.storeDefinition();
      }
      for (const [name, value] of marks) this.#marks.set(name, value);
      this.through = through;
    }
  }

  get(name: string): number | undefined {
    return this.#marks.get(name);
  }

  /** Every other mark must be right at that sequence too. */
  set(marks: Note["marks"], through: number): void {
    const { storage } = this.#stream;
    for (const [name, value] of marks) this.#marks.set(name, value);
    this.through = Math.max(through, this.through ?? 0);
    try {
      if (storage.config.wantsSnapshot) this.#stream.storeDefinition();
      else this.#write(this.#hasUnwritten ? [...this.#marks] : marks);
    } catch (error) {
      this.#hasUnwritten = true;
      this.#stream.complain("note its progress", error);
    }
  }

  forget(name: string): void {
    this.#marks.delete(name);
  }

  /** For when the journal has been replaced. */
  noteAgain(): void {
    if (this.through === undefined) return;
    this.#hasUnwritten = true;
    try {
      this.#write([...this.#marks]);
    } catch (error) {
      this.#stream.complain("note its progress", error);
    }
  }

  #write(marks: Note["marks"]): void {
    const { config: journal } = this.#stream.storage;
    journal.append(encodeText(JSON.stringify({ marks, through: this.through })));
    journal.whenDurable(() => {});
    this.#hasUnwritten = false;
  }
}
