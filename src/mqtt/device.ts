import { joinHostPort } from "../base/addresses.ts";
import { errorMessage } from "../base/errors.ts";
import type { Span } from "../base/span.ts";
import { decodeText, quote } from "../base/text.ts";
import { uniqueId } from "../base/unique_id.ts";
import type { Account } from "../core/account.ts";
import { Admission, type Candidate } from "../core/admission.ts";
import { eventFactsOf, factsOf } from "../core/client_facts.ts";
import type { ClientSubscription } from "../core/client_subscription.ts";
import type { CloseReason } from "../core/close_reason.ts";
import { ACCOUNT_IS_FULL, type Grant, type Refusal } from "../core/gatekeeper.ts";
import type { Member } from "../core/member.ts";
import { Rights } from "../core/rights.ts";
import { type ConnectRequest, IMPLIED_CONNECT } from "../protocol/connect_request.ts";
import type { Message } from "../protocol/message.ts";
import type { Sid } from "../protocol/sid.ts";
import type { Timer } from "../runtime/clock.ts";
import type { ByteStream } from "../runtime/network.ts";
import type { Broker } from "./broker.ts";
import type { MqttContext } from "./context.ts";
import { DeviceLink } from "./device_link.ts";
import { forfeitsWill } from "./farewells.ts";
import { Inbound, MAX_TOPIC_ALIASES } from "./inbound.ts";
import type { Tap } from "./interest.ts";
import { Presenter } from "./presenter.ts";
import type { Session } from "./session.ts";
import { Refused, StoreError } from "./store/store.ts";
import { type Listener, Subscriptions } from "./subscriptions.ts";
import { subjectOf } from "./topics.ts";
import * as codes from "./wire/codes.ts";
import { illegal, malformed, Reason, Violation } from "./wire/codes.ts";
import type { Cursor } from "./wire/cursor.ts";
import { type PacketHandler, PacketReader } from "./wire/packet_reader.ts";
import * as requests from "./wire/requests.ts";

/** How long CONNECT may take to arrive, where no authentication timeout ends it sooner. */
const CONNECT_MILLIS = 30_000;
const KEEP_ALIVE_GRACE = 1.5;
const NEVER_EXPIRES = 0xffffffff;
/** Of `max_payload`, this much is left for the header when a device is told its largest packet. */
const HEADER_ALLOWANCE_BYTES = 256;

/** What a device has once its CONNECT is accepted. */
interface Attachment {
  readonly broker: Broker;
  readonly session: Session;
  readonly inbound: Inbound;
  readonly presenter: Presenter;
  readonly subscriptions: Subscriptions;
}

/** One MQTT client's connection: its admission, and what each of its packets does. */
export class Device extends DeviceLink implements Member, Candidate, Listener, PacketHandler {
  readonly id: number;
  readonly type: "MQTT" | "MQTT_WS";
  readonly nonce: undefined = undefined;
  readonly rttMillis: undefined = undefined;
  readonly subscriptions: Map<Sid, ClientSubscription> = new Map();
  readonly startMillis: number;
  mqttClientId: string | undefined = undefined;
  request: ConnectRequest = IMPLIED_CONNECT;
  account: Account;
  grant: Grant | undefined = undefined;
  rights: Rights | undefined = undefined;
  maxPayloadBytes = 0;
  maxSubscriptions = 0;
  protected readonly reader: PacketReader = new PacketReader(this, 0);
  readonly #brokerOf: (account: Account) => Broker;
  readonly #admission: Admission;
  #attachment: Attachment | undefined = undefined;
  #will: requests.Will | undefined = undefined;
  #lastHeardMillis: number;
  #silenceTimer: Timer | undefined = undefined;

  constructor(
    type: Device["type"],
    stream: ByteStream,
    context: MqttContext,
    brokerOf: (account: Account) => Broker,
  ) {
    super(stream, context);
    this.id = context.roster.nextId();
    this.type = type;
    this.account = context.defaultAccount;
    this.startMillis = this.#lastHeardMillis = this.lastActivityMillis;
    this.#brokerOf = brokerOf;
    this.#admission = new Admission(this, context);
    this.applyLimits();
    this.#admission.startDeadline();
    this.#allowSilence(CONNECT_MILLIS);
  }

  get label(): string {
    const user = this.user === undefined ? undefined : `${this.account.name}/user:${this.user}`;
    const names = [this.mqttClientId?.slice(0, 128), user].flatMap((name) => name ? quote(name) : []);
    const id = `${this.type === "MQTT" ? "mid" : "mid_ws"}:${this.id}`;
    return [joinHostPort(this.remote.host, this.remote.port), id, ...names].join(" - ");
  }

  get user(): string | undefined {
    return this.grant?.user;
  }

  describe(): object {
    return eventFactsOf(factsOf(this), this.context.clock);
  }

  /** MQTT has nothing like INFO. */
  refreshInfo(): boolean {
    return false;
  }

  review(): void {
    this.followTracing();
    this.#admission.review();
  }

  assume(grant: Grant): Refusal | undefined {
    const { account, permissions } = grant;
    const { roster } = this.context;
    if (!roster.enrol(this, account)) return ACCOUNT_IS_FULL;
    const isNewcomer = this.grant === undefined;
    this.account = account;
    this.grant = grant;
    if (isNewcomer) roster.observer?.onAdmitted(account, factsOf(this));
    this.rights = permissions && (this.rights ?? new Rights(permissions));
    this.rights?.change(permissions!);
    const forbidden = this.#attachment?.subscriptions.review() ?? [];
    if (forbidden.length > 0) this.#changeSession(({ subscriptions }) => subscriptions.remove(forbidden));
    this.applyLimits();
    return undefined;
  }

  /** Takes the lowest of the server's limits, the account's and the user's. */
  applyLimits(): void {
    const { settings } = this.context;
    const lowest = (name: "maxSubscriptions" | "maxPayloadBytes") =>
      Math.min(settings[name], this.account.limits[name], this.grant?.[name] ?? Infinity);
    this.maxPayloadBytes = lowest("maxPayloadBytes");
    this.maxSubscriptions = lowest("maxSubscriptions");
    this.reader.maxPacketBytes = this.maxPayloadBytes + settings.maxControlLineBytes;
    if (this.subscriptions.size <= this.maxSubscriptions) return;
    this.dismiss("maximum subscriptions exceeded", "Maximum Subscriptions Exceeded");
  }

  mayDirect(subject: Span): boolean {
    return this.rights === undefined || this.rights.mayDirect(subject);
  }

  onPacket(firstByte: number, body: Cursor): void {
    const { turn } = this.context;
    const attachment = this.#attachment;
    this.#lastHeardMillis = turn.nowMillis;
    this.trace?.operation("<<-", codes.nameOf(firstByte), `flags=${firstByte & 0xf}`, `size=${body.length}`);
    if (attachment === undefined) return this.#onConnect(body);
    if ((firstByte & 0xf0) !== codes.PUBLISH) return this.#onControl(firstByte, body, attachment);
    this.lastActivityMillis = turn.nowMillis;
    attachment.inbound.onPublish(firstByte & 0xf, body);
    if (turn.backlog !== undefined) this.waitForBacklog();
  }

  deliver(message: Message, tap: ClientSubscription): boolean {
    if (this.pendingBytes > this.backlogBytes && !this.context.settings.stallsFastPublishers) return false;
    return this.#attachment!.presenter.send(message, (tap as Tap).interest, 0, 0);
  }

  /** Only a subscription with a limit asks for this, and MQTT has none. */
  unsubscribe(): void {}

  onDelivered(message: Message): void {
    const { origin, nowMillis } = this.context.turn;
    this.rights?.onDelivered(message, (origin as Partial<Listener> | undefined)?.rights, nowMillis);
  }

  onStoreFailed(error: unknown): void {
    if (this.isClosed) return;
    if (error instanceof Violation) return this.fail(error);
    this.context.log.error(`${this.label} - ${errorMessage(error)}`);
    if (error instanceof StoreError && error.code === Refused.WRONG_SEQUENCE) {
      this.disconnect(Reason.TAKEN_OVER, "another connection has taken the session", "Duplicate Client ID");
    } else {
      this.disconnect(
        this.stage === "asked" ? Reason.UNAVAILABLE : Reason.FAILED,
        "JetStream is not available",
        "Internal Error",
      );
    }
  }

  protected override fail(error: unknown): void {
    if (!(error instanceof Violation)) return super.fail(error);
    this.context.log.error(`${this.label} - ${error.message}`);
    const cause = error.reason === Reason.TOO_LARGE
      ? "Maximum Message Payload Exceeded"
      : "Protocol Violation";
    this.disconnect(error.reason, error.message, cause);
  }

  protected onProtocolError(error: Error): void {
    this.fail(illegal(error.message));
  }

  protected onClosed(cause: CloseReason): void {
    const { log, roster } = this.context;
    if (log.debugging) log.debug(`${this.label} - Client connection closed: ${cause}`);
    this.#admission.stop();
    this.#silenceTimer?.cancel();
    roster.onClosed(this, cause);
    if (this.#attachment === undefined) return;
    const { broker, session, inbound, subscriptions } = this.#attachment;
    subscriptions.close();
    inbound.close();
    // In 3.1.1 a device that has merely connected again is not declared dead, as on nats-server.
    const isBack = cause === "Duplicate Client ID" && this.version === 4;
    const will = isBack || forfeitsWill(cause) ? undefined : this.#will;
    broker.leave(this, session, will && inbound.prepareWill(will));
  }

  protected onGone(): void {
    this.context.roster.onGone(this);
  }

  #onConnect(body: Cursor): void {
    const { mqtt, secureRandom } = this.context;
    this.stage = "asked";
    this.version = requests.readVersion(body);
    const connect = requests.readConnect(body, this.version);
    const { will, properties } = connect;
    this.maxPacketBytes = Math.min(properties.maximumPacket ?? Infinity, codes.MAX_PACKET_BYTES);
    this.mqttClientId = connect.clientId || uniqueId(secureRandom);
    if (will !== undefined && subjectOf(will.topic) === undefined) {
      throw new Violation(Reason.BAD_TOPIC, "no subject can express the will's topic");
    }
    if (will !== undefined && codes.qosOf(will.flags) === 2 && mqtt.rejectsQos2) {
      throw new Violation(Reason.UNSUPPORTED_QOS, "QoS 2 is turned off");
    }
    const pass = connect.password === undefined ? "" : decodeText(connect.password);
    const jwt = mqtt.takesJwts ? pass : "";
    this.request = { ...IMPLIED_CONNECT, user: connect.user ?? "", pass, auth_token: pass, jwt };
    this.#allowSilence(1000 * KEEP_ALIVE_GRACE * connect.keepAliveSeconds);
    this.#admission.seek(() => this.#claimSession(connect));
  }

  #claimSession(connect: requests.Connect): void {
    const { startsClean, properties: { sessionExpiry = 0, receiveMaximum = Infinity } } = connect;
    const broker = this.#brokerOf(this.account);
    const claim = {
      id: this.mqttClientId!,
      startsClean,
      expirySeconds: this.version === 5 ? secondsOf(sessionExpiry) : startsClean ? 0 : Infinity,
      window: Math.min(receiveMaximum, this.context.mqtt.maxAckPending),
    };
    this.#holdInputFor(broker.claim(this, claim, async (session, isResumed) => {
      const presenter = new Presenter(this, session.hash, this.context.clock);
      const inbound = new Inbound(this, session, broker.backend, this.context);
      const subscriptions = new Subscriptions(this, presenter, session, broker.backend, this.context);
      this.#attachment = { broker, session, inbound, presenter, subscriptions };
      // A will that could never be published is refused now, while the device can be told.
      if (connect.will !== undefined) inbound.checkWill(connect.will);
      this.#will = connect.will;
      this.#accept(connect, isResumed);
      await subscriptions.resume();
    }));
  }

  /** A property that is left out means "supported". */
  #accept({ clientId, properties }: requests.Connect, isResumed: boolean): void {
    const { mqtt, secureRandom } = this.context;
    const { maxPayloadBytes } = this;
    const facts = this.listOf({
      assignedId: clientId === "" ? this.mqttClientId : undefined,
      aliasMaximum: MAX_TOPIC_ALIASES,
      maximumQos: mqtt.rejectsQos2 ? 1 : undefined,
      maximumPacket: Math.min(
        Math.max(maxPayloadBytes - HEADER_ALLOWANCE_BYTES, maxPayloadBytes >> 1, 1),
        codes.MAX_PACKET_BYTES,
      ),
      responseInfo: properties.wantsResponseInfo ? `_INBOX/${uniqueId(secureRandom)}` : undefined,
    });
    this.stage = "connected";
    this.sendPacket(codes.CONNACK, [Number(isResumed), Reason.SUCCESS], facts);
  }

  #onControl(
    firstByte: number,
    body: Cursor,
    { inbound, session, subscriptions: { outbound } }: Attachment,
  ): void {
    const { version } = this;
    switch (firstByte) {
      case codes.PUBACK:
      case codes.PUBREC:
      case codes.PUBREL:
      case codes.PUBCOMP: {
        const id = body.packetId();
        const reason = requests.readAckReason(body, version);
        if (firstByte === codes.PUBACK) return outbound.onAcknowledged(id);
        if (firstByte === codes.PUBREC) return outbound.onReceived(id, reason);
        return firstByte === codes.PUBREL ? inbound.onRelease(id) : outbound.onCompleted(id);
      }
      case codes.SUBSCRIBE: {
        const [id, filters] = [body.packetId(), requests.readSubscribe(body, version)];
        const answer = (reasons: number[]) =>
          this.#answer(
            codes.SUBACK,
            id,
            version === 5 ? reasons : reasons.map((each) => Math.min(each, Reason.FAILED)),
          );
        return this.#changeSession(({ subscriptions }) => subscriptions.subscribe(filters, answer));
      }
      case codes.UNSUBSCRIBE: {
        const [id, filters] = [body.packetId(), requests.readUnsubscribe(body, version)];
        return this.#changeSession(async ({ subscriptions }) => {
          const reasons = await subscriptions.unsubscribe(filters);
          this.#answer(codes.UNSUBACK, id, version === 5 ? reasons : []);
        });
      }
      case codes.PINGREQ:
        body.finish();
        return this.sendPacket(codes.PINGRESP);
      case codes.DISCONNECT: {
        const { reason, sessionExpiry } = requests.readDisconnect(body, version);
        if (sessionExpiry && session.expirySeconds === 0) {
          throw illegal("a session that was to end cannot be kept");
        }
        if (sessionExpiry !== undefined) session.changeExpiry(secondsOf(sessionExpiry));
        if (reason === Reason.SUCCESS) this.#will = undefined;
        return this.close("Client Closed");
      }
      case codes.CONNECT:
        throw illegal("a second CONNECT");
      default:
        throw malformed(`a client cannot send ${codes.nameOf(firstByte)} with the flags ${firstByte & 0xf}`);
    }
  }

  #answer(firstByte: number, id: number, reasons: number[]): void {
    this.sendPacket(firstByte, [id >> 8, id & 0xff], this.listOf({}), reasons);
  }

  #changeSession(change: (attachment: Attachment) => Promise<void>): void {
    const attachment = this.#attachment!;
    this.lastActivityMillis = this.context.turn.nowMillis;
    this.#holdInputFor(attachment.broker.inOrder(attachment.session.hash, async () => {
      if (!this.isClosed) await change(attachment);
    }));
  }

  #holdInputFor(job: Promise<void>): void {
    this.holdInput();
    job.catch((error) => this.onStoreFailed(error)).then(() => this.releaseInput());
  }

  /** 0 allows any. */
  #allowSilence(limitMillis: number, delayMillis = limitMillis): void {
    const { clock } = this.context;
    this.#silenceTimer?.cancel();
    if (limitMillis === 0) return;
    this.#silenceTimer = clock.after(delayMillis, () => {
      // Its pings may be among the input that is not being read.
      const leftMillis = this.isInputHeld
        ? limitMillis
        : this.#lastHeardMillis + limitMillis - clock.monotonicMillis();
      if (leftMillis > 0) return this.#allowSilence(limitMillis, leftMillis);
      this.disconnect(Reason.KEEP_ALIVE_TIMEOUT, "nothing arrived within the keep-alive", "Stale Connection");
    });
  }
}

function secondsOf(sessionExpiry: number): number {
  return sessionExpiry === NEVER_EXPIRES ? Infinity : sessionExpiry;
}
