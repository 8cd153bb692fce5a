import { ByteWriter } from "../../base/byte_writer.ts";
import { Span } from "../../base/span.ts";
import type { Account } from "../../core/account.ts";
import type { Recipient, StreamImport } from "../../core/sharing/stream_import.ts";
import type { Traffic } from "../../core/traffic.ts";
import type { Turn } from "../../core/turn.ts";
import { MessageLine } from "../../protocol/link_encoder.ts";
import type { Message } from "../../protocol/message.ts";
import type { Link } from "../link.ts";
import { addCaveats } from "./caveats.ts";
import type { QueueClaim } from "./queue_claims.ts";
import { isAck, SUBJECT_MARK, withoutRouting } from "./replies.ts";

const COUNTERS = { route: "routes", gateway: "gateways", leaf: "leafs" } as const;
const NOTHING = new Span();

// Sending is never nested, so every lane shares these.
const line = new MessageLine();
const replyBytes = new ByteWriter(256);
const queueBytes = new ByteWriter(64);

/** One account's way over one link. It takes one copy of a message, however much of the peer's interest matches. */
export class Lane implements Recipient {
  readonly isActive = true;
  readonly owner: Link;
  readonly account: Account;
  readonly accountName: Span;
  /** The account's count for this kind of link. */
  readonly traffic: Traffic;
  /** Set if the messages are another account's, and come in by this import. */
  readonly via: StreamImport | undefined;
  /** The last dispatch that chose it, and the first of the queues that it won there. */
  dispatchNumber = 0;
  claims: QueueClaim | undefined = undefined;
  readonly #turn: Turn;
  #branches: WeakMap<StreamImport, Lane> | undefined = undefined;

  constructor(link: Link, account: Account, turn: Turn, via?: StreamImport) {
    this.#turn = turn;
    this.owner = link;
    this.account = account;
    this.accountName = Span.of(account.name);
    this.traffic = account.tally[COUNTERS[link.kind]];
    this.via = via;
  }

  through(via: StreamImport): Lane {
    const branch = (this.#branches ??= new WeakMap()).get(via) ??
      new Lane(this.owner, this.account, this.#turn, via);
    this.#branches.set(via, branch);
    return branch;
  }

  wouldCarry(message: Message, address: Span, excluded: object | undefined): boolean {
    return this.via === undefined
      ? this.accepts(message, address)
      : this.via.offer(this, message, address, excluded, false);
  }

  /** Sends the message for the queues in `claims`, and for any plain subscribers. Returns whether it did. */
  carry(message: Message, address: Span, excluded: object | undefined, origin: Span): boolean {
    const link = this.owner;
    line.origin.aimAt(origin.length > 0 && link.kind === "route" && link.info.lnoc ? origin : NOTHING);
    queueBytes.length = 0;
    for (let claim = this.claims; claim !== undefined; claim = claim.next) queueBytes.addSpan(claim.field);
    this.claims = undefined;
    const sender = this.#turn.origin;
    // What the server itself sends during a user's turn names one of its own parts as `excluded`.
    if (sender?.rights !== undefined && (excluded ?? sender) === sender && link.info.natter_version !== "") {
      addCaveats(queueBytes, sender.rights, address, message.reply);
    }
    // The line puts a blank after the last.
    if (queueBytes.length > 0) queueBytes.length--;
    queueBytes.show(line.queues);
    return this.via === undefined
      ? this.deliver(message, address)
      : this.via.offer(this, message, address, excluded, true);
  }

  accepts(_message: Message, address: Span): boolean {
    return !this.owner.isClosed && this.owner.outward.passes(withoutRouting(address));
  }

  deliver(message: Message, address: Span): boolean {
    if (!this.accepts(message, address)) return false;
    const link = this.owner;
    line.isForLeaf = link.kind === "leaf";
    line.account.aimAt(link.namesAccounts ? this.accountName : NOTHING);
    line.subject.aimAt(address);
    line.reply.aimAt(message.reply);
    if (message.reply.length > 0) this.#annotateReply(message, address);
    link.sendMessage(line, message, this);
    return true;
  }

  #annotateReply({ subject, reply }: Message, address: Span): void {
    const prefix = this.owner.replyPrefix(this, reply);
    const isDelivery = address !== subject && isAck(reply);
    if (prefix === undefined && !isDelivery) return;
    replyBytes.length = 0;
    if (prefix !== undefined) replyBytes.addSpan(prefix);
    replyBytes.addSpan(reply);
    if (isDelivery) {
      replyBytes.addByte(SUBJECT_MARK);
      replyBytes.addSpan(subject);
    }
    replyBytes.show(line.reply);
  }
}
