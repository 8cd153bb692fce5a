import type { Subscription } from "../../core/subscription.ts";
import type { Message } from "../../protocol/message.ts";
import type { RaftGroup } from "../../raft/mod.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { MessageStore } from "../../store/message_store.ts";
import type { JetStreamContext } from "../context.ts";
import { DirectGet, type ReadableStream } from "../stream/direct_get.ts";
import { copyOf } from "./porch.ts";

const MAX_WAITING_REQUESTS = 4096;
/** A larger request is not kept waiting. */
const MAX_REQUEST_BYTES = 4096;
/** Raft has entries of its own, which are applied without a call to `onApplied`. */
const POLL_MILLIS = 20;

/**
 * Direct gets on a follower that is current. A request waits for the entries that the follower has received,
 * since their publishers may have been answered already, and the one who asks may be among those.
 */
export class FollowerReads implements ReadableStream {
  readonly name: string;
  readonly store: MessageStore;
  readonly servedNames: readonly string[];
  isClosed = false;
  readonly #group: RaftGroup;
  readonly #context: JetStreamContext;
  readonly #subscriptions: Subscription[];
  readonly #poll: Alarm;
  readonly #waiting: { readonly index: number; readonly request: Message; readonly directGet: DirectGet }[] =
    [];

  constructor(
    name: string,
    servedNames: readonly string[],
    store: MessageStore,
    group: RaftGroup,
    context: JetStreamContext,
  ) {
    this.name = name;
    this.servedNames = servedNames;
    this.store = store;
    this.#group = group;
    this.#context = context;
    this.#poll = new Alarm(context.clock, () => this.onApplied(group.appliedIndex));
    this.#subscriptions = servedNames.flatMap((served) => {
      const directGet = new DirectGet(this, context, served);
      return directGet.subscribe((request) => this.#take(request, directGet));
    });
  }

  proposeNow(): void {}

  onApplied(index: number): void {
    const waiting = this.#waiting;
    if (waiting.length === 0) return;
    // A process that was paused learns only later whether it is still current.
    const end = this.#group.isCurrent ? waiting.findIndex((each) => each.index > index) : 0;
    for (const { request, directGet } of waiting.splice(0, end < 0 ? waiting.length : end)) {
      if (!this.isClosed) directGet.handle(request);
    }
    if (waiting.length > 0) this.#poll.ringWithin(POLL_MILLIS);
  }

  close(): void {
    this.isClosed = true;
    this.#waiting.length = 0;
    this.#poll.cancel();
    this.#context.exchange.cancel(this.#subscriptions);
  }

  #take(request: Message, directGet: DirectGet): void {
    const { lastIndex, appliedIndex, isCurrent } = this.#group;
    const canWait = this.#waiting.length < MAX_WAITING_REQUESTS && request.size <= MAX_REQUEST_BYTES;
    if (isCurrent && (appliedIndex >= lastIndex || !canWait)) return directGet.handle(request);
    if (!canWait) return;
    this.#waiting.push({ index: lastIndex, request: copyOf(request), directGet });
    if (!this.#poll.isSet) this.#poll.ringWithin(POLL_MILLIS);
  }
}
