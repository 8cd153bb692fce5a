import { joinHostPort } from "../base/addresses.ts";
import type { Options } from "../config/options.ts";
import { Client } from "../core/client.ts";
import type { ClientContext } from "../core/client_context.ts";
import type { Address, ByteStream, Listener } from "../runtime/network.ts";
import type { Runtime } from "../runtime/runtime.ts";
import { attemptListen } from "./start_error.ts";

/** The port on which clients connect. */
export class ClientListener {
  readonly #runtime: Runtime;
  readonly #context: ClientContext;
  #options: Options;
  #listener: Listener | undefined;
  #lastClientId = 0;

  constructor(options: Options, runtime: Runtime, context: ClientContext) {
    this.#options = options;
    this.#runtime = runtime;
    this.#context = context;
  }

  /** Undefined until it is open. */
  get address(): Address | undefined {
    return this.#listener?.address;
  }

  /** What INFO says about the transport. */
  get info(): Record<string, unknown> {
    return {};
  }

  /** Checks and loads what the options need, and returns the step that puts them in force. It precedes `open`. */
  prepare(options: Options): Promise<() => void> {
    return Promise.resolve(() => void (this.#options = options));
  }

  open(): void {
    const { host, port } = this.#options;
    const listen = () => this.#runtime.network.listen({ host, port }, (stream) => this.#accept(stream));
    this.#listener = attemptListen("port", { host, port }, listen);
    this.#context.log.info(
      `Listening for client connections on ${joinHostPort(host, this.#listener.address.port)}`,
    );
  }

  async close(): Promise<void> {
    await this.#listener?.close();
  }

  #accept(stream: ByteStream): void {
    const { roster, log } = this.#context;
    const isFull = roster.open.size >= this.#options.max_connections;
    const client = new Client(++this.#lastClientId, stream, this.#context);
    roster.add(client);
    stream.start(client);
    client.greet();
    if (!isFull) return;
    log.error(`${client.label} - maximum connections exceeded`);
    client.dismiss("maximum connections exceeded", "Maximum Connections Exceeded");
  }
}
