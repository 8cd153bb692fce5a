import { ByteWriter } from "../../base/byte_writer.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import { encodeBlock } from "../../transport/s2/encode.ts";
import type { PeerTransport } from "../api.ts";
import { type Random, SILENCE_TICKS } from "../core/timing.ts";
import { addName, addSizedBytes } from "../entry_format.ts";
import type { PeerId } from "../state_machine.ts";
import { FIXED_HEAD_BYTES, type FrameHead, MAX_COMPRESSED_BYTES, setHead } from "./frame.ts";
import { addMessage, type WireMessage } from "./wire.ts";

const MEBIBYTE = 1024 * 1024;
/** A frame is sent once it has passed this. */
const FULL_FRAME_BYTES = MEBIBYTE / 2;
const WINDOW_BYTES = 8 * MEBIBYTE;
const MAX_KEPT_BUFFER_BYTES = 2 * MEBIBYTE;
const BUFFER_BYTES = 1024;
const HEARTBEAT_TICKS = 3;
/** News of a commit waits this long for other messages to travel with. Under load, the next entries bring it. */
const LINGER_MILLIS = 2;
const MAX_PAST_BOOTS = 8;

/** A nearer peer is behind a network that is faster than the compressor. */
const DISTANT_MILLIS = 5;
const MIN_COMPRESSED_BYTES = 4096;
const MAX_USEFUL_RATIO = 0.875;
const FRAMES_AFTER_POOR_RATIO = 16;

export interface LinkParts {
  readonly self: PeerId;
  readonly random: Random;
  readonly clock: Clock;
  readonly transport: PeerTransport;
}

/**
 * The stream of frames to and from one server. It is the one heartbeat for all the groups that the two share:
 * while frames arrive without a gap, a quiet group has missed nothing.
 */
export class PeerLink {
  readonly id: PeerId;
  heardAtMillis: number | undefined;
  silentTicks: number = SILENCE_TICKS;
  readonly #parts: LinkParts;
  readonly #boot: number;
  #buffer = new ByteWriter(BUFFER_BYTES);
  readonly #headBytes: number;
  #sentEnd = 0;
  #confirmedEnd = 0;
  #unsentTicks = HEARTBEAT_TICKS;
  #seenBoot = 0;
  #seenEnd = 0;
  #echoedEnd = 0;
  readonly #pastBoots: number[] = [];
  #timed: { readonly end: number; readonly atMillis: number } | undefined;
  #quickestMillis = Infinity;
  #framesToSkip = 0;
  #isUrgent = false;
  #linger: Timer | undefined;

  constructor(id: PeerId, parts: LinkParts) {
    this.id = id;
    this.#parts = parts;
    this.#boot = 1 + parts.random(2 ** 30);
    this.#begin();
    this.#headBytes = this.#buffer.length;
  }

  get isOnline(): boolean {
    return this.silentTicks < SILENCE_TICKS;
  }

  get hasRoom(): boolean {
    return this.#sentEnd - this.#confirmedEnd + this.#buffer.length < WINDOW_BYTES;
  }

  add(group: Uint8Array, message: WireMessage): void {
    const isBulk = message.type === "snapshotPart" ||
      (message.type === "append" && message.entries.length > 0);
    // Bulk waits for room. The rest must not pile up either behind a peer that reads nothing.
    if (!isBulk && !this.isOnline && this.#sentEnd - this.#confirmedEnd > 2 * WINDOW_BYTES) {
      // The gap in the count tells the peer that it has missed something.
      this.#sentEnd++;
      return;
    }
    this.#isUrgent ||= isBulk || message.type !== "append" || message.wantsReply;
    addMessage(this.#buffer, group, message);
    if (this.#buffer.length >= FULL_FRAME_BYTES) this.#send();
  }

  flush(): void {
    const isDue = this.#unsentTicks >= HEARTBEAT_TICKS || this.#seenEnd - this.#echoedEnd > MEBIBYTE;
    if (isDue || this.#isUrgent) this.#send();
    else if (this.#buffer.length > this.#headBytes) {
      this.#linger ??= this.#parts.clock.after(LINGER_MILLIS, () => this.drain());
    }
  }

  /** Sends what lingers, and leaves no timer behind. */
  drain(): void {
    if (this.#buffer.length > this.#headBytes) this.#send();
  }

  tick(): void {
    this.silentTicks++;
    this.#unsentTicks++;
  }

  /** `uncertain` means that something may have been missed. A `stale` frame was overtaken, and is not to be read. */
  hear(frame: FrameHead): "next" | "uncertain" | "stale" {
    const isSameBoot = frame.boot === this.#seenBoot;
    if (isSameBoot ? frame.start < this.#seenEnd : this.isOnline && this.#pastBoots.includes(frame.boot)) {
      return "stale";
    }
    const isNext = isSameBoot && this.isOnline && frame.start === this.#seenEnd;
    if (!isSameBoot) {
      if (this.#pastBoots.push(this.#seenBoot) > MAX_PAST_BOOTS) this.#pastBoots.shift();
      this.#seenBoot = frame.boot;
      this.#echoedEnd = 0;
      this.#quickestMillis = Infinity;
    }
    if (!isNext) this.#unsentTicks = HEARTBEAT_TICKS;
    this.#seenEnd = frame.end;
    this.silentTicks = 0;
    const now = this.heardAtMillis = this.#parts.clock.monotonicMillis();
    if (frame.seenBoot === this.#boot) this.#confirm(frame.seenEnd, now);
    return isNext ? "next" : "uncertain";
  }

  #confirm(end: number, now: number): void {
    this.#confirmedEnd = Math.max(this.#confirmedEnd, end);
    if (this.#timed === undefined || this.#timed.end > end) return;
    this.#quickestMillis = Math.min(this.#quickestMillis, now - this.#timed.atMillis);
    this.#timed = undefined;
  }

  #begin(): void {
    if (this.#buffer.bytes.length > MAX_KEPT_BUFFER_BYTES) this.#buffer = new ByteWriter(BUFFER_BYTES);
    this.#buffer.length = FIXED_HEAD_BYTES;
    addName(this.#buffer, this.#parts.self);
  }

  #send(): void {
    const { clock, transport } = this.#parts;
    const boot = this.#boot;
    const buffer = this.#buffer;
    const isCompressed = this.#compress();
    const start = this.#sentEnd;
    const end = this.#sentEnd += buffer.length;
    setHead(buffer, { isCompressed, boot, start, end, seenBoot: this.#seenBoot, seenEnd: this.#seenEnd });
    this.#echoedEnd = this.#seenEnd;
    this.#unsentTicks = 0;
    this.#isUrgent = false;
    this.#linger?.cancel();
    this.#linger = undefined;
    if (buffer.length > this.#headBytes && this.#quickestMillis > DISTANT_MILLIS) {
      this.#timed ??= { end, atMillis: clock.monotonicMillis() };
    }
    try {
      transport.send(this.id, buffer.view());
    } finally {
      if (buffer.bytes.length > MAX_KEPT_BUFFER_BYTES) this.#begin();
      else buffer.length = this.#headBytes;
    }
  }

  #compress(): boolean {
    const buffer = this.#buffer;
    const bodyBytes = buffer.length - this.#headBytes;
    if (bodyBytes < MIN_COMPRESSED_BYTES || bodyBytes > MAX_COMPRESSED_BYTES) return false;
    if (this.#quickestMillis <= DISTANT_MILLIS || this.#framesToSkip-- > 0) return false;
    const block = encodeBlock(buffer.view().subarray(this.#headBytes));
    if (block.length > bodyBytes * MAX_USEFUL_RATIO) {
      this.#framesToSkip = FRAMES_AFTER_POOR_RATIO;
      return false;
    }
    buffer.length = this.#headBytes;
    addSizedBytes(buffer, block);
    return true;
  }
}
