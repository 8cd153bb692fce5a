import { ByteWriter } from "../../base/byte_writer.ts";
import { type LostMessages, StoredMessage } from "../../store/message_store.ts";
import { SubjectFilter } from "../../subject/filter.ts";
import { addFrames, addIdentifier } from "../../transport/s2/frames.ts";
import { addConsumer, addEnd, addEntry, addOpening } from "../reference/message_archive.ts";
import { streamState } from "../stream/info.ts";
import type { Stream } from "../stream/stream.ts";

const STEP_BYTES = 256 * 1024;
/** A stream that is overwritten faster than it can be read must still come to an end. */
const MAX_PASSES = 16;

/** Turns a running stream into an archive, a step at a time. The state and the consumers are those of its first moment. */
export class ArchiveWriter {
  readonly state: object;
  isDone = false;
  readonly #stream: Stream;
  readonly #lostAtStart: LostMessages | undefined;
  readonly #message = new StoredMessage();
  readonly #plain = new ByteWriter(STEP_BYTES);
  /** How much of `#plain` is compressed already. */
  #packedBytes = 0;
  #next: number;
  /** The pass goes through that sequence, and has yet to meet that many of the messages that were there at its start. */
  #through: number;
  #expected: number;
  #passes = 1;
  #isStarted = false;
  #hasEnd = false;

  constructor(stream: Stream, hasConsumers: boolean, nowNanos: bigint) {
    const { store } = stream;
    // A direct consumer belongs to a mirror or source elsewhere, which makes its own.
    const consumers = hasConsumers
      ? [...stream.consumers.byName.values()].filter(({ config }) => !config.direct)
      : [];
    this.#stream = stream;
    this.state = { ...streamState(stream), consumer_count: consumers.length };
    this.#lostAtStart = store.lost;
    this.#next = store.firstSequence;
    this.#through = store.lastSequence;
    this.#expected = store.messages;
    addOpening(this.#plain, this.state, nowNanos);
    for (const { name, state } of consumers) addConsumer(this.#plain, name, state, nowNanos);
  }

  step(output: ByteWriter): void {
    if (!this.#isStarted) addIdentifier(output);
    this.#isStarted = true;
    if (this.#packedBytes === this.#plain.length) this.#fill();
    const part = this.#plain.view().subarray(this.#packedBytes, this.#packedBytes + 2 * STEP_BYTES);
    addFrames(output, part, "fast");
    this.#packedBytes += part.length;
    this.isDone = this.#hasEnd && this.#packedBytes === this.#plain.length;
  }

  #fill(): void {
    const { store, isClosed } = this.#stream;
    if (isClosed) throw new Error("the stream was deleted, or has a new leader");
    const plain = this.#plain;
    const message = this.#message;
    plain.length = this.#packedBytes = 0;
    while (plain.length < STEP_BYTES && !this.#hasEnd) {
      if (
        store.loadNext(SubjectFilter.everything, this.#next, message) && message.sequence <= this.#through
      ) {
        addEntry(plain, message);
        this.#next = message.sequence + 1;
        this.#expected--;
      } else if (!this.#startPass()) {
        addEnd(plain);
        this.#hasEnd = true;
      }
    }
    if (store.lost !== this.#lostAtStart) {
      throw new Error("the stream is damaged: a new backup will hold what is left");
    }
  }

  /** A message that was replaced before its turn came would take its subject out of the backup, so the new one goes in. */
  #startPass(): boolean {
    const { store, config } = this.#stream;
    const canReplace = config.max_msgs_per_subject > 0 || config.allow_rollup_hdrs;
    if (this.#expected === 0 || !canReplace || this.#passes++ === MAX_PASSES) return false;
    this.#next = this.#through + 1;
    this.#through = store.lastSequence;
    this.#expected = store.count(SubjectFilter.everything, this.#next);
    return true;
  }
}
