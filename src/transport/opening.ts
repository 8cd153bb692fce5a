import { encodeText } from "../base/text.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Address, ByteStream, StreamHandler, TlsSession } from "../runtime/network.ts";
import { HandshakeAbandoned } from "../runtime/tls.ts";
import { beginsHandshake, isHelloSettled } from "./client_hello.ts";
import { Prelude } from "./prelude.ts";
import { ProxyHeaderError, readProxyHeader } from "./proxy_header.ts";
import type { RateLimit } from "./rate_limit.ts";
import { HandshakeTimeout, type TlsEndpoint } from "./tls_endpoint.ts";

export interface OpeningRules {
  readonly tls: TlsEndpoint | undefined;
  /** How long the greeting waits for a handshake: 0 if it comes before one, Infinity if it always follows. */
  readonly greetingDelayMillis: number;
  readonly allowsPlain?: boolean;
  readonly takesProxyHeader?: boolean;
  readonly handshakes?: RateLimit;
}

export class Throttled extends Error {
  override readonly name = "Throttled";
}

const PROXY_HEADER_MILLIS = 5000;
/** A few hundred bytes fit in any new socket's buffer, so this is never used up. */
const PLAIN_WRITE_MILLIS = 10_000;
const TLS_REQUIRED = encodeText("-ERR 'Secure Connection - TLS Required'\r\n");
const THROTTLED = encodeText("-ERR 'Connection throttling is active. Please try again later.'\r\n");

const isAnything = (bytes: Uint8Array) => bytes.length > 0;

/**
 * An accepted stream that has yet to get through its PROXY header and its TLS handshake. Its connection can be
 * counted, listed and closed from the first moment, but reads nothing and writes nothing until `begin`.
 */
export class Opening implements ByteStream {
  remote: Address;
  tls: TlsSession | undefined = undefined;
  /** Whether the greeting has been sent in the clear. */
  hasGreeted = false;
  readonly #clock: Clock;
  #stream: ByteStream;
  /** Undefined once it has begun. */
  #prelude: Prelude | undefined;
  #handler: StreamHandler | undefined = undefined;
  #owesWritable = false;
  #isClosed = false;

  constructor(stream: ByteStream, clock: Clock) {
    this.remote = stream.remote;
    this.#stream = stream;
    this.#clock = clock;
    this.#prelude = new Prelude(stream, clock);
  }

  /** Every step has a deadline. After a rejection, close the stream; after success, call `begin` at once. */
  async negotiate(rules: OpeningRules, greeting: () => Uint8Array): Promise<void> {
    const { tls, greetingDelayMillis } = rules;
    const prelude = this.#prelude!;
    let awaitsProxyHeader = rules.takesProxyHeader;
    if (greetingDelayMillis > 0 && greetingDelayMillis < Infinity) {
      const deadline = this.#after(greetingDelayMillis);
      awaitsProxyHeader &&= !await this.#readProxyHeader(deadline);
      if (awaitsProxyHeader || !await prelude.read(isAnything, deadline)) await this.#greet(greeting());
    } else if (greetingDelayMillis === 0) await this.#greet(greeting());

    if (awaitsProxyHeader && !await this.#readProxyHeader(this.#after(PROXY_HEADER_MILLIS))) {
      throw new ProxyHeaderError(`it did not arrive within ${PROXY_HEADER_MILLIS} ms`);
    }
    if (tls === undefined) return;
    const deadline = this.#after(tls.rules.timeoutMillis);
    const isInTime = await prelude.read(isHelloSettled, deadline);
    if (!beginsHandshake(prelude.bytes)) {
      if (rules.allowsPlain && this.hasGreeted) return;
      if (this.hasGreeted) await this.#say(TLS_REQUIRED);
      throw isInTime ? new Error("the client does not speak TLS") : new HandshakeTimeout();
    }
    if (!isInTime) throw new HandshakeTimeout();
    if (rules.handshakes?.allows() === false) {
      await this.#say(THROTTLED);
      throw new Throttled();
    }
    const { stream, session } = tls.accept(this.#stream, prelude.finish(), deadline);
    this.#stream = stream;
    this.tls = { ...await session, cameFirst: !this.hasGreeted };
  }

  /** Connects the handler to the stream. `ready` runs before it is given any input. Throws if the stream has ended. */
  begin(ready: () => void): void {
    if (this.#isClosed) throw new HandshakeAbandoned();
    const handler = this.#handler!;
    const unread = this.tls === undefined ? this.#prelude!.finish() : undefined;
    this.#prelude = undefined;
    this.#stream.start(handler);
    ready();
    if (this.#owesWritable) handler.onWritable(0);
    if (unread?.length) handler.onData(unread);
  }

  start(handler: StreamHandler): void {
    this.#handler = handler;
    if (this.#prelude === undefined) this.#stream.start(handler);
  }

  write(bytes: Uint8Array, start: number, end: number): number {
    if (this.#prelude === undefined) return this.#stream.write(bytes, start, end);
    this.#owesWritable = true;
    return 0;
  }

  pause(): void {
    if (this.#prelude === undefined) this.#stream.pause();
  }

  resume(): void {
    if (this.#prelude === undefined) this.#stream.resume();
  }

  close(): void {
    this.#isClosed = true;
    this.#stream.close();
    this.#prelude?.onClose();
  }

  #after(millis: number): number {
    return this.#clock.monotonicMillis() + millis;
  }

  async #greet(greeting: Uint8Array): Promise<void> {
    await this.#say(greeting);
    this.hasGreeted = true;
  }

  async #say(line: Uint8Array): Promise<void> {
    if (!await this.#prelude!.write(line, this.#after(PLAIN_WRITE_MILLIS))) throw new HandshakeAbandoned();
  }

  /** As in the reference, a connection may come without a header. False if the deadline comes first. */
  async #readProxyHeader(deadlineMillis: number): Promise<boolean> {
    const prelude = this.#prelude!;
    if (!await prelude.read((bytes) => readProxyHeader(bytes) !== undefined, deadlineMillis)) return false;
    const { length, source } = readProxyHeader(prelude.bytes)!;
    prelude.skip(length);
    this.remote = source ?? this.remote;
    return true;
  }
}
