import { Span } from "../../base/span.ts";
import type { LinkMessage } from "../../protocol/link_parser.ts";
import type { Link } from "../link.ts";
import { takeCaveat } from "./caveats.ts";
import { findSubjectMark } from "./replies.ts";

const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_QUEUES: readonly string[] = [];
export const NO_ORIGIN: Span = new Span();

/** How the message in hand came over a link. Runs of messages are alike, so it keeps what it last decoded. */
export class Arrival {
  readonly link: Link;
  /** The leaf cluster that it comes from and must not return to, or "". */
  origin = "";
  originBytes: Span = NO_ORIGIN;
  /** The queues that the sender has left to this server. Undefined leaves it all of them. */
  queues: readonly string[] | undefined = NO_QUEUES;
  /** What the server must not do for its sender. */
  caveat: string | undefined = undefined;
  #queueBytes = NO_BYTES;
  #queuedCaveat: string | undefined = undefined;
  #queueNames = NO_QUEUES;
  readonly #address = new Span();

  constructor(link: Link) {
    this.link = link;
  }

  setOrigin(origin: string): void {
    this.origin = origin;
    this.originBytes = origin === "" ? NO_ORIGIN : Span.of(origin);
  }

  /** Returns the message's address, having given a consumer's delivery its own subject back. */
  take({ message, origin, queues }: LinkMessage): Span {
    if (this.link.kind !== "leaf" && !origin.equals(this.originBytes.bytes)) {
      this.setOrigin(origin.toString());
    }
    if (queues.length > 0 && !queues.equals(this.#queueBytes)) {
      this.#queueBytes = queues.copy();
      const names = queues.toString().split(/[ \t\r]+/);
      this.#queuedCaveat = takeCaveat(names);
      this.#queueNames = names;
    }
    this.caveat = queues.length > 0 ? this.#queuedCaveat : undefined;
    this.queues = queues.length > 0 ? this.#queueNames : NO_QUEUES;
    const { subject, reply } = message;
    const mark = reply.length === 0 ? -1 : findSubjectMark(reply);
    if (mark < 0) return subject;
    this.#address.aimAt(subject);
    subject.aim(reply.bytes, reply.words, mark + 1, reply.end);
    reply.end = mark;
    return this.#address;
  }
}
