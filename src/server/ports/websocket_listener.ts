import { joinHostPort } from "../../base/addresses.ts";
import { millisToNanos } from "../../base/time.ts";
import type { Options } from "../../config/options.ts";
import type { WebSocketOptions } from "../../config/settings/websocket.ts";
import type { Log } from "../../log/log.ts";
import type { Address, ByteStream, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { HandshakeAbandoned } from "../../runtime/tls.ts";
import type { Approach } from "../../transport/approach.ts";
import { HttpFault, readHead } from "../../transport/http_head.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import { LeafWebSocket } from "../../transport/websocket/leaf_websocket.ts";
import { judgeUpgrade, refusalOf, type Upgrade } from "../../transport/websocket/upgrade_answer.ts";
import { WebSocketStream } from "../../transport/websocket/websocket_stream.ts";
import { reportedTls } from "../tls/port.ts";
import { Handshakes } from "./handshakes.ts";
import { openPort } from "./open_port.ts";

const DEFAULT_HANDSHAKE_MILLIS = 10_000;
/** Browsers send all of a site's cookies, and one of them may be a JWT. */
const MAX_REQUEST_BYTES = 64 * 1024;
/** One compressed message may be a batch of this many of the largest publishes. A leaf's may be all that it had queued. */
const MAX_PAYLOADS_PER_MESSAGE = 8;

/** Takes an upgraded stream, which it must start in the same turn. */
export type UpgradeTaker = (stream: WebSocketStream, upgrade: Upgrade) => void;

/** The WebSocket port. It takes each connection through TLS and the upgrade, and hands it to whoever serves its path. */
export class WebSocketListener {
  /** A path without a taker is answered with 404. */
  readonly takers: Partial<Record<Upgrade["service"], UpgradeTaker>> = {};
  readonly #runtime: Runtime;
  readonly #log: Log;
  readonly #handshakes: Handshakes;
  #options: Options;
  #tls: TlsEndpoint | undefined;
  #listener: Listener | undefined;

  /** The options must have a `websocket` block, now and after every reload. */
  constructor(options: Options, runtime: Runtime, log: Log) {
    this.#options = options;
    this.#runtime = runtime;
    this.#log = log;
    this.#handshakes = new Handshakes("websocket", runtime.clock, log);
  }

  get #own(): WebSocketOptions {
    return this.#options.websocket!;
  }

  get tls(): TlsEndpoint | undefined {
    return this.#tls;
  }

  /** Its port is the real one once it is open. */
  get address(): Address & { readonly scheme: string } {
    const { host, port, tls } = this.#own;
    return { host, port: this.#listener?.address.port ?? port, scheme: tls === undefined ? "ws" : "wss" };
  }

  /** Its part of `/varz`. */
  get settings(): Record<string, unknown> {
    const { advertise, authorization: { timeout }, allowed_origins, handshake_timeout, tls, ...own } =
      this.#own;
    const { host, port } = this.address;
    const origins = allowed_origins.map(({ scheme, host, port }) =>
      `${scheme}://${joinHostPort(host, port)}`.replace(scheme === "https" ? /:443$/ : /:80$/, "")
    );
    return {
      host,
      port,
      advertise: advertise && joinHostPort(advertise.host, advertise.port ?? port),
      no_auth_user: own.no_auth_user,
      jwt_cookie: own.jwt_cookie,
      handshake_timeout: handshake_timeout && millisToNanos(handshake_timeout),
      auth_timeout: timeout && timeout / 1000,
      no_tls: own.no_tls || undefined,
      tls_map: tls?.verify_and_map || undefined,
      tls_pinned_certs: tls?.pinned_certs.length ? tls.pinned_certs : undefined,
      same_origin: own.same_origin || undefined,
      allowed_origins: origins.length > 0 ? origins : undefined,
      compression: own.compression || undefined,
      ...reportedTls(tls, this.#tls),
    };
  }

  use(options: Options, tls: TlsEndpoint | undefined): void {
    this.#options = options;
    this.#tls = tls;
  }

  async open(): Promise<void> {
    const { host, port, scheme } = this.address;
    const accept = (stream: ByteStream) => void this.#handshakes.run(stream, (each) => this.#answer(each));
    this.#listener = await openPort("websocket port", { host, port }, accept, this.#runtime, this.#log);
    this.#log.info(`Listening for websocket clients on ${scheme}://${joinHostPort(host, this.address.port)}`);
    if (this.#tls === undefined) this.#log.warn("WebSocket has no TLS, so credentials travel in the clear");
  }

  /** Connections that have been upgraded are not its to close. */
  async close(): Promise<void> {
    const closed = this.#listener?.close();
    this.#handshakes.abandon();
    await closed;
  }

  async #answer(approach: Approach): Promise<void> {
    const deadlineMillis = this.#runtime.clock.monotonicMillis() +
      (this.#own.handshake_timeout ?? DEFAULT_HANDSHAKE_MILLIS);
    try {
      await this.#upgrade(approach, deadlineMillis);
    } catch (error) {
      if (error instanceof HttpFault) {
        await approach.prelude.write(refusalOf(error), deadlineMillis).catch(() => {});
      }
      throw error;
    }
  }

  async #upgrade(approach: Approach, deadlineMillis: number): Promise<void> {
    if (this.#tls !== undefined) await approach.acceptTls(this.#tls, deadlineMillis);
    const { prelude } = approach;
    const head = await readHead(prelude, deadlineMillis, MAX_REQUEST_BYTES);
    if (head === undefined) throw new Error("the request did not arrive within handshake_timeout");
    const upgrade = judgeUpgrade(head, {
      isSecure: this.#tls !== undefined,
      needsSameOrigin: this.#own.same_origin,
      allowedOrigins: this.#own.allowed_origins,
      allowsCompression: this.#own.compression,
      extraFields: this.#own.headers,
    });
    const take = this.takers[upgrade.service];
    if (take === undefined) throw new HttpFault(404, `this server takes no ${upgrade.service} connections`);
    const codec = upgrade.compresses ? await import("../../transport/websocket/deflate.ts") : undefined;
    if (!await prelude.write(upgrade.answer, deadlineMillis)) throw new Error("the peer does not read");
    if (prelude.isOver) throw new HandshakeAbandoned();
    // A reload may have come in between.
    if (approach.tls && !this.#tls!.isPinned(approach.tls)) {
      throw new Error("the peer's certificate is not pinned");
    }
    const { max_payload, max_pending } = this.#options;
    const maxInflatedBytes = upgrade.service === "leaf"
      ? max_pending
      : MAX_PAYLOADS_PER_MESSAGE * max_payload;
    const kind = upgrade.service === "leaf" ? LeafWebSocket : WebSocketStream;
    const stream = new kind(approach.finish(), this.#runtime.clock, {
      peerMasking: upgrade.excusesMasking ? "optional" : "required",
      compression: codec && { codec, maxInflatedBytes },
    });
    take(stream, upgrade);
  }
}
