import type { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import type { HeaderField } from "../../protocol/headers.ts";
import type { Timer } from "../../runtime/clock.ts";
import type { PullRequest } from "../wire/pull_request.ts";

/** A pull request that has not been filled. Its times are monotonic. */
export class Waiter {
  readonly reply: Span;
  readonly request: PullRequest;
  messagesLeft: number;
  /** 0 if there is no limit. */
  bytesLeft: number;
  /** The pin that it came with, or was given. */
  pinId: string;
  readonly expiresMillis: number;
  readonly heartbeatMillis: number;
  lastSentMillis: number;
  timer: Timer | undefined = undefined;

  constructor(reply: Span, request: PullRequest, nowMillis: number) {
    this.reply = reply;
    this.request = request;
    this.messagesLeft = request.batch;
    this.bytesLeft = request.max_bytes;
    this.pinId = request.id;
    this.expiresMillis = request.expires === 0n ? Infinity : nowMillis + nanosToMillis(request.expires);
    this.heartbeatMillis = nanosToMillis(request.idle_heartbeat) || Infinity;
    this.lastSentMillis = nowMillis;
  }

  /** When it next expires or is owed a heartbeat. */
  get dueMillis(): number {
    return Math.min(this.expiresMillis, this.lastSentMillis + this.heartbeatMillis);
  }

  /** Whether it ends when the consumer runs dry. With an expiry, `no_wait` still waits for a first message. */
  get leavesWhenDrained(): boolean {
    return this.request.no_wait &&
      (this.expiresMillis === Infinity || this.messagesLeft < this.request.batch);
  }

  /** What it did not get, so that the client can ask for that again. */
  get shortfall(): HeaderField[] {
    return [["Nats-Pending-Messages", this.messagesLeft], ["Nats-Pending-Bytes", this.bytesLeft]];
  }
}
