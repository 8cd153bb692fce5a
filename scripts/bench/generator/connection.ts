import type { ByteStream, Network, StreamHandler } from "../../../src/runtime/network.ts";
import type { TlsProfile } from "../../../src/runtime/tls.ts";
import { FrameParser, type Message } from "./frame_parser.ts";

const CONNECT = { verbose: false, pedantic: false, protocol: 1, headers: true, no_responders: true };

/** The server is known by its name in INFO, on loopback. */
const ANY_SERVER: TlsProfile = { verifiesPeer: false, minVersion: "1.3", timeoutMillis: 10_000 };

const encoder = new TextEncoder();

/** Fields for CONNECT, or the way to make them from the nonce in INFO. */
export type Credentials = Record<string, string> | ((nonce: string) => Record<string, string>);

/** A client that does as little as the protocol allows. What its callbacks throw goes to `onFailure`. */
export class Connection {
  onMessage: (message: Message) => void = refuseMessage;
  /** Follows each read, and each write that had to wait: the time to send more. */
  onTurn: () => void = () => {};
  infoAtMillis = NaN;
  #stream: ByteStream;
  readonly #handler: StreamHandler;
  readonly #info = Promise.withResolvers<string>();
  // Both queues hold a few entries at most: senders wait while the connection is blocked.
  readonly #unsent: Uint8Array[] = [];
  readonly #pongWaiters: (() => void)[] = [];

  constructor(stream: ByteStream, onFailure: (error: unknown) => void) {
    this.#stream = stream;
    const parser = new FrameParser({
      onMessage: (message) => this.onMessage(message),
      onLine: (line) => this.#onLine(line),
    });
    this.#handler = {
      onData: (bytes) => {
        try {
          parser.feed(bytes);
          this.onTurn();
        } catch (error) {
          this.close();
          onFailure(error);
        }
      },
      onWritable: (taken) => {
        this.#unsent[0] = this.#unsent[0].subarray(taken);
        this.#writeUnsent();
        if (!this.isBlocked) this.onTurn();
      },
      onClose: (cause) => onFailure(new Error("the server closed a connection", { cause })),
    };
    stream.start(this.#handler);
  }

  /** While true, bytes that were passed to `send` are still in use and must not change. */
  get isBlocked(): boolean {
    return this.#unsent.length > 0;
  }

  /** Sends nothing to a server of any other name. */
  async greet(network: Network, serverName: string, credentials?: Credentials): Promise<void> {
    const { server_name: name, tls_required, nonce } = JSON.parse(await this.#info.promise);
    if (name !== serverName) throw new Error(`the port is held by another server, ${JSON.stringify(name)}`);
    if (tls_required) {
      const { stream, done } = network.createTlsContext(ANY_SERVER).connect(this.#stream, "localhost");
      this.#stream = stream;
      await done;
      stream.start(this.#handler);
    }
    const fields = typeof credentials === "function" ? credentials(nonce) : credentials;
    this.sendText(`CONNECT ${JSON.stringify({ ...CONNECT, ...fields })}\r\n`);
    await this.flush();
  }

  send(bytes: Uint8Array, length: number): void {
    const taken = this.isBlocked ? 0 : this.#stream.write(bytes, 0, length);
    if (taken < length) this.#unsent.push(bytes.subarray(taken, length));
  }

  sendText(text: string): void {
    const bytes = encoder.encode(text);
    this.send(bytes, bytes.length);
  }

  /** Calls back once the server has dealt with everything that was sent before. */
  ping(onPong: () => void): void {
    this.#pongWaiters.push(onPong);
    this.sendText("PING\r\n");
  }

  flush(): Promise<void> {
    return new Promise((resolve) => this.ping(resolve));
  }

  subscribe(subject: string, queue = ""): Promise<void> {
    this.sendText(`SUB ${subject} ${queue} 1\r\n`);
    return this.flush();
  }

  close(): void {
    this.#stream.close();
  }

  #onLine(line: string): void {
    if (line === "PONG") this.#pongWaiters.shift()?.();
    else if (line === "PING") this.sendText("PONG\r\n");
    else if (line.startsWith("INFO ")) {
      this.infoAtMillis ||= performance.now();
      this.#info.resolve(line.slice("INFO ".length));
    } else throw new Error(`the server sent ${JSON.stringify(line)}`);
  }

  #writeUnsent(): void {
    while (this.isBlocked) {
      const bytes = this.#unsent[0];
      const taken = bytes.length === 0 ? 0 : this.#stream.write(bytes, 0, bytes.length);
      if (taken < bytes.length) return void (this.#unsent[0] = bytes.subarray(taken));
      this.#unsent.shift();
    }
  }
}

export function refuseMessage(message: Message): never {
  throw new Error(`an unexpected message arrived: ${message.describe()}`);
}
