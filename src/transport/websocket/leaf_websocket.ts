import type { ByteWriter } from "../../base/byte_writer.ts";
import type { Clock } from "../../runtime/clock.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { S2Level } from "../s2/frames.ts";
import { S2Stream, type S2Switch } from "../s2/s2_stream.ts";
import { WebSocketStream, type WebSocketTerms } from "./websocket_stream.ts";

/**
 * A leaf node's WebSocket. When such a link agrees on S2, the reference compresses the WebSocket frames, headers and
 * all, and not their payload. So S2 lies below, and this finds the frame at which each direction switches.
 */
export class LeafWebSocket extends WebSocketStream implements S2Switch {
  readonly s2Below: S2Switch = this;
  readonly #s2: S2Stream;
  /** How many more bytes are to be framed before the switch. Infinity if none is due. */
  #plainBytes = Infinity;
  #isDecoding = false;
  #switchesAfterFrame = false;

  constructor(inner: ByteStream, clock: Clock, terms: WebSocketTerms) {
    const s2 = new S2Stream(inner, clock);
    super(s2, clock, terms);
    this.#s2 = s2;
  }

  set level(level: S2Level) {
    this.#s2.level = level;
  }

  startCompressing(level: S2Level, queuedBytes: number): void {
    this.level = level;
    this.#plainBytes = queuedBytes - this.sendingBytes;
  }

  startDecompressing(): void {
    if (this.#isDecoding) this.#switchesAfterFrame = true;
    else this.#s2.startDecompressing(...this.takeBacklog());
  }

  override write(bytes: Uint8Array, start: number, end: number): number {
    const plainEnd = this.#plainBytes > 0 ? Math.min(end, start + this.#plainBytes) | 0 : end;
    const taken = super.write(bytes, start, plainEnd);
    return start + taken < plainEnd ? taken : taken + super.write(bytes, plainEnd, end);
  }

  protected override encode(data: Uint8Array, frames: ByteWriter): void {
    this.#switchIfDue();
    super.encode(data, frames);
    this.#plainBytes -= data.length;
  }

  protected override sendControls(frames: ByteWriter): boolean {
    this.#switchIfDue();
    return super.sendControls(frames);
  }

  protected override decode(chunk: Uint8Array): number {
    this.#isDecoding = true;
    const used = super.decode(chunk);
    this.#isDecoding = false;
    if (!this.#switchesAfterFrame) return used;
    this.#switchesAfterFrame = false;
    this.#s2.startDecompressing(chunk.subarray(used), ...this.takeBacklog());
    return chunk.length;
  }

  /** Nothing is being sent when this is called. */
  #switchIfDue(): void {
    if (this.#plainBytes > 0) return;
    this.#plainBytes = Infinity;
    this.#s2.startCompressing(this.#s2.level, 0);
  }
}
