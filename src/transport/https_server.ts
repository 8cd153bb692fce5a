import { errorMessage } from "../base/errors.ts";
import { joinHostPort } from "../base/addresses.ts";
import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";
import type { ByteStream, HttpHandler } from "../runtime/network.ts";
import { Approach } from "./approach.ts";
import { answerHttp } from "./http_exchange.ts";
import type { TlsEndpoint } from "./tls_endpoint.ts";

const MAX_CONNECTIONS = 1024;

/** Answers HTTP requests on streams that begin with a TLS handshake. */
export class HttpsServer {
  readonly #handler: HttpHandler;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #open = new Set<Approach>();

  constructor(handler: HttpHandler, clock: Clock, log: Log) {
    this.#handler = handler;
    this.#clock = clock;
    this.#log = log;
  }

  async serve(stream: ByteStream, tls: TlsEndpoint): Promise<void> {
    const approach = new Approach(this.#clock);
    approach.adopt(stream);
    try {
      if (this.#open.size >= MAX_CONNECTIONS) throw new Error(`${MAX_CONNECTIONS} connections are open`);
      this.#open.add(approach);
      await approach.acceptTls(tls);
      await answerHttp(approach.prelude, this.#handler, this.#clock);
    } catch (error) {
      const { host, port } = stream.remote;
      this.#log.debug(`${joinHostPort(host, port)} - HTTPS error: ${errorMessage(error)}`);
    } finally {
      this.#open.delete(approach);
      approach.close();
    }
  }

  close(): void {
    for (const approach of this.#open) approach.close();
  }
}
