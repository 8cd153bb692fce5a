// The WebSocket of the web standard, which Deno and Cloudflare give to servers too.

import { encodeText } from "../base/text.ts";
import type { PlatformSocket, PlatformSocketHandler } from "./network.ts";

const NORMAL_CLOSURE = 1000;

/** A client may send text, which is then its bytes in UTF-8. */
export function bytesOfMessage(data: string | ArrayBuffer | Uint8Array): Uint8Array {
  if (typeof data === "string") return encodeText(data);
  return ArrayBuffer.isView(data)
    ? new Uint8Array(data.buffer, data.byteOffset, data.length)
    : new Uint8Array(data);
}

export class StandardSocket implements PlatformSocket {
  readonly #socket: WebSocket;

  /** Make it before the socket opens. */
  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
  }

  listen(handler: PlatformSocketHandler): void {
    this.#socket.addEventListener("message", ({ data }) => handler.onData(bytesOfMessage(data)));
    this.#socket.addEventListener("error", (event) => handler.onClose(failureOf(event)));
    this.#socket.addEventListener("close", () => handler.onClose());
  }

  /** Cloudflare's sockets lack the property. */
  bufferedBytes(): number | undefined {
    return this.#socket.bufferedAmount;
  }

  send(bytes: Uint8Array<ArrayBuffer>): void {
    // Cloudflare's throw once they are closing. The event that says so is on its way.
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(bytes);
  }

  close(status: number, reason: string): void {
    // The side that dialled may give no status but the normal one, and a socket that has failed takes none.
    for (const code of [status, NORMAL_CLOSURE]) {
      try {
        return this.#socket.close(code, reason);
      } catch {
        continue;
      }
    }
  }
}

/** Resolves once `opened` has had the socket. From then on the signal has no effect. */
export function dialWebSocket(
  url: string,
  opened: (socket: PlatformSocket) => void,
  signal: AbortSignal,
): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const dialled = new WebSocket(url);
    const socket = new StandardSocket(dialled);
    const fail = (reason: Error) => {
      signal.removeEventListener("abort", abort);
      reject(reason);
    };
    const abort = () => {
      fail(signal.reason);
      socket.close(NORMAL_CLOSURE, "");
    };
    signal.addEventListener("abort", abort);
    dialled.addEventListener("error", (event) => fail(failureOf(event)));
    dialled.addEventListener("close", () => fail(new Error("the WebSocket was closed before it opened")));
    dialled.addEventListener("open", () => {
      signal.removeEventListener("abort", abort);
      opened(socket);
      resolve();
    });
  });
}

function failureOf(event: Event): Error {
  return new Error((event as Partial<ErrorEvent>).message || "the WebSocket failed");
}
