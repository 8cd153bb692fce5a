import { joinHostPort } from "../base/addresses.ts";
import { errorMessage } from "../base/errors.ts";
import type { Log } from "../log/log.ts";
import type { Clock } from "../runtime/clock.ts";
import type { ByteStream, HttpHandler } from "../runtime/network.ts";
import { Approaches } from "./approaches.ts";
import { answerHttp } from "./http_exchange.ts";
import type { TlsEndpoint } from "./tls_endpoint.ts";

const MAX_CONNECTIONS = 1024;

/** Answers HTTP requests on streams that begin with a TLS handshake. */
export class HttpsServer {
  readonly #handler: HttpHandler;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #open: Approaches;

  constructor(handler: HttpHandler, clock: Clock, log: Log) {
    this.#handler = handler;
    this.#clock = clock;
    this.#log = log;
    this.#open = new Approaches(clock, MAX_CONNECTIONS, "connections are open");
  }

  async serve(stream: ByteStream, tls: TlsEndpoint): Promise<void> {
    try {
      await this.#open.run(stream, async (approach) => {
        await approach.acceptTls(tls);
        await answerHttp(approach.prelude, this.#handler, this.#clock);
      });
    } catch (error) {
      const { host, port } = stream.remote;
      this.#log.debug(`${joinHostPort(host, port)} - HTTPS error: ${errorMessage(error)}`);
    }
  }

  close(): void {
    this.#open.abandon();
  }
}
