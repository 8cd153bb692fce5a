import { joinHostPort } from "../../base/addresses.ts";
import { errorMessage } from "../../base/errors.ts";
import type { Options } from "../../config/options.ts";
import { DEFAULT_TLS_TIMEOUT_MILLIS } from "../../config/settings/tls.ts";
import { Client } from "../../core/client.ts";
import type { Arrival, ClientContext } from "../../core/client_context.ts";
import type { CloseReason } from "../../core/close_reason.ts";
import type { Member } from "../../core/member.ts";
import { throttled } from "../../log/throttle.ts";
import { infoLine } from "../../protocol/encoder.ts";
import type { Address, ByteStream, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { HandshakeAbandoned } from "../../runtime/tls.ts";
import { Opening, Throttled } from "../../transport/opening.ts";
import { ProxyHeaderError } from "../../transport/proxy_header.ts";
import { RateLimit } from "../../transport/rate_limit.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import type { Visit } from "../../transport/websocket/visit.ts";
import type { TlsKeeper } from "../tls/keeper.ts";
import { closeIfUnpinned, reportedTls } from "../tls/port.ts";
import { openPort } from "./open_port.ts";
import { contextWithLogin, hasOwnLogin } from "./own_login.ts";
import { webSocketArrival } from "./websocket_arrival.ts";
import { WebSocketListener } from "./websocket_listener.ts";

/** The ports on which clients connect: their own, and WebSocket's if there is one. */
export class ClientListener {
  readonly webSocket: WebSocketListener | undefined;
  readonly #runtime: Runtime;
  readonly #context: ClientContext;
  readonly #tlsKeeper: TlsKeeper;
  readonly #webSocketContext: ClientContext | undefined;
  readonly #handshakes: RateLimit;
  readonly #warnOfThrottling: (message: string) => void;
  #options: Options;
  #isOpen = false;
  #listener: Listener | undefined;
  #tls: TlsEndpoint | undefined;

  constructor(options: Options, runtime: Runtime, context: ClientContext, tlsKeeper: TlsKeeper) {
    this.#tlsKeeper = tlsKeeper;
    this.#options = options;
    this.#runtime = runtime;
    this.#context = context;
    this.#handshakes = new RateLimit(runtime.clock);
    this.#warnOfThrottling = throttled(runtime.clock, (message) => context.log.warn(message));
    if (options.websocket === undefined) return;
    this.#webSocketContext = contextWithLogin(context, options.websocket);
    this.webSocket = new WebSocketListener(options, runtime, context.log);
    this.webSocket.takers.client = (stream, upgrade) => this.acceptWebSocket(stream, upgrade);
  }

  /** Undefined until it is open, and always with `dont_listen`. */
  get address(): Address | undefined {
    return this.#listener?.address;
  }

  /** Whether it takes clients, by any way. */
  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** Whether one more client, of any protocol, would pass `max_connections`. */
  get isFull(): boolean {
    return this.#context.roster.open.size >= this.#options.max_connections;
  }

  get requiresTls(): boolean {
    return this.#tls !== undefined && !this.#options.allow_non_tls;
  }

  /** Its part of `/varz`. */
  get settings(): Record<string, unknown> {
    const { tls, proxies } = this.#options;
    return {
      tls_required: this.requiresTls || undefined,
      tls_verify: tls?.verify || undefined,
      tls_timeout: (tls?.timeout ?? DEFAULT_TLS_TIMEOUT_MILLIS) / 1000,
      ...reportedTls(tls, this.#tls),
      ocsp_peer_cache: this.#tlsKeeper.cacheFacts,
      proxies: proxies.trusted.length > 0 ? proxies : undefined,
    };
  }

  /** What INFO says about the transport. */
  infoFor(client: Client, isConnected: boolean): Record<string, unknown> {
    if (client.type === "WEBSOCKET") return this.#webSocketInfoFor(client);
    if (client.type === "IN_PROCESS") return {};
    const { tls, allow_non_tls, proxy_protocol } = this.#options;
    return {
      tls_required: this.requiresTls || client.tls?.cameFirst || undefined,
      tls_verify: tls?.verify || undefined,
      tls_available: (tls && allow_non_tls) || undefined,
      // Before the header is read, the address is the load balancer's, which is not for clients to know.
      client_ip: proxy_protocol && !isConnected ? undefined : client.remote.host,
    };
  }

  /** Checks and loads what the options need, and returns the step that puts them in force. It precedes `open`. */
  prepare(options: Options): () => void {
    const [tls, webSocketTls] = [options.tls, options.websocket?.tls]
      .map((block) => block && this.#tlsKeeper.accepting(block, options));
    return () => {
      this.#options = options;
      this.#tls = tls;
      this.webSocket?.use(options, webSocketTls);
      this.#handshakes.perSecond = options.tls?.connection_rate_limit ?? Infinity;
      for (const client of this.#context.roster.open.values()) this.#checkPin(client);
    };
  }

  async open(): Promise<void> {
    const { host, port } = this.#options;
    const { log } = this.#context;
    if (!this.#runtime.network.hasNoPorts) await this.webSocket?.open();
    this.#isOpen = true;
    if (this.#options.dont_listen) return;
    const accept = (stream: ByteStream) => this.#accept(stream);
    this.#listener = await openPort("port", { host, port }, accept, this.#runtime, log);
    log.info(`Listening for client connections on ${joinHostPort(host, this.#listener.address.port)}`);
    if (this.#tls) log.info(`TLS ${this.requiresTls ? "required" : "available"} for client connections`);
  }

  /** Takes a client of this very process. Its bytes cross no network, so it is asked for no TLS. */
  acceptInProcess(stream: ByteStream): void {
    if (!this.#isOpen) throw new Error("the server accepts no more clients");
    this.#acceptReady(stream, this.#context, { type: "IN_PROCESS" });
  }

  /** Takes a client that has been upgraded. The options must have a `websocket` block. */
  acceptWebSocket(stream: ByteStream, visit: Visit): void {
    this.#acceptReady(stream, this.#webSocketContext!, webSocketArrival(visit, this.#options.websocket!));
  }

  async stopAccepting(): Promise<void> {
    this.#isOpen = false;
    await Promise.all([this.#listener?.close(), this.webSocket?.close()]);
  }

  #webSocketInfoFor({ remote, tls }: Client): Record<string, unknown> {
    const own = this.#options.websocket!;
    const { host, port } = this.webSocket!.address;
    return {
      host,
      port,
      auth_required: this.#context.gatekeeper.isGuarding || hasOwnLogin(own) || undefined,
      tls_required: tls && true,
      tls_available: tls && true,
      tls_verify: own.tls?.verify || undefined,
      client_ip: remote.host,
    };
  }

  #checkPin(client: Member): void {
    if (client.type === "MQTT") return;
    const tls = client.type === "STANDARD" ? this.#tls : this.webSocket?.tls;
    closeIfUnpinned(client, tls, this.#context.log);
  }

  #accept(stream: ByteStream): void {
    const { clock } = this.#context;
    const { isFull } = this;
    const hasOpening = !isFull && (this.#tls !== undefined || this.#options.proxy_protocol);
    const opening = hasOpening ? new Opening(stream, clock) : undefined;
    const client = new Client(this.#context.roster.nextId(), opening ?? stream, this.#context);
    this.#enrol(client, opening ?? stream);
    if (opening !== undefined) {
      return void this.#negotiate(client, opening).catch((error) => this.#turnAway(client, error));
    }
    // With handshake_first, nothing about the server is told in the clear.
    client.greet({ sendsInfo: !this.#options.tls?.handshake_first });
    if (isFull) this.#dismissAsSurplus(client);
  }

  /** For a stream that has no handshake left to make. */
  #acceptReady(stream: ByteStream, context: ClientContext, arrival: Arrival): void {
    const { isFull } = this;
    const client = new Client(this.#context.roster.nextId(), stream, context, arrival);
    this.#enrol(client, stream);
    client.greet();
    if (isFull) this.#dismissAsSurplus(client);
  }

  #enrol(client: Client, stream: ByteStream): void {
    const { roster, log } = this.#context;
    roster.add(client);
    stream.start(client);
    if (log.debugging) log.debug(`${client.label} - Client connection created`);
  }

  #dismissAsSurplus(client: Client): void {
    this.#context.log.error(`${client.label} - maximum connections exceeded`);
    client.dismiss("maximum connections exceeded", "Maximum Connections Exceeded");
  }

  async #negotiate(client: Client, opening: Opening): Promise<void> {
    const { log } = this.#context;
    await opening.negotiate({
      tls: this.#tls,
      greetingDelayMillis: this.#options.tls?.handshake_first ?? 0,
      allowsPlain: this.#options.allow_non_tls,
      takesProxyHeader: this.#options.proxy_protocol,
      handshakes: this.#handshakes,
    }, () => infoLine(this.#context.infoFor(client, false)).view());
    // A reload may have come in between.
    this.#checkPin(client);
    opening.begin(() => client.greet({ sendsInfo: !opening.hasGreeted }));
    const { tls } = opening;
    if (tls !== undefined && log.debugging) {
      log.debug(`${client.label} - TLS version ${tls.version}, cipher suite ${tls.cipher}`);
    }
  }

  #turnAway(client: Client, error: unknown): void {
    if (!client.isClosed) client.close(this.#report(client, error));
    client.abort();
  }

  #report({ label }: Client, error: unknown): CloseReason {
    const { log } = this.#context;
    if (error instanceof Throttled) {
      this.#warnOfThrottling("Rejecting connections due to TLS rate limiting");
      return "Maximum Connections Exceeded";
    }
    if (error instanceof ProxyHeaderError) {
      log.warn(`${label} - Error reading PROXY protocol header: ${error.message}`);
      return "Protocol Violation";
    }
    if (error instanceof HandshakeAbandoned && !this.requiresTls) return "Client Closed";
    // Health checks connect and leave all day.
    log[error instanceof HandshakeAbandoned ? "debug" : "error"](
      `${label} - TLS handshake error: ${errorMessage(error)}`,
    );
    return "TLS Handshake Failure";
  }
}
