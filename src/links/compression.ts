import { quote } from "../base/text.ts";
import { ProtocolError } from "../protocol/protocol_error.ts";
import type { Clock } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import type { S2Level } from "../transport/s2/frames.ts";
import { S2Stream } from "../transport/s2/s2_stream.ts";

export interface CompressionWish {
  readonly mode: "off" | "accept" | "s2_auto" | "s2_fast" | "s2_better" | "s2_best";
  /** For `s2_auto`: the longest round trip, in milliseconds, for each level in turn. */
  readonly rtt_thresholds: readonly number[];
}

export const NO_COMPRESSION: CompressionWish = { mode: "off", rtt_thresholds: [] };

const LEVELS: readonly S2Level[] = ["uncompressed", "fast", "better", "best"];

function levelNamed(mode: string): S2Level | undefined {
  return LEVELS.find((level) => mode === `s2_${level}`);
}

/** Beyond the last threshold comes the last level that has one, or the best if the three before it do. */
export function levelForRtt(rttMillis: number, thresholds: readonly number[]): S2Level {
  const index = thresholds.findIndex((millis) => rttMillis <= millis);
  return LEVELS[index >= 0 ? index : thresholds.length >= 3 ? 3 : thresholds.length - 1];
}

/** Whether and how hard one link compresses. Both directions do or neither, each at its own level. */
export class Compression {
  /** The stream to use in place of the one that was given. */
  readonly stream: ByteStream;
  isSettled = false;
  #wish: CompressionWish;
  #idleName = "off";
  #active: S2Stream | undefined = undefined;

  constructor(stream: ByteStream, wish: CompressionWish, clock: Clock) {
    this.stream = wish.mode === "off" ? stream : new S2Stream(stream, clock);
    this.#wish = wish;
  }

  /** As reports show it. */
  get name(): string {
    return this.#active === undefined ? this.#idleName : `s2_${this.#active.level}`;
  }

  /** As INFO tells it. */
  get offer(): string {
    return !this.isSettled || this.#wish.mode === "s2_auto" ? this.#wish.mode : this.name;
  }

  /** Takes the peer's offer. Returns the stream to switch over, if they agree to compress. */
  settle(offer: string): S2Stream | undefined {
    const { mode } = this.#wish;
    this.isSettled = true;
    if (offer === "" || offer === "not supported") return void (this.#idleName = "not supported");
    if (offer === "off" || mode === "off" || (offer === "accept" && mode === "accept")) return undefined;
    if (offer !== "accept" && offer !== "s2_auto" && levelNamed(offer) === undefined) {
      throw new ProtocolError("bad arguments", `unsupported compression mode ${quote(offer)}`);
    }
    this.#active = this.stream as S2Stream;
    this.#active.level = mode === "accept" ? levelNamed(offer) ?? "fast" : levelNamed(mode) ?? "uncompressed";
    return this.#active;
  }

  onRoundTrip(rttMillis: number): void {
    if (this.#active === undefined || this.#wish.mode !== "s2_auto") return;
    this.#active.level = levelForRtt(rttMillis, this.#wish.rtt_thresholds);
  }

  /** Returns false if the new wish needs a new connection. */
  follow(wish: CompressionWish): boolean {
    if (wish.mode !== this.#wish.mode) {
      if (this.#active === undefined || !wish.mode.startsWith("s2_")) return false;
      this.#active.level = levelNamed(wish.mode) ?? this.#active.level;
    }
    this.#wish = wish;
    return true;
  }
}
