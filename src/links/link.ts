import type { Span } from "../base/span.ts";
import type { CloseReason } from "../core/close_reason.ts";
import { Traffic } from "../core/traffic.ts";
import { interestLine, type MessageLine } from "../protocol/link_encoder.ts";
import type { LinkInfo } from "../protocol/link_greetings.ts";
import type { Interest, LinkMessage } from "../protocol/link_parser.ts";
import type { Message } from "../protocol/message.ts";
import { Arrival } from "./flow/arrival.ts";
import type { Lane } from "./flow/lane.ts";
import { RemoteInterest } from "./flow/remote_interest.ts";
import { Forbearance } from "./forbearance.ts";
import { type LinkOpening, NAMES, PeerConnection } from "./peer_connection.ts";
import { Sieve } from "./sieve.ts";

export type { LinkKind } from "./peer_connection.ts";

/** What routes, gateways and leaf links carry alike: interest and messages. */
export abstract class Link extends PeerConnection {
  readonly traffic: Traffic = new Traffic();
  readonly interest: RemoteInterest;
  lastActivityMillis: number;
  takesHeaders = false;
  /** What may be sent. */
  outward: Sieve = Sieve.OPEN;
  /** These two are for a leaf link: whether this end is the spoke, and the cluster at the other end. */
  isSpoke = false;
  leafCluster = "";
  protected readonly arrival: Arrival = new Arrival(this);
  readonly #forbearance: Forbearance;

  constructor(opening: LinkOpening) {
    super(opening);
    const { context } = opening;
    this.lastActivityMillis = this.startMillis;
    this.interest = new RemoteInterest(this, context);
    this.#forbearance = new Forbearance(context.clock);
    context.roster.add(this);
  }

  /** The link is closed, and the peer's interest is gone. */
  protected abstract onLost(): void;

  get namesAccounts(): boolean {
    return this.reader.namesAccounts;
  }

  describe(): object {
    return {
      host: this.remote.host,
      id: this.id,
      kind: this.kind === "route" ? "Router" : NAMES[this.kind].noun,
    };
  }

  /** Permissions are held to where the client is. */
  mayDirect(_subject: Span): boolean {
    return true;
  }

  sendInterest(interest: Interest): void {
    this.sendLine(interestLine(interest, this.kind === "leaf"));
  }

  /** Queues a message after its line, which lacks only the sizes. */
  sendMessage(line: MessageLine, given: Message, lane: Lane): void {
    const message = given.trace === undefined ? given : given.trace.depart(this, lane.account, given);
    if (message === undefined) return;
    const { outbox } = this;
    const headerBytes = line.headerBytes = this.takesHeaders ? message.header.length : 0;
    const size = line.totalBytes = headerBytes + message.payload.length;
    const block = outbox.reserveMessage(line.maxBytes, size);
    outbox.commitMessage(block, line.write(block.bytes, block.words, block.end), message, headerBytes);
    this.traffic.outMessages++;
    this.traffic.outBytes += size;
    lane.traffic.outMessages++;
    lane.traffic.outBytes += size;
    this.lastActivityMillis = this.context.turn.nowMillis;
    this.trace?.operation(
      "->>",
      "MSG",
      lane.account.name,
      `${line.subject}`,
      `${line.reply}`,
      `${line.queues}`,
      size,
    );
    if (outbox.pendingBytes > this.backlogBytes) this.onBacklog();
  }

  /** What to put before a reply subject so that the answer finds its way back. */
  replyPrefix(_lane: Lane, _reply: Span): Span | undefined {
    return undefined;
  }

  onMessage(parsed: LinkMessage): void {
    const { message } = parsed;
    const { traffic, arrival, context: { turn } } = this;
    const { size } = message;
    traffic.inMessages++;
    traffic.inBytes += size;
    this.lastActivityMillis = turn.nowMillis;
    this.trace?.operation(
      "<<-",
      "MSG",
      `${parsed.account}`,
      `${message.subject}`,
      `${message.reply}`,
      `${parsed.queues}`,
      size,
    );
    const lane = this.interest.laneNamed(parsed.account);
    lane.traffic.inMessages++;
    lane.traffic.inBytes += size;
    const address = arrival.take(parsed);
    lane.account.timing?.onArrival(lane.account, message);
    if (message.header.length > 0 && this.context.tracer?.mayConcern(message.header, lane.account)) {
      this.#follow(lane, message, address);
    } else this.receive(lane, message, address);
    if (turn.backlog !== undefined) this.#waitForBacklog();
  }

  onInterest(interest: Interest): void {
    this.trace?.operation("<<-", interestLine(interest, this.kind === "leaf"));
    this.takeInterest(interest);
  }

  /** Takes in what the peer has said of itself. */
  protected meet(info: LinkInfo): void {
    this.info = info;
    this.takesHeaders = info.headers && this.context.settings.supportsHeaders;
  }

  protected takeInterest(interest: Interest): void {
    this.interest.update(interest);
  }

  /** `address` is what subscriptions are matched against. */
  protected receive(lane: Lane, message: Message, address: Span): void {
    this.context.forwarder.receive(lane.account, message, address, this.arrival);
  }

  protected override onClosed(reason: CloseReason): void {
    super.onClosed(reason);
    this.context.roster.onClosed(this, reason);
  }

  protected onEnded(): void {
    this.interest.clear();
    this.onLost();
  }

  protected onGone(): void {
    this.context.roster.onGone(this);
  }

  #follow(lane: Lane, message: Message, address: Span): void {
    this.context.tracer!.follow(
      this,
      lane.account,
      message,
      address,
      () => this.receive(lane, message, address),
    );
  }

  #waitForBacklog(): void {
    const { turn, settings } = this.context;
    const backlog = turn.takeBacklog()!;
    if (backlog === turn.overrun) return this.waitFor(backlog);
    const bounded = settings.stallsFastPublishers ? this.#forbearance.bound(backlog) : undefined;
    if (bounded === undefined) return;
    this.traffic.stalls++;
    this.waitFor(bounded);
  }
}
