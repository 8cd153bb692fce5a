import { ByteWriter } from "../../base/byte_writer.ts";
import type { Clock, Timer } from "../../runtime/clock.ts";
import type { ByteStream } from "../../runtime/network.ts";
import type { RandomSource } from "../../runtime/runtime.ts";
import { FramedStream } from "../framed_stream.ts";
import { checkClosePayload, farewell } from "./closing.ts";
import type { Inflation } from "./deflate.ts";
import { FrameDecoder, type FrameRules, type FrameSink } from "./frame_decoder.ts";
import { addFrame, BINARY, CLOSE, COMPRESSED, PING, PONG } from "./frames.ts";

export type DeflateModule = typeof import("./deflate.ts");

/** What an upgrade has settled. */
export interface WebSocketTerms {
  readonly peerMasking: FrameRules["masking"];
  /** Where the keys come from, if this side masks. */
  readonly keys?: RandomSource;
  readonly compression?: {
    readonly codec: DeflateModule;
    /** The most that one message of the peer's may inflate to. */
    readonly maxInflatedBytes: number;
  };
}

/** A shorter message gains nothing from compression. */
const MIN_DEFLATED_BYTES = 65;
/** Beyond this, a peer that pings and does not read has its earlier pings go unanswered, as the RFC allows. */
const MAX_QUEUED_PONG_BYTES = 16 * 1024;
/** How long the close frame may take to leave. */
const GOODBYE_MILLIS = 250;

const keyWord = new Int32Array(1);

/** The bytes of a connection that has been upgraded, in either role. It writes binary messages and reads both kinds. */
export class WebSocketStream extends FramedStream implements FrameSink {
  readonly #terms: WebSocketTerms;
  readonly #decoder: FrameDecoder;
  #inflation: Inflation | undefined = undefined;
  /** Control frames that wait for the write under way. */
  #controls: ByteWriter | undefined = undefined;
  #peersFarewell: Uint8Array | undefined = undefined;
  /** Set once the close frame is queued. */
  #goodbye: Timer | undefined = undefined;

  constructor(inner: ByteStream, clock: Clock, terms: WebSocketTerms) {
    super(inner, clock);
    this.#terms = terms;
    const rules = { masking: terms.peerMasking, allowsCompression: terms.compression !== undefined };
    this.#decoder = new FrameDecoder(rules, this);
  }

  onPlain(bytes: Uint8Array): void {
    this.deliver(bytes);
  }

  onDeflated(piece: Uint8Array, endsMessage: boolean): void {
    const { codec, maxInflatedBytes } = this.#terms.compression!;
    const inflation = this.#inflation ?? new codec.Inflation(maxInflatedBytes);
    this.#inflation = endsMessage ? undefined : inflation;
    this.deliver(inflation.push(piece, endsMessage));
  }

  onControl(opcode: number, payload: Uint8Array): void {
    if (opcode === PING) {
      if ((this.#controls?.length ?? 0) > MAX_QUEUED_PONG_BYTES) this.#controls = undefined;
      this.#queueControl(PONG, payload);
    } else if (opcode === CLOSE) {
      checkClosePayload(payload);
      this.#peersFarewell = payload;
      this.end();
    }
  }

  protected decode(chunk: Uint8Array): number {
    return this.#decoder.read(chunk);
  }

  protected encode(data: Uint8Array, frames: ByteWriter): void {
    const codec = data.length >= MIN_DEFLATED_BYTES ? this.#terms.compression?.codec : undefined;
    const deflated = codec?.deflateMessage(data) ?? data;
    if (deflated.length < data.length) addFrame(frames, BINARY | COMPRESSED, deflated, this.#nextKey());
    else addFrame(frames, BINARY, data, this.#nextKey());
  }

  protected shutDown(cause: string | Error | undefined): void {
    this.#inflation = undefined;
    this.#goodbye = this.clock.after(GOODBYE_MILLIS, () => this.inner.close());
    this.#queueControl(CLOSE, this.#peersFarewell ?? farewell(cause));
  }

  protected override onSent(): void {
    const controls = this.#controls;
    this.#controls = undefined;
    if ((controls !== undefined && !this.sendControls(controls)) || this.#goodbye === undefined) return;
    this.#goodbye.cancel();
    this.inner.close();
  }

  protected sendControls(frames: ByteWriter): boolean {
    return this.send(frames);
  }

  #queueControl(opcode: number, payload: Uint8Array): void {
    addFrame(this.#controls ??= new ByteWriter(0), opcode, payload, this.#nextKey());
    if (!this.isSending) this.onSent();
  }

  #nextKey(): number | undefined {
    const { keys } = this.#terms;
    keys?.fill(new Uint8Array(keyWord.buffer));
    return keys && keyWord[0];
  }
}
