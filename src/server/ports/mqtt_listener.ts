import { joinHostPort } from "../../base/addresses.ts";
import { errorMessage } from "../../base/errors.ts";
import { formatTime, millisToNanos } from "../../base/time.ts";
import type { Options } from "../../config/options.ts";
import type { MqttOptions } from "../../config/settings/mqtt.ts";
import type { Account } from "../../core/account.ts";
import type { ClientContext } from "../../core/client_context.ts";
import type { Member } from "../../core/member.ts";
import { throttled } from "../../log/throttle.ts";
import type { MqttSettings } from "../../mqtt/context.ts";
import { MqttService } from "../../mqtt/service.ts";
import type { Address, ByteStream, Listener } from "../../runtime/network.ts";
import type { Runtime } from "../../runtime/runtime.ts";
import { HandshakeAbandoned } from "../../runtime/tls.ts";
import { Approach } from "../../transport/approach.ts";
import { beginsHandshake } from "../../transport/client_hello.ts";
import { OcspRejection } from "../../transport/ocsp/revocation.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import { attemptListen } from "../start_error.ts";
import type { ClientListener } from "./client_listener.ts";
import { lostRights, mqttSettings } from "./mqtt_settings.ts";
import { webSocketContext } from "./own_login.ts";
import { checkStapling, createAcceptingTls } from "./tls_setup.ts";

const MAX_HANDSHAKES = 16_384;

export interface MqttParts {
  readonly runtime: Runtime;
  readonly clients: ClientContext;
  readonly listener: ClientListener;
  readonly serverName: string;
  readonly accounts: ReadonlyMap<string, Account>;
  clusterSize(): number;
}

/** The MQTT port, and `/mqtt` on the WebSocket port. It is loaded only by a server that has one. */
export class MqttListener {
  readonly #parts: MqttParts;
  readonly #service: MqttService;
  readonly #handshakes = new Set<Approach>();
  readonly #complain: (message: string) => void;
  #options: Options;
  #settings: MqttSettings;
  #tls: TlsEndpoint | undefined;
  #listener: Listener | undefined;

  /** The options must have an `mqtt` block, now and after every reload. */
  constructor(options: Options, parts: MqttParts) {
    const { clients, listener: { webSocket } } = parts;
    this.#parts = parts;
    this.#options = options;
    this.#settings = mqttSettings(options, parts.serverName, parts.clusterSize);
    this.#complain = throttled(clients.clock, (message) => clients.log.error(message));
    const guarded = webSocketContext(clients, this.#own);
    const settings = () => this.#settings;
    this.#service = new MqttService({
      ...clients,
      get gatekeeper() {
        return guarded.gatekeeper;
      },
      get mqtt() {
        return settings();
      },
    });
    if (webSocket !== undefined) webSocket.takers.mqtt = (stream) => this.#enrol("MQTT_WS", stream);
  }

  get #own(): MqttOptions {
    return this.#options.mqtt!;
  }

  /** Its port is the real one once it is open. */
  get address(): Address & { readonly scheme: string } {
    const { host, port, tls } = this.#own;
    return { host, port: this.#listener?.address.port ?? port, scheme: tls === undefined ? "mqtt" : "tls" };
  }

  /** Its part of `/varz`. */
  get settings(): Record<string, unknown> {
    const { authorization: { timeout }, no_auth_user, js_domain, ack_wait, max_ack_pending, tls } = this.#own;
    const { host, port } = this.address;
    const certificate = this.#tls?.identities[0].certificate;
    return {
      host,
      port,
      no_auth_user,
      auth_timeout: timeout && timeout / 1000,
      tls_map: tls?.verify_and_map || undefined,
      tls_timeout: tls && tls.timeout / 1000,
      tls_pinned_certs: tls?.pinned_certs.length ? tls.pinned_certs : undefined,
      js_domain,
      ack_wait: millisToNanos(ack_wait),
      max_ack_pending,
      tls_ocsp_peer_verify: tls?.ocsp_peer && true,
      tls_cert_not_after: certificate && formatTime(millisToNanos(certificate.notAfterMillis)),
    };
  }

  /** Loads what the options need, and returns the step that puts them in force once the accounts are. */
  prepare(options: Options): () => void {
    const { runtime, clients: { log, roster }, serverName, clusterSize, accounts } = this.#parts;
    const tls = options.mqtt!.tls && createAcceptingTls(options.mqtt!.tls, runtime, log);
    if (tls !== undefined) checkStapling(tls, options.ocsp);
    return () => {
      const isForbidden = lostRights(this.#options, options);
      this.#options = options;
      this.#settings = mqttSettings(options, serverName, clusterSize);
      this.#tls = tls;
      for (const member of roster.open.values()) this.#checkPin(member);
      this.#service.prune((account) => accounts.get(account.name) === account);
      if (isForbidden !== undefined) this.#service.withdrawRetained(isForbidden);
    };
  }

  async open(): Promise<void> {
    const { host, port, scheme } = this.address;
    const listen = () =>
      this.#parts.runtime.network.listen(
        { host, port },
        (stream) =>
          this.#tls === undefined ? this.#enrol("MQTT", stream) : void this.#secure(stream, this.#tls),
        (error) => this.#complain(`Error accepting an MQTT connection: ${errorMessage(error)}`),
      );
    this.#listener = await attemptListen("MQTT port", { host, port }, listen);
    this.#parts.clients.log.info(
      `Listening for MQTT clients on ${scheme}://${joinHostPort(host, this.address.port)}`,
    );
  }

  async stopAccepting(): Promise<void> {
    const closed = this.#listener?.close();
    for (const approach of this.#handshakes) approach.close();
    await closed;
  }

  async close(): Promise<void> {
    await this.stopAccepting();
    await this.#service.close();
  }

  #enrol(type: "MQTT" | "MQTT_WS", stream: ByteStream): void {
    const isFull = this.#parts.clients.roster.open.size >= this.#options.max_connections;
    const member = this.#service.accept(type, stream);
    // A reload may have come during the handshake.
    this.#checkPin(member);
    if (!isFull) return;
    this.#complain(`${member.label} - maximum connections exceeded`);
    member.close("Maximum Connections Exceeded");
  }

  #checkPin(member: Member): void {
    if (member.type !== "MQTT" || member.tls === undefined || this.#tls?.isPinned(member.tls) !== false) {
      return;
    }
    this.#parts.clients.log.info(`${member.label} - Its certificate is no longer pinned`);
    member.close("TLS Handshake Failure");
  }

  async #secure(accepted: ByteStream, tls: TlsEndpoint): Promise<void> {
    const { clock, log } = this.#parts.clients;
    const approach = new Approach(clock);
    approach.adopt(accepted);
    try {
      if (this.#handshakes.size >= MAX_HANDSHAKES) throw new Error(`${MAX_HANDSHAKES} others are under way`);
      this.#handshakes.add(approach);
      const deadlineMillis = clock.monotonicMillis() + tls.rules.timeoutMillis;
      const { prelude } = approach;
      const isPlain = this.#options.allow_non_tls && await prelude.read(({ length }) =>
        length > 0, deadlineMillis) &&
        !beginsHandshake(prelude.bytes);
      if (!isPlain) await approach.acceptTls(tls, deadlineMillis);
      this.#enrol("MQTT", approach.finish());
    } catch (error) {
      const line = `${joinHostPort(accepted.remote.host, accepted.remote.port)} - MQTT TLS handshake error`;
      // Health checks connect and leave all day.
      log[error instanceof HandshakeAbandoned ? "debug" : "error"](`${line}: ${errorMessage(error)}`);
      if (error instanceof OcspRejection) this.#parts.listener.onRevoked?.(error);
      approach.close();
    } finally {
      this.#handshakes.delete(approach);
    }
  }
}
