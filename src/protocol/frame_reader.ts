import { CR, CRLF, LF } from "../base/ascii.ts";
import { wordsOf } from "../base/span.ts";
import { wrongSize } from "./protocol_error.ts";

/** What `readFrame` returns when the frame goes on beyond the bytes at hand. */
export const INCOMPLETE = -1;

/** A line this short is looked at again with every byte, so that an unknown verb is refused at once. */
const LONGEST_VERB_BYTES = 8;
const MIN_CARRY_BYTES = 256;
const MIN_SPARE_BYTES = 16 * 1024;
const MAX_SPARE_BYTES = 2 * 1024 * 1024;

/** A large carry that is free again. The first touch of new memory costs many times what the copy does. */
let spare: Uint8Array | undefined;

function takeCarry(bytes: number): Uint8Array {
  const taken = spare;
  if (taken === undefined || bytes < MIN_SPARE_BYTES || bytes > taken.length) return new Uint8Array(bytes);
  spare = undefined;
  return taken;
}

function giveCarry(carry: Uint8Array): void {
  if (carry.length <= MAX_SPARE_BYTES && carry.length > (spare?.length ?? MIN_SPARE_BYTES)) spare = carry;
}

/**
 * Cuts a stream of chunks into frames: a line, and perhaps a payload. Whole frames are read in place. Only
 * one that is split between chunks is copied, into a buffer that grows as its bytes really arrive.
 */
export abstract class FrameReader {
  #carry: Uint8Array | undefined = undefined;
  #carried = 0;
  /** The size at which the incomplete frame is worth another look, or 0 while its line is incomplete. */
  protected awaitedBytes = 0;
  /** Set by a frame to make `read` return after it. */
  protected stopped = false;

  /** Handles the frame at `start` and returns its end, or returns `INCOMPLETE` having done nothing. */
  protected abstract readFrame(bytes: Uint8Array, words: DataView, start: number, end: number): number;
  /** `readFrame` must throw when given an unfinished line of this length. */
  protected abstract get maxLineBytes(): number;

  /** Makes the current `read` return after the frame that is being handled. */
  stop(): void {
    this.stopped = true;
  }

  /** Returns how many bytes it consumed, which is all of them unless it was stopped. */
  read(chunk: Uint8Array): number {
    this.stopped = false;
    const end = chunk.length;
    const words = wordsOf(chunk);
    let at = this.#carry === undefined ? 0 : this.#finishCarried(chunk);
    while (at < end && !this.stopped) {
      const next = this.readFrame(chunk, words, at, end);
      if (next === INCOMPLETE) {
        this.#keep(chunk, at, end);
        return end;
      }
      at = next;
    }
    return at;
  }

  /** Whether the frame at `start` is all here, up to the CRLF after its body of that size. If not, it is awaited. */
  protected hasBody(
    bytes: Uint8Array,
    words: DataView,
    start: number,
    bodyEnd: number,
    end: number,
    size: number,
  ): boolean {
    if (bodyEnd + 2 <= end) {
      if (words.getUint16(bodyEnd, true) !== CRLF) throw wrongSize(size);
      return true;
    }
    // The CR is awaited apart from the LF: a size that is one too large would otherwise hang unnoticed.
    if (end > bodyEnd && bytes[bodyEnd] !== CR) throw wrongSize(size);
    this.awaitedBytes = bodyEnd - start + (end > bodyEnd ? 2 : 1);
    return false;
  }

  #finishCarried(chunk: Uint8Array): number {
    let at = 0;
    while (at < chunk.length) {
      const wantsLine = this.awaitedBytes === 0;
      const before = this.#carried;
      const wanted = (wantsLine ? this.maxLineBytes : this.awaitedBytes) - before;
      let end = Math.min(chunk.length, at + Math.max(1, wanted));
      const newline = wantsLine ? chunk.subarray(at, end).indexOf(LF) : -1;
      if (newline >= 0) end = at + newline + 1;
      this.#keep(chunk, at, end);
      const hasNews = end - at >= wanted || newline >= 0 || before < LONGEST_VERB_BYTES;
      at = end;
      const carry = this.#carry!;
      if (hasNews && this.readFrame(carry, wordsOf(carry), 0, this.#carried) !== INCOMPLETE) {
        giveCarry(carry);
        this.#carry = undefined;
        this.#carried = 0;
        break;
      }
    }
    return at;
  }

  #keep(chunk: Uint8Array, start: number, end: number): void {
    const needed = this.#carried + end - start;
    if (this.#carry === undefined || needed > this.#carry.length) {
      const roomy = Math.max(MIN_CARRY_BYTES, 4 * needed);
      const larger = takeCarry(
        Math.max(needed, Math.min(roomy, this.awaitedBytes > 0 ? this.awaitedBytes + 1 : roomy)),
      );
      if (this.#carry !== undefined) larger.set(this.#carry.subarray(0, this.#carried));
      this.#carry = larger;
    }
    this.#carry.set(chunk.subarray(start, end), this.#carried);
    this.#carried = needed;
  }
}
