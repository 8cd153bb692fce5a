import { ByteWriter } from "../../base/byte_writer.ts";
import { grown } from "../bytes.ts";
import { addFrame, COMMIT, finishFrame, FRAME_HEAD_BYTES, type FramePlace } from "../disk/frame.ts";

/** A frame is what one flipped bit costs, and also what one checksum call covers. */
export const FRAME_BYTES = 4096;
const MAX_PENDING_BYTES = 2 ** 30;
const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const MAX_SPARES = 8;

const spares: PendingWrite[] = [];
const sharedEncrypted = new ByteWriter(0);

/** Records, laid out in frames as they will be written. A store holds one only between two flushes. */
export class PendingWrite {
  readonly buffer: ByteWriter = new ByteWriter(FRAME_BYTES);
  /** Where each message's record starts. */
  offsets: Int32Array = new Int32Array(64);
  messages = 0;
  /** For each frame, where it starts and how many messages come before it. */
  readonly #frames: number[] = [];
  #frameLimit = 0;

  static take(): PendingWrite {
    return spares.pop() ?? new PendingWrite();
  }

  giveBack(): void {
    this.buffer.length =
      this.messages =
      this.#frames.length =
      this.#frameLimit =
        0;
    if (spares.length < MAX_SPARES && this.buffer.bytes.length <= MAX_KEPT_BYTES) spares.push(this);
  }

  /** Takes room for a record and returns where it is. */
  claim(recordBytes: number): number {
    const { buffer } = this;
    if (buffer.length + recordBytes > this.#frameLimit) {
      if (buffer.length + recordBytes > MAX_PENDING_BYTES) {
        throw new RangeError("one flush cannot exceed 1 GiB");
      }
      const start = buffer.extend(FRAME_HEAD_BYTES + recordBytes);
      this.#frames.push(start, this.messages);
      this.#frameLimit = start + FRAME_BYTES;
      return start + FRAME_HEAD_BYTES;
    }
    return buffer.extend(recordBytes);
  }

  claimMessage(recordBytes: number): number {
    if (this.messages === this.offsets.length) this.offsets = grown(this.offsets, 0);
    const at = this.claim(recordBytes);
    return this.offsets[this.messages++] = at;
  }

  /** Completes the frames, the last with `COMMIT`, and returns what to write at once. */
  finish(to: FramePlace): Uint8Array {
    const { buffer } = this;
    const flagsAt = (end: number) => end === buffer.length ? COMMIT : 0;
    if (to.cipher === undefined) {
      this.visitFrames((start, end) => finishFrame(buffer, start, end, flagsAt(end), to));
      return buffer.view();
    }
    // The plain records stay as they are, since undoing a failed write reads them.
    const encrypted = buffer.length <= MAX_KEPT_BYTES ? sharedEncrypted : new ByteWriter(0);
    encrypted.length = 0;
    this.visitFrames((start, end) => {
      addFrame(encrypted, buffer.bytes.subarray(start + FRAME_HEAD_BYTES, end), flagsAt(end), to);
    });
    return encrypted.view();
  }

  visitFrames(visitor: (start: number, end: number, messagesBefore: number) => void): void {
    const frames = this.#frames;
    for (let at = 0; at < frames.length; at += 2) {
      visitor(frames[at], at + 2 < frames.length ? frames[at + 2] : this.buffer.length, frames[at + 1]);
    }
  }
}
