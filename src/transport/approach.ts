import { joinHostPort } from "../base/addresses.ts";
import { LF } from "../base/ascii.ts";
import { errorMessage } from "../base/errors.ts";
import { type LinkUrl, showLinkUrl } from "../base/link_url.ts";
import { decodeText } from "../base/text.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Address, ByteStream, Network, TlsSession } from "../runtime/network.ts";
import { HandshakeAbandoned } from "../runtime/tls.ts";
import { beginsHandshake, isHelloSettled } from "./client_hello.ts";
import { type HttpProxy, openTunnel } from "./http_proxy.ts";
import { Prelude } from "./prelude.ts";
import { Sequel } from "./sequel.ts";
import { HandshakeTimeout, publicTls, type Securing, type TlsEndpoint } from "./tls_endpoint.ts";
import { leafPathBelow } from "./websocket/handshake.ts";
import { LeafWebSocket } from "./websocket/leaf_websocket.ts";
import { PlatformStream } from "./websocket/platform_stream.ts";
import { requestUpgrade, type UpgradeWishes } from "./websocket/upgrade_request.ts";

/**
 * The steps that come before a link's own protocol, from either side: dialling, a proxy, TLS and the WebSocket
 * upgrade, in the order that the caller needs. Every step has a deadline, and one that rejects has closed the stream.
 */
export class Approach {
  readonly #clock: Clock;
  #stream: ByteStream | undefined = undefined;
  /** Reads and writes the stream as far as it has been wrapped. */
  #prelude: Prelude | undefined = undefined;
  #tls: TlsSession | undefined = undefined;
  #hasSpoken = false;
  #isClosed = false;
  #giveUpDialling: ((error: Error) => void) | undefined = undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** For a step of the caller's own. */
  get prelude(): Prelude {
    return this.#prelude!;
  }

  get tls(): TlsSession | undefined {
    return this.#tls;
  }

  /** Begins with a stream that was accepted in this turn. */
  adopt(stream: ByteStream): void {
    this.#stream = stream;
    this.#prelude = new Prelude(stream, this.#clock);
    this.#tls ??= stream.tls;
    if (this.#isClosed) this.close();
  }

  /** Through a proxy, the proxy's own timeout holds instead, for reaching it and again for its answer. */
  dial(network: Network, address: Address, timeoutMillis: number, proxy?: HttpProxy): Promise<void> {
    if (proxy === undefined) return this.#step(() => this.#connect(network, address, timeoutMillis));
    const { scheme, host, port } = proxy.url;
    const patienceMillis = proxy.timeout ?? timeoutMillis;
    return this.#step(async () => {
      await this.#connect(network, { host, port }, patienceMillis);
      if (scheme === "https") await this.secure(publicTls(network, this.#clock, patienceMillis), host);
      await openTunnel(this.prelude, address, proxy, this.#after(patienceMillis));
      this.#tls = undefined;
    }).catch((cause) => {
      throw new Error(`proxy ${joinHostPort(host, port)}: ${errorMessage(cause)}`, { cause });
    });
  }

  /** The client's side of TLS. `serverName` is the name or address that the peer's certificate must be for. */
  secure(endpoint: TlsEndpoint, serverName: string): Promise<void> {
    return this.#step(() => {
      // It would pass for something that came under TLS.
      if (this.prelude.finish().length > 0) throw new Error("the peer sent data in the clear, and not TLS");
      return this.#handshake(endpoint.connect(this.#stream!, serverName));
    });
  }

  /** The server's side of TLS. It ends by the endpoint's timeout, or by `latestMillis` if that is sooner. */
  acceptTls(endpoint: TlsEndpoint, latestMillis = Infinity): Promise<void> {
    return this.#step(async () => {
      const deadlineMillis = Math.min(latestMillis, this.#after(endpoint.rules.timeoutMillis));
      if (!await this.prelude.read(isHelloSettled, deadlineMillis)) throw new HandshakeTimeout();
      if (!beginsHandshake(this.prelude.bytes)) throw new Error("the peer does not speak TLS");
      await this.#handshake(endpoint.accept(this.#stream!, this.prelude.finish(), deadlineMillis));
    });
  }

  /** The client's side of the WebSocket upgrade, as a leaf node. */
  upgrade(url: LinkUrl, wishes: UpgradeWishes & { readonly timeoutMillis: number }): Promise<void> {
    return this.#step(async () => {
      const terms = await requestUpgrade(this.prelude, url, wishes, this.#after(wishes.timeoutMillis));
      this.adopt(new LeafWebSocket(this.finish(), this.#clock, terms));
    });
  }

  /** Dialling, TLS and a leaf node's upgrade in one, for a network that has `dialWebSocket`. */
  dialByPlatform(network: Network, url: LinkUrl, timeoutMillis: number): Promise<void> {
    const target = showLinkUrl({ ...url, path: leafPathBelow(url.path) });
    const remote = { host: url.host, port: url.port };
    return this.#step(() =>
      network.dialWebSocket!(
        target,
        timeoutMillis,
        (socket) => this.adopt(new PlatformStream(socket, remote, this.#clock)),
      )
    );
  }

  /** The next line, without its end. It stays unread unless `skipLine` follows. */
  peekLine(maxBytes: number, timeoutMillis: number): Promise<string> {
    return this.#step(async () => {
      let searched = 0;
      const isSettled = (bytes: Uint8Array) => {
        if (bytes.includes(LF, searched)) return true;
        return (searched = bytes.length) > maxBytes;
      };
      const isInTime = await this.prelude.read(isSettled, this.#after(timeoutMillis));
      if (!isInTime) throw new Error(`the peer sent no line within ${timeoutMillis} ms`);
      const end = this.prelude.bytes.indexOf(LF);
      if (end < 0 || end > maxBytes) throw new Error(`the peer's line is longer than ${maxBytes} bytes`);
      this.#hasSpoken = true;
      return decodeText(this.prelude.bytes, 0, end).trimEnd();
    });
  }

  skipLine(): void {
    this.prelude.skip(this.prelude.bytes.indexOf(LF) + 1);
  }

  write(bytes: Uint8Array, timeoutMillis: number): Promise<void> {
    return this.#step(async () => {
      this.#hasSpoken = true;
      if (await this.prelude.write(bytes, this.#after(timeoutMillis))) return;
      throw new Error(`the peer read nothing within ${timeoutMillis} ms`);
    });
  }

  /** Hands the stream on. Once started, it delivers what is unread. */
  finish(): ByteStream {
    const stream = new Sequel(this.#stream!, this.prelude, this.#tls);
    this.#stream = this.#prelude = undefined;
    return stream;
  }

  /** Gives up, so that the step under way rejects. It does nothing to a stream that was handed on. */
  close(): void {
    this.#isClosed = true;
    this.#giveUpDialling?.(new HandshakeAbandoned());
    this.#stream?.close();
    this.#prelude?.onClose();
  }

  async #step<Result>(step: () => Promise<Result>): Promise<Result> {
    try {
      if (this.#isClosed) throw new HandshakeAbandoned();
      const result = await step();
      if (this.#isClosed) throw new HandshakeAbandoned();
      return result;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async #connect(network: Network, { host, port }: Address, timeoutMillis: number): Promise<void> {
    const { promise: givenUp, reject } = Promise.withResolvers<never>();
    const timer = this.#clock.after(
      timeoutMillis,
      () => reject(new Error(`no answer within ${timeoutMillis} ms`)),
    );
    this.#giveUpDialling = reject;
    try {
      await Promise.race([network.dial({ host, port }, (stream) => this.adopt(stream)), givenUp]);
    } finally {
      timer.cancel();
    }
  }

  async #handshake({ stream, session }: Securing): Promise<void> {
    this.#stream = stream;
    this.#tls = { ...await session, cameFirst: !this.#hasSpoken };
    this.adopt(stream);
  }

  #after(millis: number): number {
    return this.#clock.monotonicMillis() + millis;
  }
}
