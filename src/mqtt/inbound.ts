import { ByteWriter } from "../base/byte_writer.ts";
import { Span } from "../base/span.ts";
import { encodeText, quote } from "../base/text.ts";
import { isReservedReply, isReservedSubject } from "../core/reserved_subjects.ts";
import { findHeader } from "../protocol/headers.ts";
import { Message } from "../protocol/message.ts";
import type { Backend } from "./backend.ts";
import { Calls } from "./calls.ts";
import type { MqttContext } from "./context.ts";
import { headerOf, linesOf, ownLinesOf, publishedHeader, readHeader, RELEASE_ID_PREFIX } from "./headers.ts";
import type { Peer } from "./peer.ts";
import type { Testament } from "./publisher.ts";
import { Receipts } from "./receipts.ts";
import type { Session } from "./session.ts";
import { MESSAGES, PRIVATE_PREFIX, UNRELEASED } from "./store/names.ts";
import { type Stored, unless } from "./store/store.ts";
import { subjectOf, writeSubject } from "./topics.ts";
import * as codes from "./wire/codes.ts";
import { qosOf, Reason, RETAIN_FLAG, Violation } from "./wire/codes.ts";
import type { Cursor } from "./wire/cursor.ts";
import { IN_PUBLISH, NO_PROPERTIES, type Properties, readProperties } from "./wire/properties.ts";
import type { Will } from "./wire/requests.ts";

export const MAX_TOPIC_ALIASES = 64;

const PRIVATE = encodeText(PRIVATE_PREFIX);
/** JetStream's refusal of a second message on a subject of `UNRELEASED`, among others. */
const NOT_STORED = 10077;

// One packet is handled at a time, so every connection shares these.
const message = new Message();
const topic = new Span();
const subject = new ByteWriter(256);
const mapped = new ByteWriter(256);

/** What a device publishes. A message of QoS 0 without properties costs no allocation. */
export class Inbound {
  readonly #peer: Peer;
  readonly #session: Session;
  readonly #backend: Backend;
  readonly #context: MqttContext;
  readonly #receipts: Receipts;
  #aliases: Span[] | undefined = undefined;
  #calls: Calls | undefined = undefined;
  /** Keeps the releases of QoS 2 in order while their messages are fetched side by side. */
  #lastRelease: Promise<unknown> | undefined = undefined;
  #hasComplained = false;

  constructor(peer: Peer, session: Session, backend: Backend, context: MqttContext) {
    this.#peer = peer;
    this.#session = session;
    this.#backend = backend;
    this.#context = context;
    this.#receipts = new Receipts(peer, context.clock);
  }

  onPublish(flags: number, body: Cursor): void {
    const peer = this.#peer;
    const qos = qosOf(flags);
    if (qos === 3) throw codes.malformed("a QoS of 3 does not exist");
    if (qos === 0 && flags & codes.DUPLICATE_FLAG && peer.version === 5) {
      throw codes.malformed("a message of QoS 0 cannot be a duplicate");
    }
    body.cut(body.short(), topic);
    const id = qos === 0 ? 0 : body.packetId();
    const properties = peer.version === 5 ? readProperties(body, IN_PUBLISH) : NO_PROPERTIES;
    if (properties.alias !== undefined) this.#applyAlias(properties.alias);
    const isAllowed = this.#compose(flags, properties, body);
    peer.traffic.inMessages++;
    peer.traffic.inBytes += body.length;
    if (!isAllowed) return this.#refuse(qos, id);
    if (qos === 2) return this.#hold(flags, id);

    const { publisher } = this.#backend;
    const retained = publisher.retain(message, flags, peer.user);
    if (qos === 1 || retained !== undefined) {
      const receipt = this.#receipts.open(codes.PUBACK, id, message.size);
      if (retained !== undefined) receipt.await(retained);
      if (qos === 1) publisher.enqueue(message, receipt);
      else receipt.finishStep();
    }
    if (properties.responseTopic === undefined) {
      return void peer.account.publish(message, message.subject, undefined);
    }
    // As a message of the server's, its reply subject may be an inbox that the device's permissions do not name.
    const request = new Message();
    for (const part of ["subject", "header", "payload"] as const) request[part].aimAt(message[part]);
    this.#addReply(request, properties);
    peer.account.publish(request, request.subject, undefined);
  }

  onRelease(id: number): void {
    const receipt = this.#receipts.open(codes.PUBCOMP, id, 0);
    const loading = this.#backend.store.last(UNRELEASED, this.#session.unreleasedPrefix + id);
    const begun = Promise.all([loading, this.#lastRelease]).then(([stored]) => {
      if (stored === undefined) receipt.reason = Reason.UNKNOWN_PACKET_ID;
      else receipt.await(this.#release(stored));
    });
    this.#lastRelease = begun;
    receipt.await(begun);
    receipt.finishStep();
  }

  /** Throws what publishing it would. */
  checkWill({ topic: name, payload, flags, properties }: Will): void {
    topic.aimAt(Span.of(name));
    this.#compose(flags, properties, Span.of(payload));
  }

  /** Judges the will by the rights and mappings of this moment. Undefined if it may not be published. */
  prepareWill({ topic: name, payload, flags, properties }: Will): Testament | undefined {
    // A connection can close in the middle of a delivery, so nothing that is shared is used here.
    const own = Message.of({ subject: subjectOf(name)!, payload });
    if (!this.#mayPublish(own, new ByteWriter(64))) return undefined;
    const { user } = this.#peer;
    const publisher = this.#session.mark;
    const bytes = own.size + own.subject.length + linesOf(properties, {}).length;
    return { message: own, flags, properties, publisher, user, bytes };
  }

  close(): void {
    this.#calls?.close();
  }

  /** Fills `message` from `topic`, and returns whether it may be published. */
  #compose(flags: number, properties: Readonly<Properties>, payload: Span): boolean {
    const { maxPayloadBytes } = this.#peer;
    const { settings, mqtt, clock } = this.#context;
    if (qosOf(flags) === 2 && mqtt.rejectsQos2) {
      throw new Violation(Reason.UNSUPPORTED_QOS, "QoS 2 is turned off");
    }
    if (topic.length === 0) throw codes.illegal("a topic is empty");
    if (topic.length > settings.maxControlLineBytes || !writeSubject(topic, subject)) {
      throw new Violation(
        Reason.BAD_TOPIC,
        `no subject can express the topic ${quote(`${topic}`.slice(0, 128))}`,
      );
    }
    subject.show(message.subject);
    message.reply.clear();
    if (properties.responseTopic !== undefined && /^$|[+#]/.test(properties.responseTopic)) {
      throw codes.illegal("a response topic is empty or has a wildcard");
    }
    message.header.aimAt(publishedHeader(flags, properties, this.#session.mark, clock));
    message.payload.aimAt(payload);
    if (message.size > maxPayloadBytes) {
      throw new Violation(Reason.TOO_LARGE, `a message of ${message.size} bytes exceeds ${maxPayloadBytes}`);
    }
    return this.#mayPublish(message, mapped);
  }

  /** Maps the subject first, into `out`. One that a mapping drops is left empty. */
  #mayPublish(candidate: Message, out: ByteWriter): boolean {
    const { account: { mappings }, rights } = this.#peer;
    const { subject } = candidate;
    if (mappings !== undefined && mappings.apply(subject, out) === "dropped") subject.clear();
    return subject.length > 0 && !isReservedSubject(subject) && !subject.startsWith(PRIVATE) &&
      rights?.mayPublish(candidate, this.#context.turn.nowMillis) !== false;
  }

  #applyAlias(alias: number): void {
    if (alias === 0 || alias > MAX_TOPIC_ALIASES) {
      throw new Violation(Reason.BAD_ALIAS, `a topic alias must be from 1 to ${MAX_TOPIC_ALIASES}`);
    }
    const aliases = this.#aliases ??= [];
    if (topic.length > 0) aliases[alias] = Span.of(topic.copy());
    else if (aliases[alias] === undefined) throw codes.illegal(`topic alias ${alias} was never set`);
    else topic.aimAt(aliases[alias]);
  }

  /** 3.1.1 cannot say no, so there it is acknowledged like any other. So is one that a mapping drops. */
  #refuse(qos: number, id: number): void {
    const isDropped = message.subject.length === 0;
    if (!isDropped) {
      const line = `${this.#peer.label} - Permissions Violation for Publish to ${
        quote(`${message.subject}`)
      }`;
      // The device may never learn of it, and so go on for ever.
      this.#context.log[this.#hasComplained ? "debug" : "error"](line);
      this.#hasComplained = true;
    }
    if (qos === 0) return;
    const receipt = this.#receipts.open(qos === 1 ? codes.PUBACK : codes.PUBREC, id, 0);
    if (!isDropped) receipt.reason = Reason.NOT_AUTHORIZED;
    receipt.finishStep();
  }

  /** Gives NATS subscribers a reply subject, if the response topic is one that the device may have used. */
  #addReply(request: Message, { responseTopic, correlation }: Readonly<Properties>): void {
    const name = responseTopic === undefined ? undefined : subjectOf(responseTopic);
    if (name === undefined || name.startsWith(PRIVATE_PREFIX) || this.#peer.isClosed) return;
    const reply = Span.of(name);
    if (reply.length > this.#context.settings.maxControlLineBytes) return;
    if (isReservedReply(reply) || isReservedSubject(reply) || !this.#peer.mayDirect(reply)) return;
    if (correlation === undefined) return void request.reply.aimAt(reply);
    this.#calls ??= new Calls(this.#peer.account, this.#context.secureRandom);
    request.reply.aimAt(this.#calls.open(reply, correlation));
  }

  /** A message of QoS 2 waits in JetStream for its PUBREL. */
  #hold(flags: number, id: number): void {
    const fields = { "Nmqtt-Pub": `2${(flags & 0xf).toString(16)}`, "Nmqtt-Subject": `${message.subject}` };
    const header = headerOf(fields, ownLinesOf(message.header));
    const receipt = this.#receipts.open(codes.PUBREC, id, message.size);
    const { store } = this.#backend;
    const address = this.#session.unreleasedPrefix + id;
    this.#session.hasUsedQos2 = true;
    receipt.await(
      store.append(address, header, Span.of(message.payload.copy())).catch(async (error) => {
        unless(NOT_STORED)(error);
        if (await store.last(UNRELEASED, address) === undefined) throw error;
      }),
    );
    receipt.finishStep();
  }

  /** A crash between the two steps makes the device release it again, and the id then marks it as a duplicate. */
  async #release({ header, payload, sequence, time }: Stored): Promise<void> {
    const { store, publisher } = this.#backend;
    const name = findHeader(header, "Nmqtt-Subject");
    if (name !== undefined) {
      const flags = 2 << 1 | parseInt(findHeader(header, "Nmqtt-Pub")?.[1] ?? "0", 16) & RETAIN_FLAG;
      const lines = ownLinesOf(header);
      const own = Message.of({ subject: name, header: headerOf({ "Nmqtt-Pub": 2 }, lines).view() });
      own.payload.aimAt(payload);
      const unique = headerOf(
        { "Nmqtt-Pub": 2, "Nats-Msg-Id": `${RELEASE_ID_PREFIX}${sequence}.${time}` },
        lines,
      );
      const [{ isDuplicate }] = await Promise.all([
        store.append(MESSAGES.prefix + name, unique, payload),
        publisher.retain(own, flags, this.#peer.user),
      ]);
      if (!isDuplicate) {
        this.#addReply(own, readHeader(header).properties);
        this.#peer.account.publish(own, own.subject, undefined);
      }
    }
    await store.remove(UNRELEASED, sequence);
  }
}
