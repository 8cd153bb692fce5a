import type { Clock, Timer } from "../../runtime/clock.ts";
import type { Address, ByteStream, PlatformSocket, StreamHandler } from "../../runtime/network.ts";
import { statusFor } from "./closing.ts";

/** What the platform may hold unsent. The rest waits in the connection, where `max_pending` counts it. */
export const MAX_BUFFERED_BYTES = 1024 * 1024;
/** Platforms and clients limit the size of a message, some to 1 MiB. */
const MAX_MESSAGE_BYTES = 64 * 1024;
const MAX_POLL_MILLIS = 64;

/** A WebSocket that the platform frames, as a byte stream. */
export class PlatformStream implements ByteStream {
  readonly remote: Address;
  readonly hidesBacklog: boolean;
  readonly #socket: PlatformSocket;
  readonly #clock: Clock;
  #handler: StreamHandler | undefined = undefined;
  #poll: Timer | undefined = undefined;

  constructor(socket: PlatformSocket, remote: Address, clock: Clock) {
    this.remote = remote;
    this.hidesBacklog = socket.bufferedBytes() === undefined;
    this.#socket = socket;
    this.#clock = clock;
    socket.listen({
      onData: (bytes) => this.#handler?.onData(bytes),
      onClose: (error) => {
        const handler = this.#handler;
        this.#leave();
        handler?.onClose(error);
      },
    });
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    let at = start;
    while (at < end && this.#hasRoom) {
      const next = Math.min(end, at + MAX_MESSAGE_BYTES);
      // Some platforms send from the array later.
      this.#socket.send(new Uint8Array(bytes.subarray(at, next)));
      at = next;
    }
    if (at < end && this.#handler !== undefined) this.#awaitRoom(1);
    return at - start;
  }

  /** No platform can hold a peer back. The connection bounds what it keeps meanwhile. */
  pause(): void {}

  resume(): void {}

  close(reason?: string): void {
    this.#leave();
    this.#socket.close(statusFor(reason), reason ?? "");
  }

  get #hasRoom(): boolean {
    return (this.#socket.bufferedBytes() ?? 0) < MAX_BUFFERED_BYTES;
  }

  /** A standard WebSocket has no event for it. */
  #awaitRoom(delayMillis: number): void {
    this.#poll = this.#clock.after(delayMillis, () => {
      if (this.#hasRoom) this.#handler?.onWritable(0);
      else this.#awaitRoom(Math.min(2 * delayMillis, MAX_POLL_MILLIS));
    });
  }

  #leave(): void {
    this.#handler = undefined;
    this.#poll?.cancel();
  }
}
