import { errorMessage } from "../base/errors.ts";
import { joinHostPort } from "../base/addresses.ts";
import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";
import type { ByteStream, HttpHandler } from "../runtime/network.ts";
import { answerHttp } from "./http_exchange.ts";
import { Opening } from "./opening.ts";
import { Prelude } from "./prelude.ts";
import type { TlsEndpoint } from "./tls_endpoint.ts";

const MAX_CONNECTIONS = 1024;

/** Answers HTTP requests on streams that begin with a TLS handshake. */
export class HttpsServer {
  readonly #handler: HttpHandler;
  readonly #clock: Clock;
  readonly #log: Log;
  /** How to end each connection. */
  readonly #open = new Set<() => void>();

  constructor(handler: HttpHandler, clock: Clock, log: Log) {
    this.#handler = handler;
    this.#clock = clock;
    this.#log = log;
  }

  async serve(stream: ByteStream, tls: TlsEndpoint): Promise<void> {
    const opening = new Opening(stream, this.#clock);
    const prelude = new Prelude(opening, this.#clock);
    const end = () => {
      opening.close();
      prelude.onClose();
    };
    try {
      if (this.#open.size >= MAX_CONNECTIONS) throw new Error(`${MAX_CONNECTIONS} connections are open`);
      this.#open.add(end);
      await opening.negotiate({ tls, greetingDelayMillis: Infinity }, () => new Uint8Array());
      opening.begin(() => {});
      await answerHttp(prelude, this.#handler, this.#clock);
    } catch (error) {
      const { host, port } = stream.remote;
      this.#log.debug(`${joinHostPort(host, port)} - HTTPS error: ${errorMessage(error)}`);
    } finally {
      this.#open.delete(end);
      end();
    }
  }

  close(): void {
    for (const end of this.#open) end();
  }
}
