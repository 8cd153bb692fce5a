import type { Span } from "../base/span.ts";
import { quote } from "../base/text.ts";
import type { CloseReason } from "../core/close_reason.ts";
import { Connection } from "../core/connection.ts";
import { ProtocolTrace } from "../core/protocol_trace.ts";
import { Traffic } from "../core/traffic.ts";
import type { ByteStream } from "../runtime/network.ts";
import type { MqttContext } from "./context.ts";
import { REASONS_BY_CAUSE } from "./farewells.ts";
import * as codes from "./wire/codes.ts";
import { Reason, type Version } from "./wire/codes.ts";
import { packetOf, writeVarint } from "./wire/encoder.ts";
import { encodeProperties, type Properties } from "./wire/properties.ts";

/** Up to this size a packet is written into one block. */
const MAX_CONTIGUOUS_BYTES = 16 * 1024;
/** The fixed header, the topic's length and the packet identifier. */
const MAX_FRAMING_BYTES = 9;

/** The half of a device's connection that writes packets, and holds input back for several reasons at once. */
export abstract class DeviceLink extends Connection {
  readonly traffic: Traffic = new Traffic();
  version: Version = 4;
  maxPacketBytes: number = codes.MAX_PACKET_BYTES;
  lastActivityMillis: number;
  /** `asked` lasts from CONNECT to CONNACK. */
  protected stage: "new" | "asked" | "connected" | "dismissed" = "new";
  protected trace: ProtocolTrace | undefined = undefined;
  protected readonly context: MqttContext;
  #holds = 0;

  constructor(stream: ByteStream, context: MqttContext) {
    super(stream, context, context.settings);
    this.context = context;
    this.lastActivityMillis = context.clock.monotonicMillis();
    this.followTracing();
  }

  sendPublish(flags: number, topic: Span, id: number, properties: Span | undefined, payload: Span): void {
    if (this.isClosed) return;
    const { outbox, traffic } = this;
    const length = 2 + topic.length + (id === 0 ? 0 : 2) + (properties?.length ?? 0) + payload.length;
    const isContiguous = length <= MAX_CONTIGUOUS_BYTES;
    const block = outbox.reserve(MAX_FRAMING_BYTES + (isContiguous ? length : topic.length));
    const { bytes, words } = block;
    bytes[block.end] = codes.PUBLISH | flags;
    let at = writeVarint(bytes, block.end + 1, length);
    words.setUint16(at, topic.length);
    at = topic.copyTo(bytes, words, at + 2);
    if (id !== 0) {
      words.setUint16(at, id);
      at += 2;
    }
    if (isContiguous) {
      if (properties !== undefined) at = properties.copyTo(bytes, words, at);
      outbox.commit(block, payload.copyTo(bytes, words, at));
    } else {
      outbox.commit(block, at);
      if (properties !== undefined) outbox.append(properties);
      outbox.append(payload);
    }
    traffic.outMessages++;
    traffic.outBytes += payload.length;
    this.lastActivityMillis = this.context.turn.nowMillis;
    this.trace?.operation("->>", "PUBLISH", quote(`${topic}`), `QoS=${codes.qosOf(flags)}`, `id=${id}`);
    if (outbox.pendingBytes > this.backlogBytes) this.onBacklog();
  }

  sendAck(firstByte: number, id: number, reason: number): void {
    if (this.isClosed) return;
    const { outbox } = this;
    const hasReason = this.version === 5 && reason !== Reason.SUCCESS;
    const block = outbox.reserve(5);
    const { bytes, words, end } = block;
    bytes[end] = firstByte;
    bytes[end + 1] = hasReason ? 3 : 2;
    words.setUint16(end + 2, id);
    bytes[end + 4] = reason;
    outbox.commit(block, end + (hasReason ? 5 : 4));
    this.trace?.operation("->>", codes.nameOf(firstByte), `id=${id}`);
    if (outbox.pendingBytes > this.backlogBytes) this.onBacklog();
  }

  disconnect(reason: number, text: string, cause: CloseReason): void {
    const { stage, version } = this;
    this.stage = "dismissed";
    const properties = encodeProperties({ reasonText: text.toWellFormed().replaceAll("\0", "") });
    // The reason in words is left out where it would make the packet too large for the device.
    const details = properties.length + MAX_FRAMING_BYTES <= this.maxPacketBytes ? properties : [0];
    if (version === 5 && stage === "connected") this.sendPacket(codes.DISCONNECT, [reason], details);
    else if (version === 5 && stage === "asked") this.sendPacket(codes.CONNACK, [0, reason], details);
    else if (stage === "asked" && codes.OLD_RETURN_CODES.has(reason)) {
      this.sendPacket(codes.CONNACK, [0, codes.OLD_RETURN_CODES.get(reason)!]);
    }
    super.close(cause);
  }

  dismiss(text: string, cause: CloseReason): void {
    this.disconnect(REASONS_BY_CAUSE[cause] ?? Reason.FAILED, text, cause);
  }

  override close(cause: CloseReason): void {
    if (cause in REASONS_BY_CAUSE) this.dismiss(cause, cause);
    else super.close(cause);
  }

  override holdInput(): void {
    this.#holds++;
    super.holdInput();
  }

  override releaseInput(): void {
    if (--this.#holds === 0) super.releaseInput();
  }

  whenRoomy(): Promise<void> | undefined {
    const backlog = this.context.turn.takeBacklog();
    return backlog && new Promise((resolve) => backlog.whenRelieved(resolve));
  }

  protected sendPacket(firstByte: number, ...parts: ArrayLike<number>[]): void {
    this.trace?.operation("->>", codes.nameOf(firstByte));
    this.send(packetOf(firstByte, ...parts));
  }

  /** The list as this version has it. */
  protected listOf(properties: Properties): ArrayLike<number> {
    return this.version === 5 ? encodeProperties(properties) : [];
  }

  protected waitForBacklog(): void {
    const { turn, settings } = this.context;
    const backlog = turn.takeBacklog()!;
    if (backlog !== turn.overrun) {
      if (!settings.stallsFastPublishers) return;
      this.traffic.stalls++;
    }
    this.holdInput();
    backlog.whenRelieved(() => this.releaseInput());
  }

  protected followTracing(): void {
    const { log, settings } = this.context;
    this.trace = log.tracing ? new ProtocolTrace(log, settings, this) : undefined;
  }
}
