import { Span } from "../../base/span.ts";
import { nanosToMillis } from "../../base/time.ts";
import { uniqueId } from "../../base/unique_id.ts";
import type { Subscription } from "../../core/subscription.ts";
import { encodeHeader, findHeader } from "../../protocol/headers.ts";
import type { Message } from "../../protocol/message.ts";
import { Alarm } from "../../runtime/alarm.ts";
import type { JetStreamContext } from "../context.ts";
import { deliveredSize } from "./envelope.ts";
import { FlowControl } from "./flow_control.ts";
import { IDLE_HEARTBEAT, type Outlet, type OutletOwner } from "./outlet.ts";

const TOKEN_LENGTH = 4;

/** Sends to the deliver subject for as long as someone subscribes to exactly that subject. */
export class PushOutlet implements Outlet {
  readonly #consumer: OutletOwner;
  readonly #context: JetStreamContext;
  readonly #flow: FlowControl | undefined;
  readonly #subscriptions: Subscription[] = [];
  readonly #heartbeat: Alarm;
  #address = new Span();
  #isBound = false;
  #lastSentMillis = 0;
  #unwatch: (() => void) | undefined = undefined;

  constructor(consumer: OutletOwner, context: JetStreamContext) {
    this.#consumer = consumer;
    this.#context = context;
    this.#heartbeat = new Alarm(context.clock, () => this.#beat());
    const flow = this.#flow = consumer.config.flow_control ? new FlowControl() : undefined;
    const { plain, qualified } = consumer.addresses;
    for (const address of flow === undefined ? [] : [plain, qualified]) {
      this.#subscriptions.push(
        context.exchange.serve(`$JS.FC.${address}.*`, (answer) => this.#onAnswer(answer)),
      );
    }
    this.onReconfigured();
  }

  get isReady(): boolean {
    return this.#isBound && this.#flow?.isStalled !== true;
  }

  isInUse(): boolean {
    return this.#isBound;
  }

  send(message: Message): boolean {
    const { exchange, turn } = this.#context;
    if (!exchange.deliver(message, this.#address) && !this.#isBound) return false;
    this.#lastSentMillis = turn.nowMillis;
    this.#flow?.onSent(deliveredSize(message));
    if (this.#flow?.wantsToAsk) this.#askToGoOn(this.#flow);
    return true;
  }

  onIdle(isDrained: boolean): void {
    if (!isDrained) this.#askForAcks();
  }

  onReconfigured(): void {
    const { deliver_subject } = this.#consumer.config;
    this.#unwatch?.();
    this.#unwatch = this.#context.exchange.account.watch(deliver_subject, () => this.#checkBinding());
    this.#address = Span.of(deliver_subject);
    this.#checkBinding();
  }

  report(): Record<string, unknown> {
    return { num_waiting: 0, push_bound: this.#isBound || undefined };
  }

  close(): void {
    this.#unwatch?.();
    this.#heartbeat.cancel();
    this.#context.exchange.cancel(this.#subscriptions);
  }

  #checkBinding(): void {
    const { deliver_subject, deliver_group, idle_heartbeat } = this.#consumer.config;
    const isBound = this.#context.exchange.account.subscriptions.has(
      deliver_subject,
      deliver_group || undefined,
    );
    if (isBound === this.#isBound) return;
    this.#isBound = isBound;
    this.#consumer.noteActivity();
    if (!isBound) return this.#heartbeat.cancel();
    this.#consumer.wake();
    this.#lastSentMillis = this.#context.clock.monotonicMillis();
    if (idle_heartbeat > 0n) this.#heartbeat.ringWithin(nanosToMillis(idle_heartbeat));
  }

  #beat(): void {
    const { clock, exchange } = this.#context;
    const intervalMillis = nanosToMillis(this.#consumer.config.idle_heartbeat);
    const leftMillis = this.#lastSentMillis + intervalMillis - clock.monotonicMillis();
    this.#heartbeat.ringWithin(leftMillis > 1 ? leftMillis : intervalMillis);
    if (leftMillis > 1) return;
    const fields = this.#consumer.heartbeatFields();
    // A client that missed the question learns it here.
    if (this.#flow?.question !== undefined) fields.push(["Nats-Consumer-Stalled", this.#flow.question]);
    exchange.sendStatus(this.#address, IDLE_HEARTBEAT, fields);
    this.#askForAcks();
  }

  /** With the ack policy `flow_control`, the answers to questions are the only acks. */
  #askForAcks(): void {
    const { config, ackPending } = this.#consumer;
    if (config.ack_policy !== "flow_control" || ackPending === 0) return;
    if (this.#flow !== undefined && this.#flow.question === undefined) this.#askToGoOn(this.#flow);
  }

  #onAnswer({ subject, header }: Message): void {
    const consumer = this.#consumer;
    this.#flow!.onAnswer(subject.toString().slice(-TOKEN_LENGTH));
    if (consumer.config.ack_policy === "flow_control" && header.length > 0) {
      consumer.acknowledgeThrough(Number(findHeader(header, "Nats-Last-Stream")));
    }
    consumer.wake();
  }

  #askToGoOn(flow: FlowControl): void {
    const reply = `$JS.FC.${this.#consumer.addresses.offered}.${
      uniqueId(this.#context.random, TOKEN_LENGTH)
    }`;
    flow.onAsked(reply);
    const header = encodeHeader("100 FlowControl Request");
    this.#context.exchange.send({ subject: this.#address.view(), reply, header });
  }
}
