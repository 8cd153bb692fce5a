import { joinHostPort } from "../base/addresses.ts";
import type { Span } from "../base/span.ts";
import { quote } from "../base/text.ts";
import { uniqueId } from "../base/unique_id.ts";
import { type ClientOperations, ClientParser } from "../protocol/client_parser.ts";
import { type ConnectRequest, IMPLIED_CONNECT, parseConnect, REDACTED } from "../protocol/connect_request.ts";
import * as wire from "../protocol/encoder.ts";
import { encodeHeader } from "../protocol/headers.ts";
import { Message } from "../protocol/message.ts";
import { ProtocolError, type ProtocolFault } from "../protocol/protocol_error.ts";
import type { Sid } from "../protocol/sid.ts";
import type { ByteStream } from "../runtime/network.ts";
import { hasValidTokens, isValidLiteralSpan, tokensOf } from "../subject/syntax.ts";
import type { Account } from "./account.ts";
import { Admission, CALLOUT_SUBJECT, type Candidate } from "./admission.ts";
import type { Arrival, ClientContext } from "./client_context.ts";
import { eventFactsOf, factsOf } from "./client_facts.ts";
import { ClientSubscription, type Subscriber } from "./client_subscription.ts";
import type { CloseReason } from "./close_reason.ts";
import { Connection } from "./connection.ts";
import { ACCOUNT_IS_FULL, type ConnectionType, type Grant, Refusal } from "./gatekeeper.ts";
import { Keepalive, type KeepaliveOwner } from "./keepalive.ts";
import type { Permissions } from "./permissions.ts";
import { ProtocolTrace } from "./protocol_trace.ts";
import { isReservedReply, isReservedSubject, RESERVED_QUEUE } from "./reserved_subjects.ts";
import { Rights } from "./rights.ts";
import { Traffic } from "./traffic.ts";

/** The first ping comes early, to measure the round trip. */
const FIRST_PING_MILLIS = 2000;
/** From this version on, a client accepts INFO at any time. */
const ASYNC_INFO_PROTOCOL = 1;
const NONCE_LENGTH = 22;
const AT_CLIENT_PORT: Arrival = { type: "STANDARD" };

const FAULT_OUTCOMES: Record<ProtocolFault, readonly [reply: string | undefined, reason: CloseReason]> = {
  "unknown operation": ["Unknown Protocol Operation", "Protocol Violation"],
  "bad arguments": [undefined, "Protocol Violation"],
  "line too long": ["maximum control line exceeded", "Maximum Control Line Exceeded"],
  "payload too large": ["Maximum Payload Violation", "Maximum Message Payload Exceeded"],
};

/** One client's connection: what each of its operations does, and how messages reach it. */
export class Client extends Connection implements ClientOperations, Subscriber, KeepaliveOwner, Candidate {
  readonly id: number;
  readonly type: ConnectionType;
  readonly nonce: string | undefined;
  readonly traffic: Traffic = new Traffic();
  readonly subscriptions: Map<Sid, ClientSubscription> = new Map();
  readonly startMillis: number;
  /** The last publish, delivery or change of subscriptions. Pings do not count. */
  lastActivityMillis: number;
  lastHeardMillis: number;
  account: Account;
  grant: Grant | undefined = undefined;
  rights: Rights | undefined = undefined;
  request: ConnectRequest = IMPLIED_CONNECT;
  protected readonly reader: ClientParser;
  readonly #context: ClientContext;
  readonly #arrival: Arrival;
  readonly #keepalive: Keepalive;
  readonly #admission: Admission;
  #trace: ProtocolTrace | undefined = undefined;
  #maxSubscriptions: number;
  #takesHeaders = false;
  #isOwedAccountInfo = false;

  constructor(id: number, stream: ByteStream, context: ClientContext, arrival: Arrival = AT_CLIENT_PORT) {
    super(stream, context, context.settings);
    this.id = id;
    this.type = arrival.type;
    this.#context = context;
    this.#arrival = arrival;
    this.account = context.defaultAccount;
    this.startMillis = this.lastActivityMillis = this.lastHeardMillis = context.clock.monotonicMillis();
    this.reader = new ClientParser(this, context.settings);
    this.#keepalive = new Keepalive(context.clock, this);
    this.#admission = new Admission(this, context);
    this.#maxSubscriptions = context.settings.maxSubscriptions;
    this.nonce = context.gatekeeper.needsNonce ? uniqueId(context.secureRandom, NONCE_LENGTH) : undefined;
    this.#followTracing();
  }

  get label(): string {
    const { version, lang, name } = this.request;
    const program = [version && `v${version}`, lang, name].filter((part) => part !== "").join(":");
    const user = this.user === undefined ? "" : `${this.account.name}/user:${this.user}`;
    const { forwardedFor } = this.#arrival;
    const address = (forwardedFor ? `${forwardedFor}/` : "") +
      joinHostPort(this.remote.host, this.remote.port);
    const id = `${this.type === "WEBSOCKET" ? "wid" : "cid"}:${this.id}`;
    const names = [program, user].filter((part) => part !== "").map(quote);
    return [address, id, ...names].join(" - ");
  }

  get user(): string | undefined {
    return this.grant?.user;
  }

  get maxPayloadBytes(): number {
    return this.reader.limits.maxPayloadBytes;
  }

  get rttMillis(): number | undefined {
    return this.#keepalive.rttMillis;
  }

  get pingIntervalMillis(): number {
    return this.#arrival.pingIntervalMillis ?? this.#context.settings.pingIntervalMillis;
  }

  get maxPingsOut(): number {
    return this.#context.settings.maxPingsOut;
  }

  describe(): object {
    return eventFactsOf(factsOf(this), this.#context.clock);
  }

  /** Starts the clocks. INFO may have gone ahead of a TLS handshake. */
  greet({ sendsInfo } = { sendsInfo: true }): void {
    if (sendsInfo) this.send(wire.infoLine(this.#context.infoFor(this, false)));
    this.#keepalive.schedule(this.pingIntervalMillis);
    this.reader.gated = true;
    this.#admission.startDeadline();
  }

  /** Sends INFO again, if the client has connected and accepts that. Returns whether it did. */
  refreshInfo(news?: object): boolean {
    if (this.request.protocol < ASYNC_INFO_PROTOCOL || this.#isOwedAccountInfo) return false;
    this.send(wire.infoLine(this.#context.infoFor(this, true, news)));
    return true;
  }

  /** The server's rules have changed. */
  review(): void {
    this.#followTracing();
    this.#admission.review();
  }

  assume(grant: Grant): Refusal | undefined {
    const { account, permissions } = grant;
    if (this.request.account !== "" || this.request.new_account) {
      return new Refusal("a client cannot choose its account");
    }
    if (!this.#context.roster.enrol(this, account)) return ACCOUNT_IS_FULL;
    // What it subscribed to in one account must not carry over to another.
    if (account !== this.account) this.#unsubscribeAll();
    // Nor are the requests that it received as one user another's to answer.
    if (account !== this.account || grant.user !== this.user) this.rights = undefined;
    const isNewcomer = this.grant === undefined || account !== this.account;
    this.account = account;
    this.grant = grant;
    if (isNewcomer) this.#context.roster.observer?.onAdmitted(account, factsOf(this));
    this.reader.gated = false;
    if (permissions === undefined) this.rights = undefined;
    else this.#applyPermissions(permissions);
    this.applyLimits();
    return undefined;
  }

  /** Takes the lowest of the server's limits, the account's and the user's. */
  applyLimits(): void {
    const { settings } = this.#context;
    const lowest = (name: "maxSubscriptions" | "maxPayloadBytes") =>
      Math.min(settings[name], this.account.limits[name], this.grant?.[name] ?? Infinity);
    const maxPayloadBytes = lowest("maxPayloadBytes");
    const { maxControlLineBytes } = settings;
    this.reader.limits = maxPayloadBytes === settings.maxPayloadBytes
      ? settings
      : { maxControlLineBytes, maxPayloadBytes };
    this.#maxSubscriptions = lowest("maxSubscriptions");
    if (this.subscriptions.size <= this.#maxSubscriptions) return;
    this.dismiss("maximum subscriptions exceeded", "Maximum Subscriptions Exceeded");
  }

  mayDirect(subject: Span): boolean {
    if (this.rights === undefined || this.rights.mayDirect(subject)) return true;
    this.forbid(`Publish with Reply of ${quote(`${subject}`)}`);
    return false;
  }

  /** Tells the client why, and closes. */
  dismiss(text: string, reason: CloseReason): void {
    this.#sendError(text);
    this.close(reason);
  }

  onOperationBeforeConnect(): boolean {
    this.#admission.seek(() => {});
    return !this.reader.gated;
  }

  onConnect(json: string): void {
    const request = parseConnect(json, this.request);
    this.#trace?.connect(request);
    if (this.request === IMPLIED_CONNECT) {
      this.#keepalive.rttMillis = this.#context.turn.nowMillis - this.startMillis;
      this.#isOwedAccountInfo = request.protocol >= ASYNC_INFO_PROTOCOL;
    } else {
      this.#unsubscribeAll();
    }
    this.#noteActivity();
    this.request = this.#arrival.complete?.(request) ?? request;
    this.#takesHeaders = request.headers && this.#context.settings.supportsHeaders;
    const delay = Math.min(this.pingIntervalMillis, FIRST_PING_MILLIS);
    this.#keepalive.schedule(delay + this.#context.random.below(Math.ceil(delay / 5)));
    this.reader.gated = true;
    this.#admission.seek(() => this.#finishConnect());
  }

  onPublish(message: Message, isHeaderForm: boolean): void {
    const { traffic } = this;
    this.#trace?.message(message, undefined, isHeaderForm);
    if (isHeaderForm && !this.#takesHeaders) {
      throw new ProtocolError("bad arguments", "message headers not supported");
    }
    traffic.inMessages++;
    traffic.inBytes += message.size;
    this.#noteActivity();
    if (isHeaderForm && this.#context.tracer?.mayConcern(message.header, this.account)) this.#follow(message);
    else this.#publish(message);
  }

  /** Tells the client what it may not do, and the message's trace too. */
  forbid(action: string, message?: Message): void {
    message?.trace?.refuse(`Permissions Violation for ${action}`);
    this.#refuse(`Permissions Violation for ${action}`);
  }

  #follow(message: Message): void {
    this.#context.tracer!.follow(this, this.account, message, message.subject, () => this.#publish(message));
  }

  #publish(message: Message): void {
    const { request, account } = this;
    if (request.pedantic && !isValidLiteralSpan(message.subject)) this.#sendError("Invalid Publish Subject");
    // Permissions are about the subject that the message ends up with.
    const isDropped = account.mappings !== undefined && account.mappings.apply(message.subject) === "dropped";
    if (
      isReservedSubject(message.subject) ||
      this.rights?.mayPublish(message, this.lastHeardMillis) === false
    ) {
      return this.forbid(`Publish to ${quote(`${message.subject}`)}`, message);
    }
    if (isReservedReply(message.reply)) {
      return this.forbid(`Publish with Reply of ${quote(`${message.reply}`)}`, message);
    }
    if (request.verbose) this.#confirm();

    const isTaken = !isDropped && account.publish(message, message.subject, request.echo ? undefined : this);
    if (!isTaken && request.no_responders && message.reply.length > 0) this.#reportNoResponders(message);
    if (this.#context.turn.backlog !== undefined) this.#waitForBacklog();
  }

  onSubscribe(pattern: string, queue: string | undefined, sid: Sid): void {
    const { maxSubscriptionTokens } = this.#context.settings;
    this.#trace?.operation("<<-", "SUB", pattern, queue, sid);
    this.#noteActivity();
    const subscription = new ClientSubscription(pattern, queue, sid, this);
    if (queue === RESERVED_QUEUE || this.rights?.maySubscribe(subscription) === false) {
      return this.forbid(describeSubscription(subscription));
    }
    if (maxSubscriptionTokens < pattern.length && tokensOf(pattern).length > maxSubscriptionTokens) {
      return this.forbid(`Subscription to ${quote(pattern)}, too many tokens`);
    }
    if (this.subscriptions.size >= this.#maxSubscriptions) {
      return this.#refuse("maximum subscriptions exceeded");
    }
    if (!this.subscriptions.has(sid)) {
      if (!hasValidTokens(pattern)) return this.#sendError("Invalid Subject");
      this.rights?.screen(subscription);
      this.subscriptions.set(sid, subscription);
      this.account.subscribe(subscription);
    }
    if (this.request.verbose) this.#confirm();
  }

  onUnsubscribe(sid: Sid, limit: number): void {
    this.#trace?.operation("<<-", "UNSUB", sid, limit || undefined);
    this.#noteActivity();
    const subscription = this.subscriptions.get(sid);
    if (subscription !== undefined && limit > subscription.delivered) subscription.limit = limit;
    else if (subscription !== undefined) this.unsubscribe(subscription);
    if (this.request.verbose) this.#confirm();
  }

  onPing(): void {
    this.#trace?.operation("<<-", "PING");
    this.#trace?.operation("->>", "PONG");
    this.lastHeardMillis = this.#context.turn.nowMillis;
    this.send(wire.PONG);
    if (!this.#isOwedAccountInfo) return;
    // Not sooner: clients expect PONG to be the first answer to their CONNECT.
    this.#isOwedAccountInfo = false;
    this.send(wire.infoLine(this.#context.infoFor(this, true)));
  }

  override onPong(): void {
    this.#trace?.operation("<<-", "PONG");
    super.onPong();
    this.#keepalive.onPong();
  }

  onError(text: string): void {
    this.#context.log.error(`${this.label} - Client Error ${text}`);
    this.close("Parse Error");
  }

  override sendPing(): void {
    this.#trace?.operation("->>", "PING");
    super.sendPing();
  }

  onStale(): void {
    // Its answers may be among the input that we are not reading.
    if (!this.isInputHeld) this.dismiss("Stale Connection", "Stale Connection");
  }

  deliver(message: Message, subscription: ClientSubscription): boolean {
    const { outbox, traffic } = this;
    if (this.isClosed || (outbox.pendingBytes > this.backlogBytes && this.#shedsBacklog())) return false;
    const headerSize = this.#takesHeaders ? message.header.length : 0;
    const size = headerSize + message.payload.length;
    const { sid } = subscription;
    const block = outbox.reserveMessage(wire.maxMessageLineBytes(message, sid), size);
    const at = wire.writeMessageLine(block.bytes, block.words, block.end, message, sid, headerSize);
    outbox.commitMessage(block, at, message, headerSize);
    traffic.outMessages++;
    traffic.outBytes += size;
    this.lastActivityMillis = this.#context.turn.nowMillis;
    this.rights?.onDelivered(message, this.#context.turn.origin?.rights, this.lastActivityMillis);
    if (this.#trace !== undefined) traceDelivery(this.#trace, message, sid, headerSize > 0);
    if (outbox.pendingBytes > this.backlogBytes) this.onBacklog();
    return true;
  }

  unsubscribe(subscription: ClientSubscription): void {
    this.subscriptions.delete(subscription.sid);
    this.rights?.forget(subscription);
    this.account.unsubscribe(subscription);
  }

  protected onProtocolError(error: ProtocolError): void {
    const [reply, reason] = FAULT_OUTCOMES[error.fault];
    this.#context.log.error(`${this.label} - ${error.message}`);
    if (reply !== undefined) this.#sendError(reply);
    this.close(reason);
  }

  protected onClosed(reason: CloseReason): void {
    const { log, roster } = this.#context;
    if (log.debugging) log.debug(`${this.label} - Client connection closed: ${reason}`);
    this.#admission.stop();
    this.#keepalive.stop();
    roster.onClosed(this, reason);
    this.#unsubscribeAll();
  }

  protected onGone(): void {
    this.#context.roster.onGone(this);
  }

  #followTracing(): void {
    const { log, settings } = this.#context;
    this.#trace = log.tracing ? new ProtocolTrace(log, settings, this) : undefined;
  }

  #applyPermissions(permissions: Permissions): void {
    const rights = this.rights ??= new Rights(permissions);
    rights.change(permissions);
    for (const subscription of this.subscriptions.values()) {
      if (rights.maySubscribe(subscription)) {
        rights.screen(subscription);
      } else {
        this.unsubscribe(subscription);
        this.forbid(`${describeSubscription(subscription)} (sid ${quote(String(subscription.sid))})`);
      }
    }
  }

  #finishConnect(): void {
    const { protocol, no_responders, verbose } = this.request;
    if (protocol < 0 || protocol > ASYNC_INFO_PROTOCOL) {
      this.dismiss("invalid client protocol", "Bad Client Protocol Version");
    } else if (no_responders && !this.#takesHeaders) {
      this.dismiss("no responders requires headers support", "No Responders Requires Headers");
    } else if (verbose) {
      this.#confirm();
    }
  }

  #noteActivity(): void {
    this.lastActivityMillis = this.lastHeardMillis = this.#context.turn.nowMillis;
  }

  #shedsBacklog(): boolean {
    return !this.#context.settings.stallsFastPublishers;
  }

  #waitForBacklog(): void {
    const { turn, settings } = this.#context;
    const backlog = turn.takeBacklog()!;
    if (backlog !== turn.overrun) {
      if (!settings.stallsFastPublishers) return;
      this.traffic.stalls++;
    }
    this.waitFor(backlog);
  }

  #reportNoResponders({ subject, reply }: Message): void {
    const inbox = this.account.subscriptions.matching(reply).find((candidate) =>
      candidate.owner === this && candidate.queue === undefined
    );
    if (!(inbox instanceof ClientSubscription)) return;
    const header = encodeHeader("503", [["Nats-Subject", subject.toString()]]);
    this.deliver(Message.of({ subject: reply.view(), header }), inbox);
  }

  #unsubscribeAll(): void {
    this.account.unsubscribeAll([...this.subscriptions.values()]);
    this.subscriptions.clear();
  }

  #confirm(): void {
    this.#trace?.operation("->>", "OK");
    this.send(wire.OK);
  }

  #refuse(text: string): void {
    this.#context.log.error(`${this.label} - ${text}`);
    this.#sendError(text);
  }

  #sendError(text: string): void {
    this.#trace?.operation("->>", "-ERR", text);
    this.send(wire.errorLine(text));
  }
}

function traceDelivery(trace: ProtocolTrace, message: Message, sid: Sid, withHeader: boolean): void {
  if (message.subject.toString() !== CALLOUT_SUBJECT) return trace.message(message, sid, withHeader);
  trace.operation("->>", "MSG", CALLOUT_SUBJECT, sid, message.reply.toString(), REDACTED);
}

function describeSubscription({ pattern, queue }: ClientSubscription): string {
  return `Subscription to ${quote(pattern)}${queue === undefined ? "" : ` using queue ${quote(queue)}`}`;
}
