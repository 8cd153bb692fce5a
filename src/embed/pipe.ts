import { Buffer } from "node:buffer";
import type { Clock } from "../runtime/clock.ts";
import type { Address, ByteStream, StreamHandler } from "../runtime/network.ts";

/** The client's input is handed over in turns of about this size, so that a flood keeps nobody else waiting. */
const MAX_BYTES_PER_TURN = 256 * 1024;

/** As much of a WebSocket as the official client uses. It sets the handlers as soon as it has the socket. */
export interface PipeSocket {
  onmessage: ((event: { readonly data: ArrayBufferLike }) => void) | null;
  onclose: ((event: { readonly wasClean: true }) => void) | null;
  readonly bufferedAmount: 0;
  send(data: ArrayBuffer): void;
  close(): void;
}

/**
 * A connection within the process: a stream to the server, and `socket` to the client. Neither end is called
 * from within a call of the other. What the client sends waits for the event loop, which a busy client would
 * otherwise starve.
 */
export class Pipe implements ByteStream {
  /** Not an IP address, so no rule about networks lets it in. */
  readonly remote: Address = { host: "in-process", port: 0 };
  readonly socket: PipeSocket = {
    onmessage: null,
    onclose: null,
    bufferedAmount: 0,
    send: (data) => this.#takeFromClient(new Uint8Array(data.slice(0))),
    close: () => this.#takeFromClient(undefined),
  };
  readonly #clock: Clock;
  /** Undefined once the server's end is closed. */
  #handler: StreamHandler | undefined = undefined;
  /** What the server has yet to read, from `#next` on. Undefined stands for the client's close. */
  #input: (Uint8Array | undefined)[] = [];
  #next = 0;
  #isReadDue = false;
  #isPaused = false;
  #output: Uint8Array[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#handler === undefined) return 0;
    if (this.#output.push(new Uint8Array(bytes.subarray(start, end))) > 1) return end - start;
    // INFO is written before the client has its socket.
    if (this.socket.onmessage === null) this.#clock.soon(this.#deliver);
    else queueMicrotask(this.#deliver);
    return end - start;
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#scheduleRead();
  }

  close(): void {
    if (this.#handler === undefined) return;
    this.#handler = undefined;
    this.#input = [];
    // The client drops what it has not parsed when it hears of the close, such as the reason for it.
    this.#clock.soon(() => this.socket.onclose?.({ wasClean: true }));
  }

  #takeFromClient(bytes: Uint8Array | undefined): void {
    if (this.#handler === undefined) return;
    this.#input.push(bytes);
    this.#scheduleRead();
  }

  #scheduleRead(): void {
    if (this.#isReadDue || this.#isPaused || this.#next >= this.#input.length) return;
    this.#isReadDue = true;
    this.#clock.soon(this.#read);
  }

  readonly #read = (): void => {
    this.#isReadDue = false;
    const handler = this.#handler;
    if (handler === undefined || this.#isPaused) return;
    const chunks = this.#takeInput();
    if (chunks.length === 0) {
      this.close();
      return handler.onClose();
    }
    this.#scheduleRead();
    handler.onData(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
  };

  /** Empty if the client's close is next. */
  #takeInput(): Uint8Array[] {
    const chunks: Uint8Array[] = [];
    for (let size = 0, chunk; size < MAX_BYTES_PER_TURN && (chunk = this.#input[this.#next]); this.#next++) {
      chunks.push(chunk);
      size += chunk.length;
    }
    if (this.#next * 2 >= this.#input.length) {
      this.#input = this.#input.slice(this.#next);
      this.#next = 0;
    }
    return chunks;
  }

  readonly #deliver = (): void => {
    const output = this.#output;
    this.#output = [];
    for (const { buffer } of output) this.socket.onmessage?.({ data: buffer });
  };
}
