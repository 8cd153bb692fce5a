import type { Errands } from "./errands.ts";
import { readBody } from "./http_body.ts";
import type { HttpCall, HttpReply, Network, PlatformSocket } from "./network.ts";
import { dialWebSocket } from "./web_socket.ts";

function noSockets(): never {
  throw new Error("an edge server has only the platform's HTTP and WebSocket");
}

/** The network as web standards offer it: `fetch` and `WebSocket`. */
export class WebNetwork implements Network {
  readonly hasNoPorts = true;
  readonly listen = noSockets;
  readonly dial = noSockets;
  readonly openDatagrams = noSockets;
  readonly serveHttp = noSockets;
  readonly createTlsContext = noSockets;
  readonly #errands: Errands;

  constructor(errands: Errands) {
    this.#errands = errands;
  }

  dialWebSocket(url: string, timeoutMillis: number, opened: (socket: PlatformSocket) => void): Promise<void> {
    return this.#within(timeoutMillis, (signal) => dialWebSocket(url, opened, signal));
  }

  callHttp({ url, method, headers, body, timeoutMillis, maxBodyBytes, tls }: HttpCall): Promise<HttpReply> {
    return this.#within(timeoutMillis, async (signal) => {
      if (tls !== undefined) throw new Error("the platform's fetch takes no certificates");
      if (!/^https?:/i.test(url)) throw new Error("the URL is not http or https");
      const init = { method, headers, body: body && new Uint8Array(body), signal };
      const response = await fetch(url, { ...init, redirect: "manual" });
      return { status: response.status, body: await readBody(response.body ?? [], maxBodyBytes) };
    });
  }

  async #within<Result>(
    timeoutMillis: number,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const control = new AbortController();
    const timer = setTimeout(
      () => control.abort(new Error(`no answer within ${timeoutMillis} ms`)),
      timeoutMillis,
    );
    try {
      return await this.#errands.run(work(control.signal), (reason) => control.abort(reason));
    } finally {
      clearTimeout(timer);
    }
  }
}
