import { joinHostPort } from "../../base/addresses.ts";
import { millisToNanos } from "../../base/time.ts";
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
import type { Approach } from "../../transport/approach.ts";
import { beginsHandshake } from "../../transport/client_hello.ts";
import type { TlsEndpoint } from "../../transport/tls_endpoint.ts";
import type { TlsKeeper } from "../tls/keeper.ts";
import { closeIfUnpinned, reportedTls } from "../tls/port.ts";
import type { ClientListener } from "./client_listener.ts";
import { Handshakes } from "./handshakes.ts";
import { lostRights, mqttSettings } from "./mqtt_settings.ts";
import { openPort } from "./open_port.ts";
import { contextWithLogin } from "./own_login.ts";

export interface MqttParts {
  readonly runtime: Runtime;
  readonly clients: ClientContext;
  readonly listener: ClientListener;
  readonly tlsKeeper: TlsKeeper;
  readonly serverName: string;
  readonly accounts: ReadonlyMap<string, Account>;
  clusterSize(): number;
}

/** The MQTT port, and `/mqtt` on the WebSocket port. It is loaded only by a server that has one. */
export class MqttListener {
  readonly #parts: MqttParts;
  readonly #service: MqttService;
  readonly #handshakes: Handshakes;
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
    this.#handshakes = new Handshakes("MQTT TLS", clients.clock, clients.log);
    const guarded = contextWithLogin(clients, this.#own);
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
      ...reportedTls(tls, this.#tls),
    };
  }

  /** Loads what the options need, and returns the step that puts them in force once the accounts are. */
  prepare(options: Options): () => void {
    const { tlsKeeper, clients: { roster }, serverName, clusterSize, accounts } = this.#parts;
    const tls = options.mqtt!.tls && tlsKeeper.accepting(options.mqtt!.tls, options);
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
    const { runtime, clients: { log } } = this.#parts;
    const accept = (stream: ByteStream) => this.#accept(stream);
    this.#listener = await openPort("MQTT port", { host, port }, accept, runtime, log);
    log.info(`Listening for MQTT clients on ${scheme}://${joinHostPort(host, this.address.port)}`);
  }

  async stopAccepting(): Promise<void> {
    const closed = this.#listener?.close();
    this.#handshakes.abandon();
    await closed;
  }

  async close(): Promise<void> {
    await this.stopAccepting();
    await this.#service.close();
  }

  #accept(stream: ByteStream): void {
    const tls = this.#tls;
    if (tls === undefined) this.#enrol("MQTT", stream);
    else void this.#handshakes.run(stream, (approach) => this.#secure(approach, tls));
  }

  async #secure(approach: Approach, tls: TlsEndpoint): Promise<void> {
    const deadlineMillis = this.#parts.clients.clock.monotonicMillis() + tls.rules.timeoutMillis;
    const { prelude } = approach;
    const hasBegun = (bytes: Uint8Array) => bytes.length > 0;
    const isPlain = this.#options.allow_non_tls && await prelude.read(hasBegun, deadlineMillis) &&
      !beginsHandshake(prelude.bytes);
    if (!isPlain) await approach.acceptTls(tls, deadlineMillis);
    this.#enrol("MQTT", approach.finish());
  }

  #enrol(type: "MQTT" | "MQTT_WS", stream: ByteStream): void {
    const { isFull } = this.#parts.listener;
    const member = this.#service.accept(type, stream);
    // A reload may have come during the handshake.
    this.#checkPin(member);
    if (!isFull) return;
    this.#complain(`${member.label} - maximum connections exceeded`);
    member.close("Maximum Connections Exceeded");
  }

  #checkPin(member: Member): void {
    if (member.type === "MQTT") closeIfUnpinned(member, this.#tls, this.#parts.clients.log);
  }
}
