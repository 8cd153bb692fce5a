import { joinHostPort } from "../base/addresses.ts";
import { Span } from "../base/span.ts";
import { quote } from "../base/text.ts";
import { Admission, type Candidate } from "../core/admission.ts";
import type { CloseReason } from "../core/close_reason.ts";
import { Connection, type OutputLimits } from "../core/connection.ts";
import type { ConnectionType, Grant, Refusal } from "../core/gatekeeper.ts";
import { Keepalive, type KeepaliveOwner } from "../core/keepalive.ts";
import { ProtocolTrace } from "../core/protocol_trace.ts";
import * as wire from "../protocol/encoder.ts";
import {
  BLANK_CONNECT,
  BLANK_INFO,
  type LinkConnect,
  type LinkInfo,
  parseLinkConnect,
  parseLinkInfo,
} from "../protocol/link_greetings.ts";
import { type Interest, type LinkMessage, type LinkOperations, LinkParser } from "../protocol/link_parser.ts";
import { ProtocolError } from "../protocol/protocol_error.ts";
import type { Timer } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import { Compression, type CompressionWish } from "./compression.ts";
import type { LinkContext, LinkTerms } from "./context.ts";
import { PacedOutput, type SendingJob } from "./paced_output.ts";

export type LinkKind = "route" | "gateway" | "leaf";

export interface LinkOpening {
  readonly kind: LinkKind;
  readonly stream: ByteStream;
  readonly didDial: boolean;
  readonly context: LinkContext;
  /** A reload replaces the settings. */
  readonly owner: { readonly settings: LinkTerms };
  /** In place of the settings' wish. */
  readonly compression?: CompressionWish;
}

/** For all of a handshake but the wait for CONNECT, which has a setting. */
const HANDSHAKE_MILLIS = 10_000;
/** Servers may differ in their `max_payload`, and add headers of their own. */
const MAX_PEER_PAYLOAD_BYTES = 128 * 1024 * 1024;
/** As the reference's log lines and errors have them. */
export const NAMES = {
  route: { tag: "rid", noun: "Route", port: "route" },
  gateway: { tag: "gid", noun: "Gateway", port: "gateway" },
  leaf: { tag: "lid", noun: "Leafnode", port: "leaf node" },
} as const;

function followLimits(owner: LinkOpening["owner"]): OutputLimits {
  return {
    maxPendingBytes: owner.settings.maxPendingBytes,
    get writeDeadlineMillis() {
      return owner.settings.writeDeadlineMillis;
    },
    get retriesSlowWrites() {
      return owner.settings.retriesSlowWrites;
    },
  };
}

/** How a connection to another server comes up and stays up: greetings, admission, compression and pings. */
export abstract class PeerConnection extends Connection implements LinkOperations, KeepaliveOwner, Candidate {
  readonly id: number;
  readonly kind: LinkKind;
  readonly didDial: boolean;
  readonly compression: Compression;
  readonly startMillis: number;
  /** Resolves with whether the link came up. */
  readonly outcome: Promise<boolean>;
  isEstablished = false;
  /** What the peer said of itself. */
  info: LinkInfo = BLANK_INFO;
  request: LinkConnect = BLANK_CONNECT;
  grant: Grant | undefined = undefined;
  type: ConnectionType = "STANDARD";
  nonce: string | undefined = undefined;
  protected readonly context: LinkContext;
  protected readonly reader: LinkParser;
  protected trace: ProtocolTrace | undefined = undefined;
  readonly #owner: LinkOpening["owner"];
  readonly #hasOwnCompression: boolean;
  readonly #keepalive: Keepalive;
  readonly #admission: Admission;
  readonly #paced: PacedOutput;
  readonly #settle: (isEstablished: boolean) => void;
  #deadline: Timer | undefined;

  constructor({ kind, stream, didDial, context, owner, compression: wish }: LinkOpening) {
    const { clock, log } = context;
    const compression = new Compression(stream, wish ?? owner.settings.compression, clock);
    super(compression.stream, context, followLimits(owner));
    this.id = context.nextConnectionId();
    this.kind = kind;
    this.didDial = didDial;
    this.context = context;
    this.compression = compression;
    this.#owner = owner;
    this.#hasOwnCompression = wish !== undefined;
    this.startMillis = clock.monotonicMillis();
    this.reader = new LinkParser(this, kind === "leaf", MAX_PEER_PAYLOAD_BYTES);
    this.#keepalive = new Keepalive(clock, this);
    this.#paced = new PacedOutput(this.outbox, clock, this.backlogBytes, (error) => this.fail(error));
    this.#admission = new Admission(this, {
      clock,
      log,
      get gatekeeper() {
        return owner.settings.gatekeeper;
      },
    });
    ({ promise: this.outcome, resolve: this.#settle } = Promise.withResolvers<boolean>());
    this.#followTracing();
    compression.stream.start(this);
  }

  /** The first INFO that this end sends. */
  abstract greeting(): object;
  protected abstract onGreeting(info: LinkInfo): void;
  protected abstract onEstablished(): void;
  /** Follows the close by the end of the turn. */
  protected abstract onEnded(): void;
  abstract onMessage(message: LinkMessage): void;
  abstract onInterest(interest: Interest): void;

  get label(): string {
    return `${joinHostPort(this.remote.host, this.remote.port)} - ${NAMES[this.kind].tag}:${this.id}`;
  }

  get rttMillis(): number | undefined {
    return this.#keepalive.rttMillis;
  }

  get pingIntervalMillis(): number {
    return this.#owner.settings.pingIntervalMillis;
  }

  get maxPingsOut(): number {
    return this.#owner.settings.maxPingsOut;
  }

  /** A link is pinged however busy it is: that the peer talks does not show that it hears. */
  get lastHeardMillis(): number {
    return -Infinity;
  }

  get isUp(): boolean {
    return this.isEstablished && !this.isClosed;
  }

  /** Whether this end has done its part of the handshake, and so may send messages. */
  get isGreeted(): boolean {
    return !this.reader.gated;
  }

  /** Starts the handshake's clock. The end that accepted speaks first, unless its INFO has gone ahead of TLS. */
  begin(hasGreeted = false): void {
    if (this.didDial) return this.#expireIn(HANDSHAKE_MILLIS, "Stale Connection");
    this.#expireIn(this.#owner.settings.gatekeeper.timeoutMillis, "Authentication Timeout");
    if (!hasGreeted) this.sendInfo(this.greeting());
  }

  /** The server's rules have changed. */
  review(): void {
    const { tls, compression } = this.#owner.settings;
    this.#followTracing();
    if (
      this.tls !== undefined && tls?.[this.didDial ? "dialling" : "accepting"]?.isPinned(this.tls) === false
    ) {
      this.context.log.info(`${this.label} - Its certificate is no longer pinned`);
      return this.close("TLS Handshake Failure");
    }
    if (!this.#hasOwnCompression && !this.compression.follow(compression)) return this.close("Client Closed");
    this.#admission.review();
  }

  assume(grant: Grant): Refusal | undefined {
    this.grant = grant;
    return undefined;
  }

  /** Tells the peer why, and closes. */
  dismiss(text: string, reason: CloseReason): void {
    this.sendError(text);
    this.close(reason);
  }

  /** Dismisses a peer that has done wrong. */
  refuse(text: string, reason: CloseReason): void {
    this.context.log.error(`${this.label} - ${text}`);
    this.dismiss(text, reason);
  }

  sendInfo(info: object): void {
    this.trace?.operation("->>", "INFO");
    this.send(wire.infoLine(JSON.stringify(info)));
  }

  /** Runs a job that may send more than the link can hold. */
  pace(job: SendingJob): void {
    if (!this.isClosed) this.#paced.run(job);
  }

  override onWritable(taken: number): void {
    super.onWritable(taken);
    this.#paced.onWritten();
  }

  override sendPing(): void {
    this.trace?.operation("->>", "PING");
    super.sendPing();
  }

  onInfo(json: string): void {
    this.trace?.operation("<<-", "INFO");
    this.onGreeting(parseLinkInfo(json));
  }

  onConnect(json: string): void {
    if (this.didDial || this.request !== BLANK_CONNECT) {
      throw new ProtocolError("bad arguments", "unexpected CONNECT");
    }
    this.request = parseLinkConnect(json);
    this.trace?.connect(this.request);
    this.#expireIn(HANDSHAKE_MILLIS, "Stale Connection");
    this.#admission.seek(() => {
      if (this.#isAtRightPort()) this.onAdmitted();
    });
  }

  onPrematureOperation(): void {
    if (this.didDial) throw new ProtocolError("unknown operation", "the peer is no server of this kind");
    this.refuse("Authorization Violation", "Authentication Failure");
  }

  onPing(): void {
    this.trace?.operation("<<-", "PING");
    this.sendLine("PONG");
  }

  override onPong(): void {
    this.trace?.operation("<<-", "PONG");
    super.onPong();
    this.#keepalive.onPong();
    if (this.rttMillis !== undefined) this.compression.onRoundTrip(this.rttMillis);
    if (this.isGreeted && !this.isEstablished) this.#markEstablished();
  }

  onError(text: string): void {
    this.logPeerError(text);
    this.close("Parse Error");
  }

  onStale(): void {
    // Its answers may be among the input that we are not reading.
    if (!this.isInputHeld) this.dismiss("Stale Connection", "Stale Connection");
  }

  /** The peer that dialled has been admitted. */
  protected onAdmitted(): void {}

  /** Settles compression by the peer's first INFO. If it returns true, the handshake starts over, compressed. */
  protected startsCompressing({ compression: offer }: LinkInfo): boolean {
    const stream = this.compression.isSettled ? undefined : this.compression.settle(offer);
    if (stream === undefined) return false;
    // The end that dialled says so in the clear, and the other answers under compression.
    if (this.didDial) this.sendInfo(this.greeting());
    stream.startCompressing(stream.level, this.pendingBytes);
    if (!this.didDial) this.sendInfo(this.greeting());
    this.holdInput();
    this.context.turn.defer({
      finishTurn: () => {
        stream.startDecompressing(...this.takeHeldInput());
        this.releaseInput();
      },
    });
    return true;
  }

  /** Lets traffic in. An end that cannot know yet that it was accepted is established by the first PONG. */
  protected finishHandshake({ isAccepted }: { readonly isAccepted: boolean }): void {
    this.reader.gated = false;
    if (isAccepted) this.#markEstablished();
    if (this.isClosed) return;
    this.#keepalive.schedule(this.pingIntervalMillis);
    this.#keepalive.ping();
  }

  protected sendConnect(fields: object): void {
    this.trace?.operation("->>", "CONNECT");
    this.send(Span.of(`CONNECT ${JSON.stringify(fields)}\r\n`));
  }

  protected sendLine(line: string): void {
    this.trace?.operation("->>", line);
    this.send(Span.of(`${line}\r\n`));
  }

  protected sendError(text: string): void {
    this.sendLine(`-ERR '${text}'`);
  }

  protected logPeerError(text: string): void {
    this.context.log.error(`${this.label} - ${NAMES[this.kind].noun} Error ${text}`);
  }

  protected onProtocolError(error: ProtocolError): void {
    this.context.log.error(`${this.label} - ${error.message}`);
    if (error.fault === "payload too large") {
      this.dismiss("Maximum Payload Violation", "Maximum Message Payload Exceeded");
    } else this.dismiss("Unknown Protocol Operation", "Protocol Violation");
  }

  protected onClosed(reason: CloseReason): void {
    const { log, turn } = this.context;
    log[this.isEstablished ? "info" : "debug"](
      `${this.label} - ${NAMES[this.kind].noun} connection closed: ${reason}`,
    );
    this.#deadline?.cancel();
    this.#admission.stop();
    this.#keepalive.stop();
    this.#paced.stop();
    // A link can close while a message is being sent, which is no time to change interest or tell anyone.
    turn.defer({
      finishTurn: () => {
        this.onEnded();
        this.#settle(false);
      },
    });
  }

  /** Only a client names its language in CONNECT, and only a gateway its cluster as `gateway`. */
  #isAtRightPort(): boolean {
    const { lang, gateway } = this.request;
    const { port } = NAMES[this.kind];
    if (lang !== "" || (this.kind === "gateway" && gateway === "")) {
      this.refuse(`attempted to connect to ${port} port`, "Incorrect Port");
    } else if (this.kind !== "gateway" && gateway !== "") {
      const name = this.kind === "route" ? "Route" : "leafnode";
      this.refuse(`Rejecting connection from gateway ${quote(gateway)} on the ${name} port`, "Wrong Gateway");
    }
    return !this.isClosed;
  }

  #markEstablished(): void {
    const { server_name } = this.info;
    this.isEstablished = true;
    this.#deadline?.cancel();
    this.context.log.info(
      `${this.label} - ${NAMES[this.kind].noun} connection created to ${quote(server_name)}`,
    );
    this.onEstablished();
    this.#settle(true);
  }

  #expireIn(delayMillis: number, reason: "Stale Connection" | "Authentication Timeout"): void {
    this.#deadline?.cancel();
    this.#deadline = this.context.clock.after(delayMillis, () => this.dismiss(reason, reason));
  }

  #followTracing(): void {
    const { log, settings } = this.context;
    this.trace = log.tracing ? new ProtocolTrace(log, settings, this) : undefined;
  }
}
