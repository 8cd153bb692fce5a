import type { Span } from "../base/span.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Peer } from "./peer.ts";
import type { Silence, Waiter } from "./store/courier.ts";
import { Reason } from "./wire/codes.ts";

/** With this much on its way to JetStream, a device is not read until half of it has arrived. */
const MAX_OPEN_RECEIPTS = 4096;
const MAX_OPEN_BYTES = 8 * 1024 * 1024;
/** An acceptance begins `{"stream"` and a refusal `{"error"`. */
const ACCEPTED_MARK = 0x73;

/** The answer that one packet is owed, once JetStream has done its part. */
export class Receipt implements Waiter {
  readonly firstByte: number;
  readonly id: number;
  readonly bytes: number;
  reason: number = Reason.SUCCESS;
  awaited = 1;
  dueMillis = 0;
  next: Receipt | undefined = undefined;
  readonly #queue: Receipts;

  constructor(queue: Receipts, firstByte: number, id: number, bytes: number) {
    this.#queue = queue;
    this.firstByte = firstByte;
    this.id = id;
    this.bytes = bytes;
  }

  onReply(reply: Span | Silence): void {
    if (typeof reply !== "string" && reply.bytes[reply.start + 2] === ACCEPTED_MARK) this.finishStep();
    else this.#queue.fail(new Error(`JetStream did not store a message: ${reply}`));
  }

  /** Adds a step to wait for. */
  await(step: Promise<unknown>): void {
    this.awaited++;
    step.then(() => this.finishStep(), (error) => this.#queue.fail(error));
  }

  finishStep(): void {
    if (--this.awaited === 0) this.#queue.flush();
  }
}

/** Lets many publishes be stored at once, and acknowledges them in the order in which they came. */
export class Receipts {
  readonly #peer: Peer;
  readonly #clock: Clock;
  #first: Receipt | undefined = undefined;
  #last: Receipt | undefined = undefined;
  #count = 0;
  #bytes = 0;
  #isHolding = false;

  constructor(peer: Peer, clock: Clock) {
    this.#peer = peer;
    this.#clock = clock;
  }

  /** It waits for one step. With an `id` of 0, nothing is sent for it. */
  open(firstByte: number, id: number, bytes: number): Receipt {
    const receipt = new Receipt(this, firstByte, id, bytes);
    if (this.#first === undefined) this.#first = receipt;
    else this.#last!.next = receipt;
    this.#count++;
    this.#bytes += bytes;
    if (!this.#isHolding && this.#exceeds(1)) {
      this.#isHolding = true;
      this.#peer.holdInput();
    }
    return this.#last = receipt;
  }

  flush(): void {
    for (let first; (first = this.#first) !== undefined && first.awaited === 0; this.#first = first.next) {
      this.#count--;
      this.#bytes -= first.bytes;
      if (first.id !== 0) this.#peer.sendAck(first.firstByte, first.id, first.reason);
    }
    if (!this.#isHolding || this.#exceeds(0.5)) return;
    this.#isHolding = false;
    this.#clock.soon(() => this.#peer.releaseInput());
  }

  fail(error: unknown): void {
    this.#peer.onStoreFailed(error);
  }

  #exceeds(share: number): boolean {
    return this.#count >= share * MAX_OPEN_RECEIPTS || this.#bytes >= share * MAX_OPEN_BYTES;
  }
}
